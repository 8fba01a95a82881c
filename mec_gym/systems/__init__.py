"""The five systems, one folder each."""
