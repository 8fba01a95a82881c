"""Real harvest, price and load series. `pipeline` shows the stages that a file goes through."""

from mec_gym.traces.api import Samples, load, read
from mec_gym.traces.source import Source

__all__ = ["Samples", "Source", "load", "read"]
