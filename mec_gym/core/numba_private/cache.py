"""Numba's disk cache, changed to survive damaged files and to let processes share a compilation."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from numba.core.base import BaseContext
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

_OUR_PACKAGES = ("mec_gym", "mec_baselines", "mec_agents")
_LONGEST_WAIT_S = 60.0  # The other process may have been suspended while it compiled.


class _CodeFirstFile(IndexDataCacheFile):
    """A cache file that writes the machine code under a new name, and only then the index.

    Numba writes the index first and reuses file names. If its second write fails, the index points
    at whatever older code had that name.
    """

    def save(self, key: object, data: object) -> None:
        name = self._data_name(uuid.uuid4().int >> 64)
        self._save_data(name, data)
        index = self._load_index() | {key: name}
        self._save_index(index)
        stem = self._index_name.removesuffix("nbi")
        for path in Path(self._cache_path).glob("*.nbc"):
            if path.name.startswith(stem) and path.name not in index.values():
                path.unlink()


class KernelCache(FunctionCache):
    """A cache in which a file that cannot be read or written only costs a compilation."""

    def __init__(self, function: Callable[..., object], ingredients: Sequence[object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CodeFirstFile(self.cache_path, self._impl.filename_base, stamp)
        self._name, self._held_lock = function.__qualname__, ExitStack()
        modules = {str(item.__module__) for item in ingredients if callable(item)}
        self._is_ours = all(name.partition(".")[0] in _OUR_PACKAGES for name in modules)

    def compile_with_lock(self, compile: Callable[[object], object], sig: object) -> object:
        """Let Numba load or compile, and then release the file lock that `load_overload` took."""
        with global_compiler_lock, self._held_lock:
            return compile(sig)

    def load_overload(self, sig: object, target_context: BaseContext) -> object:
        """Load the code. If there is none, wait for any process that compiles it, and retry."""
        if (found := self._load(sig, target_context)) is not None:
            return found
        from filelock import FileLock

        # The wait may time out, and the file system may have no locks.
        with suppress(OSError, NotImplementedError):
            lock = FileLock(Path(self.cache_path, f"{self._name}.lock"), _LONGEST_WAIT_S)
            self._held_lock.enter_context(lock)
        return self._load(sig, target_context)

    def _load(self, sig: object, target_context: BaseContext) -> object:
        try:
            # Numba first loads its whole compiler, which takes a second. Our kernels need only its
            # allocator to run, while a user's may need symbols that the compiler registers.
            if self._is_ours:
                rtsys.initialize(target_context)
                return self._load_overload(sig, target_context)
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file may raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(Exception):  # The disk may be full, or the index may still be damaged.
            super().save_overload(sig, data)
