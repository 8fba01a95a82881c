"""The code and the files that a stored result depends on, and the check that they are unchanged."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

from mec_bench.plan.code_digests import CodeDigests, installed_code, users_code
from mec_bench.plan.task import Task
from mec_bench.plan.user_code import UserCode
from mec_gym.core.digests import file_digest, file_state
from mec_gym.core.inputs import series_files

_WRITING = os.O_WRONLY | os.O_RDWR

FileDigests = Mapping[str, str | None]  # By absolute path.


class ChangedError(Exception):
    """A user's code or data has changed since the plan was made."""

    def __init__(self, what: str, advice: str = "") -> None:
        cause = f"{what} is not as it was when the sweep began, so the result is not kept"
        super().__init__(f"{cause}; run it again{advice}")


class StoppedError(Exception):
    """No further job can run. The results of the finished jobs are kept."""


class Dependencies(NamedTuple):
    installed: CodeDigests
    modules: CodeDigests
    data: FileDigests  # The series, a run folder, or a saved model with its statistics.
    named: FileDigests  # The files that an agent's options name. The agent may write to them.

    @contextmanager
    def unchanged(self, task: Task, user_code: UserCode | None) -> Iterator[None]:
        """Raise unless this process sees the planned code and data before and after the block."""
        states, written = [*map(file_state, self.data)], _written_files() if self.named else set()
        self._check(user_code)
        try:
            yield
        finally:  # A changed input is the cause to name, also if the job has failed.
            self._check(user_code)
            read = {path: one for path, one in self.named.items() if path not in written}
            _check_files(read, ", and first delete that file if it is your agent's own log")
        for path, state in zip(self.data, states, strict=True):
            if file_state(path) != state:  # It may have been written, read and put back.
                raise ChangedError(path)
        for files in series_files(task.system.configure(task.arguments)).values():
            for file in files:
                if str(file.absolute()) not in self.data:  # A pattern matches another file now.
                    raise ChangedError(f"the list of files beside {file}")

    def _check(self, user_code: UserCode | None) -> None:
        now = installed_code(trains="torch" in self.installed)
        for name, planned in self.installed.items():
            if now[name] != planned:
                found = "other mec-gym code" if name == "mec-gym" else f"{name} {now[name]}"
                raise StoppedError(
                    f"a worker process has {found}, which the sweep did not begin with"
                )
        now = users_code(user_code.modules, user_code.folder) if user_code else {}
        for name in sorted({*now, *self.modules}):
            if now.get(name) != self.modules.get(name):
                raise ChangedError(name)
        _check_files(self.data)


def _check_files(digests: FileDigests, advice: str = "") -> None:
    for path, digest in digests.items():
        if file_digest(path) != digest:
            raise ChangedError(path, advice)


@cache
def _written_files() -> set[str]:
    """Return a set that gets each file which this process writes, such as an agent's log."""
    written: set[str] = set()

    def note(event: str, arguments: tuple[str, ...]) -> None:
        if event == "os.rename":
            written.add(os.path.abspath(os.fsdecode(arguments[1])))
        elif event == "open" and int(arguments[2]) & _WRITING and not isinstance(arguments[0], int):
            written.add(os.path.abspath(os.fsdecode(arguments[0])))

    sys.addaudithook(note)
    return written
