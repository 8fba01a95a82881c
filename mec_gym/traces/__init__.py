"""Real harvest, price and load series."""

from mec_gym.traces.source import Source

__all__ = ["Source"]
