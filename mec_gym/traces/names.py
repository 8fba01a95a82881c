"""What a column's name says about its contents, and which column a user's name refers to."""

import difflib
import hashlib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

LONGEST_LABEL = 128  # In bytes. Every cell of a column takes as much memory as the longest one.
END_WORDS = {"end", "ending", "ende", "to", "until", "bis", "fin", "he", "stop"}
START_WORDS = {"start", "starting", "begin", "beginning", "from", "von"}
UTC_WORDS = {"utc", "gmt"}
TIME = re.compile(
    "time|date|year|month|day|hour|minute|second|epoch|unix|elapsed|zeit|datum|jahr|stunde|fecha|"
    "tiempo|hora|temps|heure|czas|tijd|aika|monat|am.?pm|^ms$|время|дата|час|[年月日時时]|시간|날짜"
)
_SHORT_FOR_TIME = {"h", "hh", "hr", "he", "std", "tid", "uur", "ora", "godzina", "min", "sec"}
HOUR = re.compile(r"(delivery ?)?(hour|hr|stunde|heure|hora|ora)( ?(ending|beginning|end|utc))?|he")
PERIOD = re.compile(r"p[eé]riod|interval|block|slot|quarter|half|^sp$")
# This suffix keeps the name of a frame's index apart from a column of the same name.
INDEX = "(pandas index)"
UNNAMED = re.compile(rf"unnamed: \d+|\d+ \(no name\)|{re.escape(INDEX)}")
EVENTS = "if it is a log of events, set events='count' or 'sum' and a step such as '1min'"
_PLACE = (
    "zone|name|p?node|region(id)?|area|location|site|station|country|hub|market|bzn|ptid|"
    "mapcode|point|bus|cell|device|meter|sensor|series|variable|gebiet|land"
)


def fold(name: object) -> str:
    """Return `name` without differences of case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def stem(name: object) -> str:
    """Return the folded name up to its unit: `Day_Ahead ($/MWh)` gives `day ahead`."""
    return fold(re.sub(r"(?<=.)[(\[].*", "", fold(name)).replace("_", " "))


def words(name: str) -> list[str]:
    """Return the lower-case words of a name written with spaces, underscores or camel case."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def says_time(name: str) -> bool:
    """Return whether a name refers to a time or a period, even as briefly as `h`."""
    is_short = not _SHORT_FOR_TIME.isdisjoint(words(name))
    return is_short or bool(TIME.search(fold(name)) or PERIOD.search(fold(name)))


def is_place(name: str, also: str = "") -> bool:
    said = set(words(name))
    return any(re.fullmatch(f"{_PLACE}|{also}", own) for own in said) and not said & {"time", "tz"}


def several(given: Any) -> list[Any]:
    """Return the value of an option as a list, whether it is None, one item or many."""
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if many else [] if given is None else [given]


def listing(choices: Iterable[object]) -> str:
    """Return the choices as text for a one-line message."""
    quoted = [repr(str(choice)[:80]) for choice in choices]
    return ", ".join(quoted[:30]) + (f" and {len(quoted) - 30} more" if quoted[30:] else "")


def unknown(wanted: str, choices: Sequence[str], start: str, they_are: str) -> ValueError:
    """Return the error for a name that is not among the choices. It suggests the closest choice."""
    stems = {stem(choice): choice for choice in choices}
    if len(near := [known for known in stems if stem(wanted) in known]) != 1:
        near = difflib.get_close_matches(stem(wanted), stems, n=1)
    hint = f" (did you mean {stems[near[0]]!r}?)" if near else ""
    return ValueError(f"{start} {wanted!r}{hint}; {they_are} {listing(choices)}")


def find(wanted: str, names: Sequence[str], place: str, what: str = "column") -> int:
    """Return the position of the name that `wanted` refers to.

    Case and a unit in brackets may differ, but `Price` does not match `Price Version`.
    """
    units = [fold(name).removesuffix(")").rpartition(" (")[2] for name in names]
    stems = [re.sub(r"(?<=.) ?[(\[].*", "", fold(name)) for name in names]
    for spelt in (names, list(map(fold, names)), stems, units):
        target = wanted if spelt is names else fold(wanted)
        if len(hits := [at for at, name in enumerate(spelt) if name == target]) == 1:
            return hits[0]
        if hits:
            listed = listing(names[hit] for hit in hits)
            raise ValueError(f"{place}: {wanted!r} matches several {what}s, {listed}; name one")
    raise unknown(wanted, names, f"{place}: no {what}", f"the {what}s are")


def shortened(label: str) -> str:
    """Shorten a long label to its start and a digest, which keeps it distinct from other labels."""
    label = label.strip()
    if len(label.encode()) < LONGEST_LABEL:
        return label
    start = label.encode()[: LONGEST_LABEL // 2].decode(errors="ignore")
    return f"{start}...{hashlib.sha256(fold(label).encode()).hexdigest()[:12]}"


def selects(wanted: object, label: bytes) -> bool:
    """Return whether one entry of `where` selects a label."""
    texts = [fold(shortened(str(one))).removesuffix(".0") for one in several(wanted)]
    return fold(label.decode(errors="ignore")).removesuffix(".0") in texts
