"""Match a name that a user typed to a name in a file."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

_MOST_LISTED = 25


def fold(name: object) -> str:
    """Return `name` without differences of case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def stem(name: object) -> str:
    """Return the folded name up to its unit: `LBMP ($/MWHr)` gives `lbmp`."""
    return re.sub(r"(?<=.)[(\[].*", "", fold(name)).strip()


def words(name: str) -> set[str]:
    """Return the lower-case words of a name written with spaces, underscores or camel case."""
    return set(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def listing(choices: Iterable[object]) -> str:
    """Return the choices as text for a one-line message."""
    quoted = [repr(str(choice)[:80]) for choice in choices]
    more = len(quoted) - _MOST_LISTED
    return ", ".join(quoted[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def suggestion(wanted: str, choices: Sequence[str]) -> str:
    """Return ` (did you mean ...?)` for the nearest choice, or nothing when none is near."""
    stems = {stem(choice): choice for choice in choices}
    near = [known for known in stems if stem(wanted) in known]
    if len(near) != 1:
        near = difflib.get_close_matches(stem(wanted), stems, n=1)
    return f" (did you mean {stems[near[0]]!r}?)" if near else ""


def find(wanted: str, names: Sequence[str], place: str, what: str = "column") -> int:
    """Return the position of the one name that `wanted` means.

    Part of a name never matches: `Price` must not select `Price Version`.
    """
    spellings: tuple[tuple[Callable[[str], str], str], ...] = (
        (str, wanted),
        (fold, fold(wanted)),
        (stem, fold(wanted)),
    )
    for spell, target in spellings:
        hits = [position for position, name in enumerate(names) if spell(name) == target]
        if len(hits) == 1:
            return hits[0]
        if hits:
            raise ValueError(
                f"{place}: {wanted!r} matches several {what}s, "
                f"{listing(names[hit] for hit in hits)}; give the full name of one"
            )
    raise ValueError(
        f"{place}: no {what} {wanted!r}{suggestion(wanted, names)}; "
        f"the {what}s are {listing(names)}"
    )


def matching_labels(wanted: object, labels: Sequence[str], place: str, column: str) -> list[str]:
    """Return the labels that one entry of `where` selects."""
    chosen = []
    for one in wanted if isinstance(wanted, tuple | list) else [wanted]:
        text = str(int(one) if isinstance(one, float) and one.is_integer() else one)
        hits = [label for label in labels if fold(label) in (fold(text), f"{text}.0")]
        if not hits:
            raise ValueError(
                f"{place}: no row has {column!r} equal to {text!r}{suggestion(text, labels)}; "
                f"its values are {listing(labels)}"
            )
        chosen += hits
    return chosen
