"""Where each row came from, for messages."""

from typing import NamedTuple

import numpy as np


class Origin(NamedTuple):
    """The file and line of every row of a series."""

    label: str
    files: tuple[str, ...]  # empty for numbers given directly
    file: np.ndarray  # (rows,) positions in `files`
    line: np.ndarray  # (rows,) line numbers, or positions in the given numbers

    def at(self, row: int | np.integer) -> str:
        """Name the place of one row."""
        if not self.files:
            return f"{self.label}[{self.line[row]}]"
        return f"{self.files[self.file[row]]}, line {self.line[row]}"

    def take(self, rows: np.ndarray | slice) -> "Origin":
        """Return the origin of the selected rows."""
        return self._replace(file=self.file[rows], line=self.line[rows])
