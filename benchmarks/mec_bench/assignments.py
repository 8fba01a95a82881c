"""Parse the NAME=VALUE texts of `--set`, `--hyper` and an agent's options."""

import json
from collections.abc import Iterable
from typing import Any

from mec_gym.core.config import laid_over


def _value(text: str) -> object:
    """Parse JSON or a comma-separated list of numbers. Any other text is returned as it is."""
    literals = {"None": None, "True": True, "False": False}
    try:
        return literals[text] if text in literals else json.loads(text)
    except ValueError as error:
        if text.startswith(("[", "{")):
            raise ValueError(f"{text} is not valid JSON: {error}") from None
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else numbers[0]


def assignments(texts: Iterable[str]) -> dict[str, Any]:
    """Read NAME=VALUE texts. A name with dots, such as `price.column`, sets a key of a table."""
    values: dict[str, Any] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise ValueError(f"expected NAME=VALUE, got {text!r}")
        put(values, name.strip(), _value(value.strip()))
    return values


def put(values: dict[str, Any], name: str, value: object) -> None:
    """Set a name that may have dots. The nested tables on its path are replaced by copies."""
    # The last part is a column's name under `where`, and may have dots of its own.
    *parents, last = name.split(".", 3 if name.startswith("traffic.") else 2)
    if parents[:1] == ["constraints"]:  # A metric's two limits may be set apart from each other.
        limit = {last: value} if parents[1:] else value
        values |= laid_over(values, {"constraints": {(*parents, last)[1]: limit}})
        return
    for parent in parents:
        known = values.get(parent, {})
        if not isinstance(known, dict):
            known = {"values" if isinstance(known, list) else "path": known}
        values[parent] = dict(known)
        values = values[parent]
    values[last] = value
