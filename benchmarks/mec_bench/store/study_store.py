"""The store that keeps results in a folder, so that a later run can reuse them."""

import os
import warnings
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from mec_agents.run import run_digests
from mec_bench.plan.job import Job, Plan
from mec_bench.store import cells
from mec_bench.store.base import JobResult, Store
from mec_bench.store.cells import CELLS, failure_path, read_cell
from mec_bench.store.manifest_file import (
    MANIFEST,
    has_manifest,
    lines_of,
    read_manifest,
)
from mec_bench.store.migrate import report_files
from mec_bench.store.output_folder import OutputFolder, prepare_folder
from mec_gym import __version__
from mec_gym.core.storage import replacing


class StudyStore(Store):
    """Making one only reads the folder. Nothing there changes before `claim`.

    A user's code can read inputs that no digest covers, such as a database or an environment
    variable. So its stored results are reused only with `resume`.
    """

    def __init__(self, plan: Plan, folder: Path, resume: bool = False) -> None:
        super().__init__(plan)
        self.folder, self._files = folder.absolute(), OutputFolder(folder, "study")
        self._is_claimed, self._resumable = False, 0
        self._stale: set[str] = set()  # The keys of the jobs whose stored results must go.
        has_manifest(folder)  # This refuses a folder of a later release.
        for job in plan.jobs:
            if job.user_code and not resume:
                self._resumable += sum(len(one.cell_seeds) for one in filter(self.has, job.parts()))
                self._stale.add(job.key)
            elif job.training and not self.has(job._replace(seeds=())):
                self._stale.add(job.key)

    def has(self, job: Job) -> bool:
        if job.key in self._stale:
            return False
        files = run_digests(self._run_folder(job)) if job.training else None
        records = (read_cell(self.folder, job.key, seed) for seed in job.cell_seeds)
        return all(record and record.get("files") == files for record in records)

    def claim(self) -> None:
        """Move aside another study and every stale result, and write this plan's manifest."""
        prepare_folder(self._files.folder)
        # Earlier studies may have left cells of a stale job under seeds that this plan lacks.
        stale = cells.paths_with_keys(self.folder, self._stale)
        if stale or not self._has_own_manifest():
            self._back_up_last_study()
            for path in stale:
                os.remove(path)
            with replacing(self.folder / MANIFEST) as file:
                file.writelines(lines_of(self.plan))
        self._files.backup.move_in(f"runs/{key}" for key in self._stale)
        if self._resumable:
            warnings.warn(
                f"--resume would have reused {self._resumable} cells that ran your own code; they "
                f"are computed again, and the old ones are kept in {self._files.backup.path}",
                stacklevel=1,
            )
        for job in () if self._is_claimed else self.plan.jobs:
            with suppress(FileNotFoundError):
                os.remove(failure_path(self.folder, job.key))
        self._stale, self._resumable, self._is_claimed = set(), 0, True

    def prepared(self, job: Job) -> Job | None:
        if job.training is None or job.dependencies is None:
            return job
        run_folder, data = self._run_folder(job), dict(job.dependencies.data)
        if job.seeds:
            if (training := read_cell(self.folder, job.key, None)) is None:
                return None
            data |= {str(run_folder / name): one for name, one in training["files"].items()}
        return job._replace(
            run_folder=run_folder, dependencies=job.dependencies._replace(data=data)
        )

    def put(self, job: Job, result: JobResult) -> str:
        (self.folder / CELLS).mkdir(exist_ok=True)
        files, error = run_digests(self._run_folder(job)) if job.training else None, result.error
        if result.trained_files not in (None, files):
            error = f"its run is not in {self.folder}; workers must share that folder"
        if error:
            cells.write_failure(self.folder, job.key, error)
            return error
        agent = job.agent if isinstance(job.agent, str) else job.training and job.training.command
        head = {"version": __version__, "env": job.task.env_id, "slots": job.task.slots}
        head |= {"agent": agent or job.name, **({"files": files} if files else {})}
        for row, seed in enumerate(job.cell_seeds):
            record = cells.record_of(result.episodes, row) if result.episodes else {}
            cells.write_cell(self.folder, job.key, seed, head | record)
        return ""

    def _run_folder(self, job: Job) -> Path:
        return cells.run_folder(self.folder, job.key)

    def _has_own_manifest(self) -> bool:
        if not (self.folder / MANIFEST).is_file():
            return False
        with (self.folder / MANIFEST).open("rb") as file:
            return all(old == new for old, new in zip_longest(file, lines_of(self.plan)))

    def _back_up_last_study(self) -> None:
        """Put it into the dated subfolder whole, so that it can be loaded and resumed there."""
        if (self.folder / MANIFEST).exists():
            self._warn_of_changes()
            self._files.clear(also=[MANIFEST])
        elif cells.has_cells(self.folder):
            warnings.warn(
                f"the cells in {self.folder} do not record the code that made them, "
                "so they are kept but not reused",
                stacklevel=1,
            )
            self._files.clear(also=report_files(self.folder))
        runs = (run for run in self.folder.glob("runs/*") if run.name not in self._stale)
        patterns = f"{CELLS}/*.json", f"{CELLS}/*.error", *(f"runs/{run.name}/*" for run in runs)
        paths = (path for pattern in patterns for path in self.folder.glob(pattern))
        self._files.backup.share(path.relative_to(self.folder) for path in paths if path.is_file())

    def _warn_of_changes(self) -> None:
        if has_manifest(self.folder):
            last, now = read_manifest(self.folder), self.plan.manifest
            old, new = last.code | last.files, now.code | now.files
            if changed := [name for name in new if old.get(name, new[name]) != new[name]]:
                warnings.warn(f"changed since the last sweep: {', '.join(changed)}", stacklevel=1)
