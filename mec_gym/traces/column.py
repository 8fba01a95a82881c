"""One column of a table. Its text is held as bytes, and each distinct cell is parsed once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mec_gym.traces import dates, numerals
from mec_gym.traces.rows import Origin


class Column(NamedTuple):
    name: str
    cells: np.ndarray  # (rows,) UTF-8 text of a fixed width, or numbers that pandas has parsed.
    origin: Origin

    def text(self, row: int | np.integer) -> str:
        return self.cells[row].decode(errors="ignore")

    def take(self, rows: np.ndarray | slice) -> "Column":
        return Column(self.name, self.cells[rows], self.origin.take(rows))

    def sample(self, size: int = 100) -> list[str]:
        """Return a sample of the cells that are not missing.

        The sample is random, since a fixed stride could land on the same hour of every day.
        """
        rows = np.flatnonzero(self.cells != b"")
        if len(rows) > size:
            rows = np.random.default_rng(0).choice(rows, size)
        return [cell for cell in map(self.text, rows) if not numerals.is_missing(cell)]

    def mostly(self, test: Callable[[str], Any]) -> bool:
        cells = self.sample()
        return 2 * len(list(filter(test, cells))) > len(cells)

    def groups(self, *others: "Column") -> tuple[np.ndarray, np.ndarray]:
        """Group the rows that are equal in this column and in `others`.

        Return each row's group number, and each group's first row.
        """
        codes = np.zeros(len(self.cells), np.int64)
        for cells in (column.cells for column in (self, *others)):
            words = -(-cells.itemsize // 8)  # pandas compares 8 bytes fastest as one integer.
            for word in cells.astype(f"S{8 * words}").view(np.uint64).reshape(-1, words).T:
                own, distinct = pd.factorize(word, size_hint=1024)
                codes = pd.factorize(codes * len(distinct) + own, size_hint=1024)[0]
        return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))

    def distinct(self) -> list[str]:
        return [self.text(row) for row in self.groups()[1]]

    def map(self, parse: Callable[[str], Any], by_shape: bool = False) -> np.ndarray:
        """Parse every cell. With `by_shape`, cells that differ only in digits share a result."""
        codes, rows = (self._swap(b"0123456789", b"1" * 10) if by_shape else self).groups()
        return np.array([parse(self.text(row)) for row in rows])[codes]

    def _swap(self, old: bytes, new: bytes) -> "Column":
        changed = self.cells.tobytes().translate(bytes.maketrans(old, new))
        return self._replace(cells=np.frombuffer(changed, self.cells.dtype))

    def part(self, start: np.ndarray, stop: np.ndarray) -> "Column":
        """Return the bytes from `start` to `stop` of each cell, padded with leading spaces."""
        place = np.arange(min(start.min(), stop.max() - 1), stop.max(), dtype=np.uint8)
        grid = self.cells.view(np.uint8).reshape(len(start), -1)[:, place[0] : place[-1] + 1]
        grid = np.where(place < start[:, None], np.uint8(32), grid * (place < stop[:, None]))
        return self._replace(cells=grid.view(f"S{len(place)}")[:, 0])

    def numbers(self) -> np.ndarray:
        """Return the cells as numbers, including `H7` and `7B`, with NaN for any other cell."""
        try:
            return self._swap(b",", b".").cells.astype(float)
        except ValueError:
            return self._swap(b",", b".").map(dates.count)

    def times(self, most: float = 9e18) -> np.ndarray:
        """Return the `numbers` of a time column, and refuse any that is missing or too large."""
        numbers = self.numbers()
        problem = "is not a time; correct it, or set time_format or time_column"
        self.refuse(~(np.abs(numbers) <= most), problem)
        return numbers

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Raise a `ValueError` that names the first cell marked in `bad`, if there is one."""
        if bad.any():
            row = np.argmax(bad)
            cell = self.cells[[row]].astype("S60")[0].decode(errors="ignore")
            raise ValueError(f"{self.origin.at(row)}: {cell!r} in column {self.name!r} {problem}")
