"""The agent `learned`: a small network with memory that sets prices for any number of nodes."""
