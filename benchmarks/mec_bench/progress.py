"""How long work reports to a progress bar."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]  # Takes a label, the work done and the work in all.
