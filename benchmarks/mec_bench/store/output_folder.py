"""Put a run's files into a folder, and move aside what another run or the user left there."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mec_gym import __version__
from mec_gym.core.backup import Backup
from mec_gym.core.config import Settings, checked
from mec_gym.core.digests import file_digest
from mec_gym.core.storage import WriteError, read_record, write_record

_FORMAT = 1


def prepare_folder(folder: Path) -> None:
    """Create the folder and check that it is writable, so that a run fails before its work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"cannot write into the folder {folder}: {error.strerror}") from None


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder to write in, so that a failure halfway leaves `folder` as it was."""
    prepare_folder(folder)
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as stage:
        try:
            yield Path(stage)
        except WriteError as error:  # The user knows the file by its final name.
            name = os.path.basename(stage) + os.sep
            raise WriteError(str(error).replace(name, "")) from error


def replace_file(staged: Path, target: Path) -> None:
    """Move a staged file to `target`. A different file of that name is first moved aside."""
    if file_digest(target) != file_digest(staged):
        Backup(target.parent).move_in([target.name])
        staged.replace(target)


class _WrittenFiles(Settings):
    """The record of the files that the last run wrote, with their digests."""

    run: str = ""
    version: str = ""  # That of mec-gym. Release 0.2.0 did not record it.
    whole: bool = True
    files: dict[str, str | None] = {}


class OutputFolder:
    """Manages one kind of output in a folder, so that a study and a comparison can share it."""

    def __init__(self, folder: Path, kind: str) -> None:
        self.folder, self.backup = folder, Backup(folder)
        self._record_path = folder / f".mec-gym-{kind}.json"

    def clear(self, also: Iterable[str] = ()) -> None:
        """Move aside all that the last run wrote."""
        self.backup.move_in([*self._last_written().files, *also])
        self._record_path.unlink(missing_ok=True)

    def has_whole(self, run: str, name: str) -> bool:
        """Whether this run wrote the file with no result missing, and nothing has changed it."""
        last = self._last_written()
        is_intact = name in last.files and last.files[name] == file_digest(self.folder / name)
        return last.run == run and last.whole and is_intact

    def adopt(self, stage: Path, run: str, whole: bool = True) -> None:
        """Move the staged files in. `run` identifies the run, and `whole` says it lacks no result.

        A run overwrites its own files, unless they were edited or were whole and the new are not.
        Files from another version are kept too, since this one may draw them differently.
        """
        paths = sorted(filter(Path.is_file, stage.rglob("*")))
        new = {path.relative_to(stage).as_posix(): file_digest(path) for path in paths}
        last = self._last_written()
        old = {
            name: file_digest(self.folder / name)
            for name in {*new, *last.files}
            if (self.folder / name).exists()
        }
        differing = [name for name in old if name not in new or old[name] != new[name]]
        if last.run == run and (whole or not last.whole):
            own = last.files if last.version == __version__ else {}
            leaving = [n for n in differing if n not in new or old[n] != own.get(n)]
        else:
            leaving = list(old) if differing else []
        parents = {name.partition("/")[0] for name in new if "/" in name}
        self.backup.move_in(
            [*leaving, *(name for name in parents if (self.folder / name).is_file())]
        )
        for name in new:
            (self.folder / name).parent.mkdir(exist_ok=True)
            shutil.move(stage / name, self.folder / name)
        written = _WrittenFiles(run=run, version=__version__, whole=whole, files=new)
        write_record(self._record_path, written.model_dump(), _FORMAT)

    def _last_written(self) -> _WrittenFiles:
        """Read the last run's record. If it is unreadable, no file counts as written by a run."""
        try:
            written = checked(_WrittenFiles, read_record(self._record_path, _FORMAT))
        except ValueError:
            return _WrittenFiles()
        outside = any(Path(name).anchor or ".." in Path(name).parts for name in written.files)
        return _WrittenFiles() if outside else written
