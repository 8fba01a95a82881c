"""Traffic that a user puts in place of a system's own: arrays, files, processes and functions."""
