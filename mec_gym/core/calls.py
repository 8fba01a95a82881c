"""Split texts that hold calls, such as `Forecast(6,error=0.1)+my_module.Scale`."""

import re

CALL = re.compile(r"\s*([\w.:]+)\s*(\(.*\))?\s*", re.DOTALL)


def split_outside_brackets(text: str, separator: re.Pattern[str] | str) -> list[str]:
    """Split at a one-character pattern outside brackets. Unbalanced brackets are ignored."""

    def depth(part: str) -> int:
        return sum(map(part.count, "([{")) - sum(map(part.count, ")]}"))

    parts, start = [], 0
    for found in re.finditer(separator, text):
        if depth(text) or not depth(text[: found.start()]):
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]


def split_calls(text: str) -> list[str]:
    return split_outside_brackets(text, r"\+")


def modules_in_calls(text: str) -> list[str]:
    """Return the modules that the calls name, without importing them."""
    calls = filter(None, map(CALL.fullmatch, split_calls(text)))
    return list(filter(None, (call[1].replace(":", ".").rpartition(".")[0] for call in calls)))
