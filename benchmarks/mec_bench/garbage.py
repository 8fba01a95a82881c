"""The garbage collector's pace in the processes that mec-gym starts. Those of users keep theirs."""

import gc

_NEW_OBJECTS = 50_000  # Between two collections. Python's own figure is 700.


def collect_seldom() -> None:
    """Importing and compiling make many objects that stay, and so take a fifth less time."""
    gc.set_threshold(_NEW_OBJECTS)


def keep_loaded() -> None:
    """Never search what exists now, which shortens the exit. Call it before a user's code runs,
    since that may leave a file for the collector to close."""
    gc.freeze()
