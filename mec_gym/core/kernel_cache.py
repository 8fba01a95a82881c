"""Numba's disk cache, made to notice changes in other files, to outlive damaged ones, and to let
several processes share one compilation."""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from mec_gym.core.sources import is_installed

_CONSTANTS = (int, float, complex, str, np.generic, np.ndarray)
_OUR_PACKAGES = ("mec_gym", "mec_baselines", "mec_agents", "numba")  # The last, for our `argsort`.
_LONGEST_WAIT_S = 60.0  # For another process, which may have been suspended while it compiled.


class ForgivingCache(FunctionCache):
    """A file that cannot be read or written only costs a compilation."""

    def __init__(self, function: Any, reached: Sequence[Any]) -> None:
        super().__init__(function)
        self._name, self._turn = function.__qualname__, ExitStack()
        modules = {str(item.__module__) for item in reached if callable(item)}
        self._is_ours = all(name.partition(".")[0] in _OUR_PACKAGES for name in modules)

    def in_turn(self, load_or_compile: Callable[[Any], Any], sig: Any) -> Any:
        """Call Numba, and then give up the turn that `load_overload` may have taken."""
        with global_compiler_lock, self._turn:
            return load_or_compile(sig)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Where there is no code yet, wait for any process that is compiling it, and look again."""
        if (found := self._load(sig, target_context)) is not None:
            return found
        from filelock import FileLock

        with suppress(OSError, NotImplementedError):  # Too long a wait, or no locks on this disk.
            lock = FileLock(Path(self.cache_path, f"{self._name}.lock"), _LONGEST_WAIT_S)
            self._turn.enter_context(lock)
        return self._load(sig, target_context)

    def _load(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba first loads its whole compiler, which takes a second. Our kernels need only its
            # allocator to run, while a user's may need symbols that the compiler registers.
            if self._is_ours and hasattr(self, "_load_overload"):
                rtsys.initialize(target_context)
                return self._load_overload(sig, target_context)
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file may raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # Saving reads the index first, which may still be damaged.
            super().save_overload(sig, data)


def code_digest(function: Any, reached: Sequence[Any]) -> str:
    """Hash all that goes into a kernel's machine code: source files, functions and constants."""
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    digest = hashlib.sha256(repr([getattr(item, "__name__", "") for item in captured]).encode())
    files = {Path(__file__).with_name(name) for name in ("layout.py", "linking.py")}
    for item in reached:
        if isinstance(item, _CONSTANTS):
            digest.update(repr(np.shape(item)).encode() + np.asarray(item).tobytes())
        else:
            with suppress(OSError, TypeError):  # A class from a notebook has no file.
                files.add(Path(inspect.getfile(item)))
    for path in sorted(filter(Path.is_file, files)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def ingredients(function: Any) -> Iterator[Any]:
    """The constants, functions and named tuples that a kernel reaches."""
    pending, seen = [function, *(cell.cell_contents for cell in function.__closure__ or ())], set()
    while pending:
        item = pending.pop()
        item = getattr(item, "py_func", item)  # A function that Numba has wrapped.
        if isinstance(item, _CONSTANTS):
            yield item
        elif isinstance(item, tuple):
            pending += item
        elif _is_kernel_code(item, function) and item not in seen:
            seen.add(item)
            yield item
            if isinstance(item, FunctionType):
                pending += _parts(item.__code__, item.__globals__)
                pending += [item.__defaults__, *(c.cell_contents for c in item.__closure__ or ())]


def _is_kernel_code(value: object, kernel: object) -> bool:
    if isinstance(value, type):
        return issubclass(value, tuple) and hasattr(value, "_fields")
    if not isinstance(value, FunctionType):
        return False
    is_marked = value is kernel or hasattr(value, "is_jitable")
    return is_marked or not is_installed(value.__code__.co_filename)


def _parts(code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """A function as it is loaded, which may be older than its file, and the globals that it uses.

    Numba freezes those into the machine code, whichever module they come from.
    """
    yield code.co_code.hex()
    for constant in code.co_consts:
        yield from _parts(constant, names) if isinstance(constant, CodeType) else [constant]
    spaces = [names]
    for space in spaces:
        for value in (space[name] for name in code.co_names if name in space):
            if not isinstance(value, ModuleType):
                yield value
            elif _is_users(value) and all(vars(value) is not known for known in spaces):
                spaces.append(vars(value))  # For a name such as `settings.RATE`.


def _is_users(module: ModuleType) -> bool:
    return not is_installed(getattr(module, "__file__", None) or "")
