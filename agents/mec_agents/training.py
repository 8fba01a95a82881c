"""Train an agent into a run folder."""

import json
import shlex
import time
import warnings
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

import gymnasium

from mec_agents import store
from mec_agents.caveats import LESSONS
from mec_agents.discrete import ActionIndex
from mec_agents.distribution import on_training_days
from mec_agents.evolution_trainer import EvolutionTrainer
from mec_agents.gradient_trainer import GradientTrainer
from mec_agents.guided import PriceInterface
from mec_agents.hyperparameters import (
    PPO_SET,
    Hyperparameters,
    SetHyperparameters,
    hyperparameters,
    team_hyperparameters,
)
from mec_agents.learned.evolution import EvolutionSettings, evolution_settings
from mec_agents.learned.ranges import trained_ranges
from mec_agents.resuming import check_folder, require_same_series
from mec_agents.run import EVENTS, FINAL_SEEDS, LOG, PICTURE, POLICY, RECORD, Progress, Run
from mec_agents.teams.hyperparameters import TEAM_ALGORITHMS
from mec_agents.teams.planning import require_team
from mec_agents.teams.trainer import TeamTrainer
from mec_agents.trainer import Trainer
from mec_agents.tuned import fit
from mec_agents.wrapped import NONE, needed_in_play, play_run, training_wrappers
from mec_agents.wrappers import action_wrappers, read_wrappers, wrap
from mec_baselines.core.pricing import guide_of, needs_search
from mec_baselines.core.suite import suite_of
from mec_baselines.dpp.effort import affordable_steps
from mec_gym import __version__
from mec_gym.core.backup import Backup
from mec_gym.core.base_env import first_system_of, system_of
from mec_gym.core.batch import require_room
from mec_gym.core.extras import require
from mec_gym.core.inputs import series_digests
from mec_gym.core.names import unknown
from mec_gym.core.registry import checked_slots
from mec_gym.core.storage import one_writer
from mec_gym.core.system import System
from mec_gym.traffic.forms import as_json

S = TypeVar("S", Hyperparameters, EvolutionSettings)
_TRAINERS: dict[str, type[Trainer]] = {
    "learned": EvolutionTrainer,
    **dict.fromkeys(TEAM_ALGORITHMS, TeamTrainer),
}


def plan(
    env_id: str,
    *,
    algo: str = "ppo",
    guided: bool = False,
    seed: int = 0,
    slots: int | None = None,
    arguments: Mapping[str, Any] | None = None,
    tuning: Mapping[str, Any] | None = None,
    wrappers: Sequence[str] | None = None,
    resumed: Path | None = None,
) -> Run:
    """Check a training's settings, and return its `Run` without starting it.

    `tuning` overrides the hyperparameters. `wrappers` has texts such as "DriftPlusPenalty(V=3)".
    `resumed` is the folder of a run that is to go on.
    """
    arguments, tuning = as_json(arguments or {}), dict(tuning or {})
    episode_slots = checked_slots(env_id, slots)
    if not 0 <= seed < 2**20:
        raise ValueError(f"the training seed must be from 0 to {2**20 - 1}")
    if not _began_with(resumed, arguments):
        arguments = on_training_days(env_id, arguments)
    envs = gymnasium.make_vec(env_id, 1, max_episode_steps=episode_slots, **arguments)
    has_solver = guided or algo in ("learned", "tuned")
    system = system_of(envs) if has_solver else first_system_of(envs)
    packages = ["gymnasium", "numpy", "numba", "scipy"]
    name, settings = envs.spec.id, {}  # type: ignore[union-attr]
    texts, played_through = training_wrappers(wrappers, system), []
    if algo in ("learned", "tuned"):
        if texts and wrappers:
            raise ValueError(f"--algo {algo} takes no wrappers: its solver keeps the constraints")
        texts = []
    if algo == "learned":
        evolution = _affordable(evolution_settings(name, system, tuning), system, tuning)
        settings = evolution.model_dump(mode="json")
    elif algo in TEAM_ALGORITHMS:
        _require_unguided(algo, guided)
        team = team_hyperparameters(name, algo, tuning)
        require_team(algo, system, team, episode_slots, texts)
        require_room(system, team.num_envs, "hyperparameter num_envs")
        settings = team.model_dump(mode="json")
    elif algo != "tuned":
        chosen = hyperparameters(name, algo, guided, tuning)
        if guided:
            chosen = _affordable(chosen, system, tuning)
        if algo == "dqn":
            _require_discrete_form(system, guided, chosen.levels)
        if texts:
            levels = chosen.levels if algo == "dqn" else None
            env = gymnasium.make(env_id, max_episode_steps=episode_slots, **arguments)
            played_through = needed_in_play(texts, wrap(env, action_wrappers(guided, levels)))
        if algo == PPO_SET:
            _require_unguided(algo, guided)
            _require_own_spaces(texts)
            _require_teacher(system, cast(SetHyperparameters, chosen))
        require_room(system, chosen.num_envs, "hyperparameter num_envs")
        chosen.require_memory(algo, 1 if guided else system.observation_size)
        settings = chosen.model_dump(mode="json")
    ranges = None
    if algo in LESSONS:
        ranges = trained_ranges(LESSONS[algo](env_id, arguments, episode_slots))
    if algo not in ("learned", "tuned"):
        require("stable_baselines3", "rl")
        require("tensorboard", "rl")
        packages += ["stable-baselines3", "torch"]
    words = [
        "mec-gym",
        "train",
        env_id,
        "--algo",
        algo,
        *["--guided"] * guided,
        "--seed",
        str(seed),
    ]
    words += ["--slots", str(slots)] if slots else []
    words += [] if wrappers is None else ["--wrappers", "+".join(texts) or NONE]
    for flag, values in (("--set", arguments), ("--hyper", tuning)):
        for key, value in values.items():
            words += [flag, f"{key}={value if isinstance(value, str) else json.dumps(value)}"]
    return Run(
        env=env_id,
        arguments=json.loads(json.dumps(arguments)),
        slots=episode_slots,
        sizes=system.sizes,
        observed=list(system.codings),
        algo=algo,
        guided=has_solver,
        seed=seed,
        command=shlex.join(words),
        versions={"mec-gym": __version__, **{package: version(package) for package in packages}},
        hyperparameters=settings,
        follows_penalty=True,
        series=series_digests(system.config),
        recoded=system.recoded,
        wide_prices=algo in ("tuned", "learned"),
        ranges=ranges,
        counts_slots=False,
        wrappers=texts,
        played_through=played_through,
        sees_extra_cost=True,
        constants=[],
        steps_done=0,
        seconds=0.0,
        scores=[],
    )


