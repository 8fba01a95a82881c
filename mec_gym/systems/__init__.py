"""The built-in systems. Each folder holds the model of one paper."""
