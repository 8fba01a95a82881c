"""`learned`: a small network with memory that prices every node's energy, for any size."""
