"""From what a user calls an agent to something that can play."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from mec_agents import store
from mec_baselines import make_baseline
from mec_baselines.core.rollout import AgentError, Episodes, play
from mec_baselines.core.suite import suite_of
from mec_bench.option_paths import anchored
from mec_bench.task import Task, assignments
from mec_gym.core.config import checked
from mec_gym.core.names import unknown


class Entrant(NamedTuple):
    name: str
    build: Callable[[Any], Any]  # From an environment.
    batched: bool  # Otherwise it gets a single env and a new build for each seed.
    files: tuple[Path, ...] = ()  # Those of its run folder.
    module: str | None = None  # For a user's class, with the options that it is given.
    options: Mapping[str, Any] = {}


def split_names(text: str) -> list[str]:
    """Split at commas. A bare OPTION=VALUE belongs to the agent before it."""
    names: list[str] = []
    for part in filter(None, map(str.strip, text.split(","))):
        if names and ":" in names[-1] and re.fullmatch(r"\w+=[^:/]*", part):
            names[-1] += f":{part}"
        else:
            names.append(part)
    return names


def default_names(task: Task) -> list[str]:
    """The baselines that are quick, and the pretrained agents made for this configuration."""
    names = [name for name, recipe in suite_of(task.system).agents.items() if recipe.default]
    return names + list(store.shipped(task.vector(1)))


def module_of(name: str) -> str | None:
    """The module in a name of the form `module:Class`."""
    head, *rest = name.split(":")
    return head if rest and "=" not in rest[0] else None


def entrant(name: str, task: Task, folder: Path = Path()) -> Entrant:
    """Check a baseline, a pretrained agent, a run folder under `folder`, or a `module:Class`."""
    recipes, (head, *rest) = suite_of(task.system).agents, name.split(":")
    if head in recipes:
        options = assignments(rest)
        checked(recipes[head].options, options, f"{head} option")
        return Entrant(name, lambda env: make_baseline(head, env, **options), True)
    if name in store.NAMES or (folder / name).is_dir():
        source = name if name in store.NAMES else (folder / name).absolute()
        if name != "tuned":
            store.load(source, task.vector(1))
        own = () if name in store.NAMES else (store.RECORD, store.POLICY)
        files = tuple(folder / name / file for file in own)
        return Entrant(name, lambda env: store.load(source, env), True, files)
    if module_of(name):
        try:
            target = resolve_name(f"{head}:{rest[0]}")
        except (Exception, SystemExit) as error:  # Importing runs the user's code.
            raise ValueError(
                f"cannot load agent {name}: {type(error).__name__}: {error}"
            ) from error
        options = anchored(assignments(rest[1:]), folder)
        player = own_entrant(name, target, options)
        return player._replace(module=head, options=options)
    if "/" in name or "\\" in name:
        raise ValueError(f"agent {name}: there is no such run folder")
    raise unknown("agent", head, [*recipes, *store.NAMES])


def own_entrant(name: str, target: Any, options: Mapping[str, Any] | None = None) -> Entrant:
    """An object with `predict`, or a class or function that makes one from the env or nothing."""
    if hasattr(target, "predict") and not inspect.isclass(target):
        return Entrant(name, lambda env: target, False)
    if not callable(target) or (inspect.isclass(target) and not hasattr(target, "predict")):
        raise ValueError(f"agent {name} has no `predict` method")
    given = dict(options or {})
    open_ones = [p for p in inspect.signature(target).parameters.values() if p.name not in given]
    first = open_ones[0] if open_ones else None
    wants_env = first is not None and (
        first.name == "env"
        or (first.default is first.empty and first.kind is not first.VAR_KEYWORD)
    )
    return Entrant(name, lambda env: target(*[env] * wants_env, **given), False)


def build(player: Entrant, env: Any, seed: int) -> Any:
    """Build the agent. A failure counts as the agent's, so that other results are kept."""
    try:
        agent = player.build(env)
        inspect.signature(agent.predict)
    except (Exception, SystemExit) as error:
        raise AgentError(f"seed {seed}, before slot 0: {type(error).__name__}: {error}") from error
    return agent


def evaluate(
    task: Task, player: Entrant, seeds: Sequence[int], progress: Callable[[int], Any] | None = None
) -> Episodes:
    """Play one episode per seed."""
    if player.batched:
        envs = task.vector(len(seeds))
        return play(envs, build(player, envs, seeds[0]), seeds, task.slots, progress)
    env = task.single()
    return Episodes.join(
        [play(env, build(player, env, seed), [seed], task.slots, progress) for seed in seeds]
    )
