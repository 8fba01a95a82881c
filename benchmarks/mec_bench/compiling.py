"""Tell the terminal once that a wait is for the compiler, whichever process is compiling."""

import gc
import logging
import sys
from contextlib import suppress
from pathlib import Path

NOTICE = "Compiling to machine code, which later runs reuse..."
_LOG = logging.getLogger("mec_gym.compiling")  # Importing that package would slow `--help` down.
_NEW_OBJECTS = 50_000  # Between two garbage collections. Python's own figure is 700.


class _Notice(logging.Handler):
    def __init__(self, marker: str) -> None:
        super().__init__()
        self.marker = marker

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            Path(self.marker).touch(exist_ok=False)
            print(NOTICE, file=sys.stderr)


def announce_compiling(marker: str) -> None:
    """Print the notice when this process compiles, if it is the first to create the marker file."""
    _LOG.handlers, _LOG.propagate = [_Notice(marker)], False
    _LOG.setLevel(logging.INFO)


def notice_marker() -> str | None:
    """Return this process's marker file, for its workers. None if it announces nothing."""
    return next((one.marker for one in _LOG.handlers if isinstance(one, _Notice)), None)


def collect_seldom() -> None:
    """Importing and compiling make many objects that stay, and so take a fifth less time.

    It is for the processes that mec-gym starts. A user's own process keeps its setting.
    """
    gc.set_threshold(_NEW_OBJECTS)
