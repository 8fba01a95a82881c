"""Messages for names that do not exist."""

from collections.abc import Iterable
from difflib import get_close_matches


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """Build the error for a wrong name, with the nearest right one or else all of them."""
    choices = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(str(name).lower(), choices, n=1)
    if nearest:
        hint = f"did you mean {choices[nearest[0]]!r}?"
    else:
        hint = f"choose from {', '.join(choices.values())}" if choices else "there are none"
    return ValueError(f"unknown {kind} {name!r}: {hint}")
