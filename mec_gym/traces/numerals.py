"""Parsing of a single number, with decimal commas, thousands separators or a currency sign."""

import re

_MISSING = re.compile(r"(?i)\s*(|--?|[\u2013\u2014]|n/?a|n\.a\.|n/e|#n/a|<na>|nan|null|none)\s*")
_SPELLINGS = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009", "--'   ")
_SPELLINGS |= {0xFEE0 + ord(mark): ord(mark) for mark in "0123456789.,+-"}  # full-width forms
_CURRENCY = re.compile(r"^([-+(]?) ?[$€£¥₹] ?| ?[$€£¥₹]$")
_OTHER_MARK = {".": ",", ",": "."}


def _grammar(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), f"[{_OTHER_MARK[decimal]} ']"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?")


_GRAMMAR = {mark: _grammar(mark) for mark in ".,"}


def tidy(cell: str) -> str:
    """Strip spaces and currency signs from a number, and bring its minus sign to the front."""
    text = _CURRENCY.sub(r"\1", cell.strip().translate(_SPELLINGS).removeprefix("'"))
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") and text[:1].isdigit() else text


def marks(cell: str) -> str:
    """Return the decimal marks under which a cell is a number."""
    return "".join(mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(tidy(cell)))


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return bool(marks(cell))


def parse(cell: str, mark: str) -> float:
    """Return the number in a cell, or NaN if it holds none under this decimal mark."""
    text = re.sub(f"[{_OTHER_MARK[mark]} ']", "", tidy(cell)).replace(",", ".")
    return float(text if mark in marks(cell) else "nan")
