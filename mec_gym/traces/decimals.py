"""Read numbers as people write them: decimal commas, thousands separators, currency signs."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mec_gym.traces.origin import Origin
from mec_gym.traces.source import Source

MISSING = frozenset(
    ["", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "n/e", "#n/a", "<na>", "nan", "null"]
    + ["none"]
)
_FILLERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)
_SPELLINGS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "}
    | {chr(0xFEE0 + ord(mark)): mark for mark in "0123456789.,+-"}  # full-width forms
)
_CURRENCY = re.compile(r"^([-+(]?) ?[$€£¥₹] ?| ?[$€£¥₹]$")
_UNUSUAL = re.compile(r"[^0-9.eE+\-]")
_BOTH_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SMALL_INTEGER = re.compile(r"[-+]?[1-9]\d{0,2}")
_OTHER_MARK = {".": ",", ",": "."}


def _grammar(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), f"[{_OTHER_MARK[decimal]} ']"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?")


_GRAMMAR = {mark: _grammar(mark) for mark in ".,"}
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", other: None, " ": None, "'": None})
    for mark, other in _OTHER_MARK.items()
}


def _tidy(cell: str) -> str:
    """Remove what surrounds a number, and bring its sign to the front."""
    if not _UNUSUAL.search(cell.replace(",", "")) and not cell.endswith("-"):
        return cell
    text = _CURRENCY.sub(r"\1", cell.strip().translate(_SPELLINGS).removeprefix("'"))
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") and text[:1].isdigit() else text


def is_missing(cell: str) -> bool:
    """Say whether a cell is empty or holds a usual word for a missing value."""
    return cell.strip().casefold() in MISSING


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    text = _tidy(cell)
    return any(grammar.fullmatch(text) for grammar in _GRAMMAR.values())


def _marks_shown(texts: Iterable[str]) -> Iterable[str]:
    """Yield the decimal mark of each number that reads in one way only."""
    for text in texts:
        fits = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(text)]
        if len(fits) == 1:
            yield fits[0]


class NumberReader:
    """Reads the columns of one table, whose other cells help to settle the decimal mark."""

    def __init__(
        self, source: Source, origin: Origin, delimiter: str, sample: np.ndarray, notes: list[str]
    ) -> None:
        self._source, self._origin, self._notes = source, origin, notes
        self._delimiter, self._sample = delimiter, sample

    def read(self, cells: np.ndarray, name: str, marker: float | None = None) -> np.ndarray:
        """Return one column as floats, with NaN where a value is missing."""
        numbers = self._read_plain(cells)
        if numbers is None:
            numbers = self._read_any(cells, name)
        if np.isinf(numbers).any():
            row = np.argmax(np.isinf(numbers))
            raise ValueError(f"{self._origin.at(row)}: {cells[row][:60]!r} is too large")
        markers = [m for m in (*self._source.missing, marker) if isinstance(m, float)]
        numbers[np.isin(numbers, markers)] = np.nan
        for filler in np.unique(numbers[np.isin(numbers, _FILLERS)]):
            self._notes.append(
                f"{filler:g} in column {name!r} is read as a value; "
                f"if it marks a gap, set missing=[{filler:g}]"
            )
        return numbers + 0.0  # PVGIS writes -0.0

    def _read_plain(self, cells: np.ndarray) -> np.ndarray | None:
        """Read a column that is plainly written with decimal points, several times faster."""
        if (
            self._source.decimal == ","
            or self._source.missing
            or "." not in _marks_shown(cells[:99])
        ):
            return None
        if _UNUSUAL.search("".join(cells)):
            return None
        try:
            return np.where(cells == "", "nan", cells).astype(float)
        except ValueError:
            return None

    def _read_any(self, cells: np.ndarray, name: str) -> np.ndarray:
        codes, distinct = pd.factorize(cells)
        blank = MISSING | {m.casefold() for m in self._source.missing if isinstance(m, str)}
        present = np.array([cell.strip().casefold() not in blank for cell in distinct], dtype=bool)
        texts = [_tidy(cell) for cell in distinct[present]]

        def fail(position: int, problem: str) -> ValueError:
            row = np.argmax(codes == np.flatnonzero(present)[position])
            cell = cells[row][:60]
            return ValueError(f"{self._origin.at(row)}: {cell!r} in column {name!r} {problem}")

        mark = self._source.decimal or self._decimal_mark(texts, name)
        if mark is None:
            first = next(at for at, text in enumerate(texts) if _BOTH_WAYS.fullmatch(text))
            raise fail(first, "reads as a decimal or as thousands; set decimal to '.' or ','")
        fits, to_python = _GRAMMAR[mark].fullmatch, _TO_PYTHON[mark]
        for position, text in enumerate(texts):
            if fits(text):
                continue
            if is_number(text):
                raise fail(position, f"does not use the decimal mark {mark!r}")
            raise fail(position, "is not a number; correct it, or list it in the option missing")
        # One pass over all the text is several times faster than one call for each number.
        parsed = np.array("\n".join(texts).translate(to_python).split(), dtype=float)
        numbers = np.full(len(distinct), np.nan)
        numbers[present] = parsed
        return numbers[codes]

    def _decimal_mark(self, texts: list[str], name: str) -> str | None:
        """Return the column's decimal mark, or None where nothing in the file settles it."""
        marked = [text for text in texts if "." in text or "," in text]
        if shown := next(iter(_marks_shown(marked)), None):
            return shown
        unsure = [text for text in marked if _BOTH_WAYS.fullmatch(text)]
        if not unsure:
            return "."
        marks = {text[-4] for text in unsure}
        if len(marks) > 1:
            return None
        mark = marks.pop()
        integers = [text for text in texts if _SMALL_INTEGER.fullmatch(text)]
        # Whoever writes 987 without decimals would not pad the fraction in 1.230 with a zero.
        grouped = bool(integers) and any(text.endswith("0") for text in unsure)
        elsewhere = set(_marks_shown(_tidy(cell) for cell in self._sample.ravel()))
        if len(elsewhere) == 1:
            return None if grouped and mark in elsewhere else elsewhere.pop()
        if grouped and mark == "," == self._delimiter:
            return "."
        usual = "," if self._delimiter == ";" else "."
        doubtful = grouped or any(abs(int(text)) >= 100 for text in integers)
        if (mark == usual and not doubtful) or mark == "," == self._delimiter:
            if mark == "," or self._delimiter not in (",", ""):
                self._notes.append(
                    f"numbers such as {unsure[0]} in column {name!r} are read with the decimal "
                    f"mark {usual!r}; set decimal to confirm or change that"
                )
            return usual
        return None
