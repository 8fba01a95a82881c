"""What a result depends on beyond its settings, and the proof that a process had just that."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import gymnasium
from gymnasium.envs.registration import EnvSpec

from mec_bench.study.code import Code, installed_code, package_folders, reached, users_code
from mec_bench.study.watch import WATCHER
from mec_gym.core.digests import file_digest

Digests = Mapping[str, str | None]  # By absolute path.


class ChangedError(Exception):
    """A user's code or data is not what the sweep began with."""


class OtherInstallationError(Exception):
    """This package or a library is not what the sweep began with."""


class World(NamedTuple):
    """A user's code. A worker process serves one world, so all that it reads belongs to that."""

    folder: str = ""
    modules: tuple[str, ...] = ()
    specs: tuple[EnvSpec, ...] = ()  # The envs that the calling program registered itself.

    def enter(self) -> None:
        if self.folder:
            WATCHER.enter(self.folder)
        for spec in self.specs:
            if spec.id not in gymnasium.registry:
                # Where the module registers its own id, the file is newer than the caller's spec.
                import_module(spec.kwargs["system"].split(":")[0])
                gymnasium.registry.setdefault(spec.id, spec)


class Needs(NamedTuple):
    world: World
    installed: Code
    code: Code
    data: Digests
    named: Digests  # The files that an agent's options name. The agent may write to them.
    home: str  # Tells apart the places from which the same code would open other files.

    def check_inputs(self) -> None:
        """Raise unless this process sees the settled code and data."""
        now = installed_code(trains="torch" in self.installed)
        for name, settled in self.installed.items():
            if now[name] != settled:
                if name == "mec-gym":
                    raise OtherInstallationError("other mec-gym code than the sweep began with")
                raise OtherInstallationError(f"{name} {now[name]}, and the sweep has {settled}")
        now = users_code(self.world.modules, self.world.folder)
        for name in sorted({*now, *self.code}):
            if now.get(name) != self.code.get(name):
                raise _changed(name)
        _check_files(self.data)

    def check_series(self, paths: Iterable[Path]) -> None:
        """Raise if a pattern has come to match another file."""
        for path in paths:
            if str(path.absolute()) not in self.data:
                raise _changed(f"the list of files beside {path}")

    def check_what_was_read(self) -> Digests:
        """Raise unless all that this process read is unchanged. Return what was not foreseen."""
        inputs = WATCHER.inputs()
        _check_files(inputs)
        _check_files({path: one for path, one in self.named.items() if path not in WATCHER.written})
        foreseen = {*reached(self.world.modules, self.world.folder).files.values()}
        foreseen |= {*self.data, *self.named}
        return {
            path: digest
            for path, digest in inputs.items()
            if path not in foreseen and not path.startswith(package_folders())
        }


def changed_message(what: str) -> str:
    return f"{what} is not as it was when the sweep began, so the result is not kept; run it again"


def _changed(what: str) -> ChangedError:
    return ChangedError(changed_message(what))


def _check_files(digests: Digests) -> None:
    for path, digest in digests.items():
        if file_digest(path) != digest:
            raise _changed(path)
