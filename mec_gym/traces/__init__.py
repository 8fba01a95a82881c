"""Real harvest, price and load series. pandas and pvlib are imported only when a file is read."""

from mec_gym.traces.api import Samples, load, read
from mec_gym.traces.source import Source

__all__ = ["Samples", "Source", "load", "read"]
