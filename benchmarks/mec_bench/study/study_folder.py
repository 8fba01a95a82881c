"""A study's output folder during a sweep: which cells still hold, and what must be moved aside."""

import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from mec_bench.output.folder import OutputFolder
from mec_bench.study import cell_files
from mec_bench.study.cell_files import CELLS, cell_path, failure_path, read_cell
from mec_bench.study.cells import Cell, Record, run_digests
from mec_bench.study.from_csv import report_files
from mec_bench.study.needs import ChangedError, changed_message
from mec_bench.study.outline import OUTLINE, is_readable, read_heading, read_points
from mec_bench.study.settled import Settled
from mec_gym import __version__
from mec_gym.core.digests import file_digest
from mec_gym.core.storage import replacing


class StudyFolder:
    def __init__(self, study: Settled, out: Path) -> None:
        self.study, self.out = study, out.absolute()
        self._files = OutputFolder(out, "study")
        # Files that agents opened unforeseen. The first digest of each holds for the whole sweep.
        self._read: dict[str, str | None] = {}
        self._stale_cells: list[str] = []
        self._stale_runs: list[str] = []

    def survey(self) -> Iterator[tuple[Cell, bool]]:
        """Each cell, and whether its stored result holds. This changes nothing in the folder."""
        is_readable(self.out)  # Refuses a folder of a later release.
        for cell, seeds in self.study.jobs():
            trained = None
            if cell.run:
                trained = run_digests(cell.run_folder(self.out))
                if not (holds := self._holds(cell, trained)):
                    self._stale_runs.append(f"runs/{cell.key}")
                    trained = {}
                yield cell, holds
            for seed in seeds:
                yield cell._replace(seed=seed), self._holds(cell._replace(seed=seed), trained)

    def claim(self) -> None:
        """Make the folder this study's. After `survey`, this also removes what no longer holds."""
        if self._stale_cells or not self._has_outline():
            self._retire_last_study()
            with replacing(self.out / OUTLINE) as file:
                file.writelines(self.study.outline())
        self._files.backup.move_in(self._stale_runs)
        for path in self._stale_cells:
            with suppress(FileNotFoundError):
                os.remove(path)
        self._stale_cells, self._stale_runs = [], []

    def forget_failures(self) -> None:
        for job in self.study.jobs():
            with suppress(FileNotFoundError):
                os.remove(failure_path(self.out, job.cell.key))

    def has(self, cell: Cell) -> bool:
        return read_cell(self.out, cell.key, cell.seed) is not None

    def with_its_training(self, cell: Cell) -> Cell | None:
        """The cell of a trained agent needs the files that were trained. None if there are none."""
        training = read_cell(self.out, cell.key, None)
        if training is None:
            return None
        folder = cell.run_folder(self.out)
        files = {str(folder / name): digest for name, digest in training["files"].items()}
        return cell._replace(needs=cell.needs._replace(data={**cell.needs.data, **files}))

    def save(self, cell: Cell, record: Record) -> None:
        """Store a result, with enough beside it to tell what it is."""
        for path, digest in record.get("read", {}).items():
            if self._read.setdefault(path, digest) != digest:
                raise ChangedError(changed_message(path))
        if cell.run:
            files = run_digests(cell.run_folder(self.out))
            if record.setdefault("files", files) != files:
                raise ChangedError(f"its run is not in {self.out}; workers must share that folder")
        about = {"version": __version__, "env": cell.task.env_id, "slots": cell.task.slots}
        about |= {"agent": cell.agent or (cell.run and cell.run.command)}
        cell_files.write_cell(self.out, cell.key, cell.seed, about | record)

    def _holds(self, cell: Cell, trained: dict[str, str | None] | None) -> bool:
        """The key covers what was foreseen. This checks the rest."""
        record = read_cell(self.out, cell.key, cell.seed)
        if record is None:
            return False
        read = record.get("read", {})
        self._read |= {path: file_digest(path) for path in read if path not in self._read}
        same_files = all(self._read[path] == digest for path, digest in read.items())
        same_home = record.get("home", cell.needs.home) == cell.needs.home
        if same_files and same_home and record.get("files") == trained:
            return True
        self._stale_cells.append(cell_path(self.out, cell.key, cell.seed))
        return False

    def _has_outline(self) -> bool:
        if not (self.out / OUTLINE).is_file():
            return False
        with (self.out / OUTLINE).open("rb") as file:
            return all(old == new for old, new in zip_longest(file, self.study.outline()))

    def _retire_last_study(self) -> None:
        """Move it into the dated subfolder whole, so that it can be loaded and drawn from there."""
        if not (self.out / OUTLINE).exists():
            if any((self.out / CELLS).glob("*.json")):
                warnings.warn(
                    f"the cells in {self.out} do not record the code that made them, "
                    "so they are kept but not reused",
                    stacklevel=1,
                )
                self._files.clear(also=report_files(self.out))
            return
        self._files.clear(also=[OUTLINE])
        backup = self._files.backup.path
        if is_readable(backup):
            self._say_what_changed(backup)
            _link_cells(self.out, backup)

    def _say_what_changed(self, backup: Path) -> None:
        before, now = read_heading(backup), self.study.heading
        old, new = before.code | before.files, now.code | now.files
        if changed := [name for name in new if old.get(name, new[name]) != new[name]]:
            warnings.warn(f"changed since the last sweep: {', '.join(changed)}", stacklevel=1)


def _link_cells(out: Path, backup: Path) -> None:
    """Hard links take no room, and the cells stay in `out` for a later sweep to reuse."""
    experiments = read_heading(backup).experiments
    (backup / CELLS).mkdir()
    for point in read_points(backup):
        for number, instance in enumerate(point.instances):
            for key in instance.keys.values():
                _link(failure_path(out, key), failure_path(backup, key))
                for seed in experiments[point.experiment].seeds_of(number):
                    _link(cell_path(out, key, seed), cell_path(backup, key, seed))


def _link(source: str, target: str) -> None:
    if os.path.isfile(source) and not os.path.exists(target):
        try:
            os.link(source, target)
        except OSError:
            shutil.copyfile(source, target)
