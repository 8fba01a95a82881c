"""The public functions. Each builds a plan, runs it and returns the results."""
