"""Find the user's own code behind a request, without running any of it."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import gymnasium
from gymnasium.envs.registration import EnvSpec

from mec_bench.agents.names import AgentName, model_file, modules_of
from mec_bench.agents.sb3.saved import holds_vecnormalize
from mec_bench.agents.types import AgentLike
from mec_gym import BUILT_IN_IDS, env_ids
from mec_gym.traffic.forms import function_modules

PACKAGES = "mec_gym", "mec_baselines", "mec_agents", "mec_bench"


class UserCode(NamedTuple):
    """Code that may crash, or read inputs that no digest covers."""

    folder: str | None  # A study's folder, in which modules are looked for first.
    modules: tuple[str, ...]
    specs: tuple[EnvSpec, ...]  # The envs that the user has registered.
    has_objects: bool  # Whether an agent or a traffic function was passed as a Python object.
    # Whether no other process can have it, as when a module is the calling script or notebook.
    is_in_caller: bool

    @property
    def has_source(self) -> bool:
        """Whether all of the code lies in files, so that digests can tell its versions apart."""
        return not (self.has_objects or self.is_in_caller)


def find_user_code(
    envs: Iterable[str],
    agents: Iterable[AgentLike],
    traffic: Iterable[object],
    folder: Path | None = None,
    more_modules: Iterable[str] = (),
) -> UserCode | None:
    """Return None if only mec-gym's own code would run. `traffic` has values of that argument."""
    envs, agents, traffic = list(envs), list(agents), list(traffic)
    names = [str(agent) for agent in agents if isinstance(agent, str | Path)]
    ids = {env.rpartition(":")[2] for env in envs}.intersection(env_ids()).difference(BUILT_IN_IDS)
    specs = tuple(map(gymnasium.spec, sorted(ids)))
    found = {*more_modules, *(env.rpartition(":")[0] for env in envs)}
    found.update(spec.kwargs["system"].split(":")[0] for spec in specs)
    found.update(module for name in names for module in modules_of(name, folder or Path()))
    found.update(module for table in traffic for module in function_modules(table))
    modules = tuple(sorted(name for name in found if name and name.split(".")[0] not in PACKAGES))
    fields = [one for table in traffic if isinstance(table, Mapping) for one in table.values()]
    has_objects = len(names) < len(agents) or any(map(callable, fields))
    # A saved model is a pickle, which may import a user's network.
    has_model = any(model_file(folder or Path(), AgentName.of(name).target) for name in names)
    if not (modules or specs or has_objects or has_model):
        return None
    is_in_caller = any(map(_has_no_file, modules)) or any(map(holds_vecnormalize, agents))
    return UserCode(str(folder) if folder else None, modules, specs, has_objects, is_in_caller)


def _has_no_file(name: str) -> bool:
    is_loaded = name in sys.modules
    return name == "__main__" or (is_loaded and not getattr(sys.modules[name], "__spec__", None))