def _began_with(folder: Path | None, arguments: Mapping[str, Any]) -> bool:
    """Return whether the folder's run has just these arguments, and so keeps its weather's days."""
    is_stored = folder is not None and (folder / RECORD).is_file()
    return is_stored and Run.read(folder).arguments == arguments  # type: ignore[arg-type]


def _require_unguided(algo: str, guided: bool) -> None:
    if guided:
        raise ValueError(f"--algo {algo} learns the decision itself, so it takes no --guided")


def _require_own_spaces(texts: Sequence[str]) -> None:
    for spec in read_wrappers(list(texts)):
        if not (spec.changes_only_rewards and spec.takes_vector_envs):
            raise ValueError(
                f"--algo {PPO_SET} reads the env's own axes, so it cannot train through "
                f"{spec.label}; it takes DriftPlusPenalty"
            )


def _require_teacher(system: System[Any], tuning: SetHyperparameters) -> None:
    if not tuning.teacher:
        return
    if tuning.teacher not in (known := [*suite_of(system).agents, "learned", "tuned"]):
        raise unknown("teacher", tuning.teacher, known)
    if not tuning.imitation_steps:
        raise ValueError("hyperparameter imitation_steps: say for how many steps to imitate")


def _affordable(settings: S, system: System[Any], tuning: Mapping[str, Any]) -> S:
    """Lower the default number of steps, if each step is a search of the system's physics."""
    guide_of(system)  # This refuses a system without prices.
    if "steps" in tuning or not needs_search(system):
        return settings
    return settings.model_copy(update={"steps": min(settings.steps, affordable_steps(system))})


def _require_discrete_form(system: System[Any], guided: bool, levels: int) -> None:
    if guided:
        PriceInterface(system, levels)
        return
    try:
        ActionIndex(system, levels)
    except ValueError as error:
        raise ValueError(
            f"dqn cannot number these decisions ({error}); add --guided, and it picks price levels"
        ) from None


def train(run: Run, folder: Path, *, resume: bool = False, progress: Progress | None = None) -> Run:
    """Carry out the training that `plan` returned, write it to `folder`, and return its record."""
    folder.mkdir(parents=True, exist_ok=True)
    with one_writer(folder, "training"):
        check_folder(run, folder, resume)
        return _train(run, folder, progress)


def _train(run: Run, folder: Path, progress: Progress | None) -> Run:
    if (folder / RECORD).exists():
        stored = Run.read(folder)
        if stored.algo == "tuned" and stored.scores:
            return stored
        if stored.guided and not stored.sees_extra_cost:
            warnings.warn(
                f"{folder} goes on with a solver that now sees the extra cost", stacklevel=1
            )
        run = run.model_copy(update={"follows_penalty": stored.follows_penalty})
    else:
        Backup(folder).move_in([run.checkpoint, POLICY, LOG, PICTURE, EVENTS])
    # These envs are made before the training, so that they read the same data as it does.
    envs = run.envs(len(FINAL_SEEDS))
    if run.algo == "tuned":
        require_same_series(run)
        began = time.perf_counter()
        constants = fit(system_of(envs), run.slots).tolist()
        run = run.model_copy(
            update={"constants": constants, "seconds": time.perf_counter() - began}
        )
        run.write(folder)
    else:
        run = _TRAINERS.get(run.algo, GradientTrainer)(run, folder, progress).learn()
    episodes = play_run(run, envs, store.load(folder, envs), FINAL_SEEDS)
    run = run.model_copy(update={"scores": episodes.metrics["score"].tolist()})
    run.write(folder)
    for one in system_of(envs).constraints:
        if one.is_violated_by(mean := episodes.mean(one.metric)):
            warnings.warn(f"the trained agent violates {one}: its mean is {mean:.4g}", stacklevel=1)
    return run
