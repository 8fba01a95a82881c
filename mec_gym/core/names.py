"""Error messages for unknown names."""

from collections.abc import Iterable
from difflib import get_close_matches


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """Return the error for an unknown name. It suggests the nearest known name, or lists all."""
    choices = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(str(name).lower(), choices, n=1)
    if nearest:
        hint = f"did you mean {choices[nearest[0]]!r}?"
    else:
        hint = f"choose from {', '.join(choices.values())}" if choices else "there are none"
    return ValueError(f"unknown {kind} {name!r}: {hint}")
