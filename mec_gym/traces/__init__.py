"""Read measured series of harvest, price and load from files, arrays and pandas objects.

The module `pipeline` shows the stages that a file goes through.
"""

from mec_gym.traces.api import Samples, load, read
from mec_gym.traces.source import Source

__all__ = ["Samples", "Source", "load", "read"]
