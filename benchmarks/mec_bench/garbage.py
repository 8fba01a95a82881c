"""The garbage collector's pace in the processes that mec-gym starts. Those of users keep theirs."""

import gc

_NEW_OBJECTS = 50_000  # Between two collections. Python's own figure is 700.


def collect_seldom() -> None:
    """Importing and compiling make many objects that stay, and so take a fifth less time."""
    gc.set_threshold(_NEW_OBJECTS)
