"""Agents that users bring: their wrappers, saved models, and statistics of observations."""
