"""Note each module that a worker process loads, and each file that a user's code opens."""

import os
import sys
import threading
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, FrameType
from typing import Any

from mec_bench.study.code import package_folders
from mec_gym.core.digests import bytes_digest, file_digest
from mec_gym.core.sources import find_top_level, is_installed

_SYSTEM_FOLDERS = "/dev/", "/etc/", "/proc/", "/sys/", "/usr/share/"
# What these open is their own cache, even when a user's code has called them.
_MACHINERY = "<frozen importlib", f"{os.sep}numba{os.sep}", "fit_cache.py", "kernel_cache.py"
_WRITING = os.O_WRONLY | os.O_RDWR


class Watcher:
    """An import finder and an audit hook."""

    def __init__(self) -> None:
        self.read: dict[str, str | None] = {}  # The digest of each file when it was first read.
        self.written: set[str] = set()
        self._folder: str | None = None
        self._busy = threading.local()

    def watch_imports(self) -> None:
        package_folders()  # Found now, because the hook must not import.
        sys.meta_path.insert(0, self)

    def enter(self, folder: str) -> None:
        """Look for a user's modules in `folder`. Outside a worker process, nothing is watched."""
        if folder not in sys.path:
            sys.path.append(folder)
        if self._folder is None and self in sys.meta_path:
            self._folder = folder
            sys.addaudithook(self._on_event)

    def inputs(self) -> dict[str, str | None]:
        """A file that the code has also written, such as its log, is no input."""
        return {path: one for path, one in list(self.read.items()) if path not in self.written}

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: Any = None
    ) -> ModuleSpec | None:
        if path is None:
            others = [finder for finder in sys.meta_path if finder is not self]
            spec = find_top_level(name, self._folder, others)
        elif all(map(is_installed, path)):
            return None
        else:
            spec = PathFinder.find_spec(name, path)
        if spec and spec.has_location and spec.origin and not is_installed(spec.origin):
            if isinstance(spec.loader, SourceFileLoader):
                spec.loader = _FromSource(name, spec.origin)
            else:
                self.read.setdefault(spec.origin, file_digest(spec.origin))
        return spec

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "os.rename":
            self.written.add(os.path.abspath(os.fsdecode(arguments[1])))
        elif event == "open" and not isinstance(arguments[0], int):
            path = os.path.abspath(os.fsdecode(arguments[0]))
            if getattr(self._busy, "now", False) or not _is_users_file(path):
                return
            if not _called_by_user(sys._getframe(1)):
                return
            if arguments[2] & _WRITING:
                self.written.add(path)
            elif path not in self.read:
                self._busy.now = True  # Taking the digest opens the file too.
                try:
                    self.read[path] = file_digest(path)
                finally:
                    self._busy.now = False


class _FromSource(SourceFileLoader):
    """Ignores cached bytecode, which misses an edit of the same length within one second."""

    def get_code(self, fullname: str) -> CodeType:
        source = self.get_data(self.path)
        WATCHER.read.setdefault(self.path, bytes_digest(source))
        return self.source_to_code(source, self.path)


def _is_users_file(path: str) -> bool:
    return not is_installed(path) and not path.startswith(package_folders() + _SYSTEM_FOLDERS)


def _called_by_user(frame: FrameType | None) -> bool:
    while frame is not None:
        source = frame.f_code.co_filename
        if not source.startswith("<") and _is_users_file(source):
            return True
        if any(mark in source for mark in _MACHINERY):
            return False
        frame = frame.f_back
    return False


WATCHER = Watcher()
