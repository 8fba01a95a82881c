"""Short messages for errors that lie in a user's own code."""

import linecache
import os
import re
import traceback
from collections.abc import Callable

from mec_gym.core.sources import is_installed

_OUR_PACKAGES = {"mec_gym", "mec_baselines", "mec_agents", "mec_bench"}
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_PLACE = re.compile(r'File "([^"]+)", line (\d+)')
# Numba repeats lines with these beginnings for every call on the way to the line that fails.
_FRAMING = (
    "Failed in nopython",
    "No implementation of function",
    "There are ",
    "- Of which",
    "Overload ",
    "With argument",
    "Rejected as",
    "No match",
    "raised from",
    "During:",
    "TypingError: Failed in nopython",
    "Operator Overload",
    "Pass ",
)
_LONGEST_CAUSE = 200


class CompileError(ValueError):
    """The error for a function that Numba cannot compile."""


def is_users_file(path: str) -> bool:
    return not is_installed(path) and _OUR_PACKAGES.isdisjoint(path.split(os.sep)[-4:-1])


def _line_text(path: str, line: int) -> str:
    source = linecache.getline(path, line).strip()
    return f"{path}, line {line}" + (f": `{source}`" if source else "")


def located(error: BaseException) -> str:
    """Describe an error in one line, with the innermost line of user code in its traceback."""
    text = f"{type(error).__name__}: {error}".removeprefix("ValueError: ")
    if isinstance(error, CompileError):
        return str(error)
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_users_file(frame.filename) and not frame.filename.startswith("<frozen"):
            return f"{text} (in {frame.name}, {_line_text(frame.filename, frame.lineno or 0)})"
    return text


def compile_error(error: Exception, culprit: Callable[..., object]) -> CompileError:
    """Return an error that cuts Numba's report down to the cause and the line that failed.

    If the report names no line of the user's code, the error points at the function `culprit`.
    """
    report = _COLOUR.sub("", str(error))
    places = [(path, int(line)) for path, line in _PLACE.findall(report)]
    code = getattr(culprit, "py_func", culprit).__code__  # type: ignore[union-attr]
    # The innermost call comes first.
    own = [place for place in places if is_users_file(os.path.abspath(place[0]))]
    path, line = own[0] if own else (code.co_filename, code.co_firstlineno)
    return CompileError(
        f"cannot compile {_line_text(os.path.abspath(path), line)}.\n"
        f"Numba says: {_cause(report) or type(error).__name__}.\n"
        "Change that line, or run uncompiled: take @jitable off, or set jit=False."
    )


def _cause(report: str) -> str:
    """Return the last informative line of Numba's report before it first names a file."""
    lines = [line.strip() for line in _PLACE.split(report)[0].splitlines()]
    told = [line for line in lines if line and not line.startswith(_FRAMING)]
    causes = [line for line in told if not line.startswith(">>>")]
    if causes:
        return causes[-1][:_LONGEST_CAUSE].rstrip(".")
    return f"there is no {told[-1].removeprefix('>>> ')}"[:_LONGEST_CAUSE] if told else ""
