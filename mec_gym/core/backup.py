"""Backups of the files that a new run would replace."""

import itertools
import shutil
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

_MOST_NAMED = 4


class Backup:
    """A dated subfolder for replaced files. It is created only when something goes into it."""

    def __init__(self, folder: Path, prefix: str = "replaced") -> None:
        self._folder, self._prefix = folder, prefix

    @cached_property
    def path(self) -> Path:
        name = time.strftime(f"{self._prefix}-%Y-%m-%d-%H%M%S")
        for count in itertools.count(1):
            path = self._folder / (name if count == 1 else f"{name}-{count}")
            with suppress(FileExistsError):
                path.mkdir()
                break
        return path

    def move_in(self, names: Iterable[str]) -> None:
        """Move these files or folders into the backup, and warn the user of the move."""
        moved = sorted(name for name in set(names) if (self._folder / name).exists())
        for name in moved:
            if (self.path / name).exists():
                # This backup already has a file of that name, so start another backup.
                del self.path
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(self._folder / name, self.path / name)
        if moved:
            shown = sorted(moved, key=lambda name: "/" in name)[:_MOST_NAMED]
            rest = f" and {len(moved) - len(shown)} more" if len(moved) > len(shown) else ""
            warnings.warn(
                f"moved the earlier {', '.join(shown)}{rest} to {self.path}", stacklevel=2
            )

    def share(self, names: Iterable[Path]) -> None:
        """Put files into the backup and leave them in place too, as hard links where possible."""
        for name in names:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                (self.path / name).hardlink_to(self._folder / name)
            except FileExistsError:
                pass
            except OSError:
                shutil.copyfile(self._folder / name, self.path / name)
