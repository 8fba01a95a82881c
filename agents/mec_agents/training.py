"""Train an agent into a run folder."""

import csv
import io
import json
import re
import shlex
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from mec_agents import store
from mec_agents.guided import Steering
from mec_agents.network import Network
from mec_agents.numbered import Numbering
from mec_agents.recipe import hyperparameters
from mec_agents.resuming import check_folder, origin_digest
from mec_agents.store import CHECKPOINT, CURVE_SEEDS, FINAL_SEEDS, LOG, Policy, Run
from mec_agents.tuned import fit
from mec_baselines.core.rollout import play
from mec_gym import __version__
from mec_gym.core.attic import Attic
from mec_gym.core.batch import require_room
from mec_gym.core.extras import require
from mec_gym.core.inputs import series_digests
from mec_gym.core.registry import checked_slots, system_class
from mec_gym.core.shell import system_of
from mec_gym.core.storage import replacing
from mec_gym.core.system import System
from mec_gym.traffic.forms import as_json

PICTURE, EVENTS = "learning.png", "tensorboard"
_CURVE_POINTS = 10
_CHECKPOINT_S = 10.0

Progress = Callable[[int, int, float], None]


def plan(
    env_id: str,
    *,
    algo: str = "ppo",
    guided: bool = False,
    seed: int = 0,
    slots: int | None = None,
    arguments: Mapping[str, Any] | None = None,
    tuning: Mapping[str, Any] | None = None,
) -> Run:
    """Check a training's settings without starting it. `tuning` overrides hyperparameters."""
    arguments, tuning = as_json(arguments or {}), dict(tuning or {})
    episode_slots = checked_slots(env_id, slots)
    if not 0 <= seed < 2**20:
        raise ValueError(f"the training seed must be from 0 to {2**20 - 1}")
    envs = gymnasium.make_vec(env_id, 1, max_episode_steps=episode_slots, **arguments)
    system, packages = system_of(envs), ["gymnasium", "numpy", "numba", "scipy"]
    name, settings = envs.spec.id, {}  # type: ignore[union-attr]
    if algo != "tuned":
        chosen = hyperparameters(name, algo, guided, tuning)
        require_room(system, chosen.num_envs, "hyperparameter num_envs")
        chosen.require_memory(algo, 1 if guided else system.observation_size)
        if algo == "dqn":
            _require_discrete_form(system, guided, chosen.levels)
        settings = chosen.model_dump(mode="json")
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
        guided=guided or algo == "tuned",
        seed=seed,
        command=shlex.join(words),
        versions={"mec-gym": __version__, **{package: version(package) for package in packages}},
        hyperparameters=settings,
        follows_penalty=True,
        series=series_digests(system.config),
        recoded=system.recoded,
    )


def _require_discrete_form(system: System[Any], guided: bool, levels: int) -> None:
    if guided:
        Steering(system, levels)
        return
    try:
        Numbering(system, levels)
    except ValueError as error:
        raise ValueError(
            f"dqn cannot number these decisions ({error}); add --guided, and it picks price levels"
        ) from None


def train(run: Run, folder: Path, *, resume: bool = False, progress: Progress | None = None) -> Run:
    """Carry out a plan. `progress` gets the steps done, the steps in all and the latest score."""
    check_folder(run, folder, resume)
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / store.RECORD).exists():
        stored = Run.read(folder)
        if stored.algo == "tuned" and stored.scores:
            return stored
        run = run.model_copy(update={"follows_penalty": stored.follows_penalty})
    else:
        Attic(folder).take([CHECKPOINT, store.POLICY, LOG, PICTURE, EVENTS])
    envs = run.envs(len(FINAL_SEEDS))  # Made now, so that its data is that of the training.
    if run.algo == "tuned":
        _require_same_series(run)
        began = time.perf_counter()
        constants = fit(system_of(envs), run.slots).tolist()
        run = run.model_copy(
            update={"constants": constants, "seconds": time.perf_counter() - began}
        )
        run.write(folder)
    else:
        run = _Session(run, folder, progress).learn()
    scores = play(envs, store.load(folder, envs), FINAL_SEEDS, run.slots).metrics["score"]
    run = run.model_copy(update={"scores": scores.tolist()})
    run.write(folder)
    return run


def _require_same_series(run: Run) -> None:
    """Call this once the envs have read their files."""
    config = system_class(run.env).configure(run.arguments)
    if run.series not in (None, series_digests(config)):
        raise ValueError("a data file changed while the training began; start it again")


class DivergedError(ValueError):
    """The network's numbers are no longer finite."""


class _Session:
    """One stretch of a training: it logs, scores and checkpoints as the model learns."""

    def __init__(self, run: Run, folder: Path, progress: Progress | None) -> None:
        from mec_agents import learner

        self.run, self.folder, self.progress = run, folder, progress
        self.model, self.total = learner.build_model(run), run.hyperparameters["steps"]
        self.origin = origin_digest(run)
        self.rows: list[dict[str, float]] = []
        seconds = 0.0
        if (folder / CHECKPOINT).exists():
            extra = learner.restore_checkpoint(self.model, folder / CHECKPOINT)
            if extra.get("origin", self.origin) != self.origin:
                raise ValueError(f"cannot resume {folder}: its {CHECKPOINT} is another run's")
            self.rows, seconds = extra["rows"], extra["seconds"]
        learner.seed_traffic(self.model, run.seed)
        self.curve_envs = run.envs(len(CURVE_SEEDS))
        _require_same_series(run)
        if not (folder / store.RECORD).exists():
            run.write(folder)  # First, so that no checkpoint is ever without its record.
        self.saved_at = time.perf_counter()
        self.began = self.saved_at - seconds

    def learn(self) -> Run:
        import torch
        from stable_baselines3.common.logger import configure

        logger, threads = (
            configure(str(self.folder / EVENTS), ["tensorboard"]),
            torch.get_num_threads(),
        )
        self.model.set_logger(logger)
        # The networks are small, and results then match on any core count.
        torch.set_num_threads(1)
        try:
            if not self.rows:
                self._score()
            left = self.total - self.model.num_timesteps
            if left > 0:
                self.model.learn(left, self._on_step, log_interval=10, reset_num_timesteps=False)
                self._score()
        except (ValueError, RuntimeError) as error:
            # PyTorch's distributions and the env each refuse NaN in words of their own.
            if re.search(r"\bnan\b|invalid values", str(error), re.IGNORECASE):
                raise self._diverged() from error
            raise
        finally:
            torch.set_num_threads(threads)
            logger.close()
        return self._save()

    def _on_step(self, *_: Any) -> bool:
        done = self.model.num_timesteps
        if done < self.total and done - self.rows[-1]["steps"] >= self.total / _CURVE_POINTS:
            self._score()
        elif time.perf_counter() - self.saved_at > _CHECKPOINT_S:
            self._save()
        if self.progress:
            self.progress(min(done, self.total), self.total, self.rows[-1]["score"])
        return True

    def _network(self) -> Network:
        from mec_agents.torch_policy import export

        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise self._diverged()
        return export(self.model.policy)

    def _diverged(self) -> DivergedError:
        return DivergedError(
            f"the training diverged at step {self.model.num_timesteps}: its numbers are no longer "
            f"finite, so try a lower learning_rate; {self.folder} keeps the last finite policy"
        )

    def _score(self) -> None:
        policy = Policy(self._network(), system_of(self.curve_envs), self.run)
        metrics = play(self.curve_envs, policy, CURVE_SEEDS, self.run.slots).metrics
        means = {name: float(np.mean(values)) for name, values in metrics.items()}
        steps, seconds = self.model.num_timesteps, time.perf_counter() - self.began
        self.rows.append({"steps": steps, "seconds": seconds, **means})
        for name, value in means.items():
            self.model.logger.record(f"eval/{name}", value)
        self.model.logger.dump(steps)
        self._save()

    def _save(self) -> Run:
        from mec_agents.learner import save_checkpoint

        self.saved_at = time.perf_counter()
        done = {"steps_done": self.model.num_timesteps, "seconds": self.saved_at - self.began}
        run, network = self.run.model_copy(update=done), self._network()
        # The checkpoint goes first, so that it is never behind the policy.
        extra = {"rows": self.rows, "seconds": run.seconds, "origin": self.origin}
        save_checkpoint(self.model, self.folder / CHECKPOINT, extra)
        with replacing(self.folder / store.POLICY) as file:
            network.write(file)
        run.write(self.folder)
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        with replacing(self.folder / LOG) as file:
            file.write(text.getvalue().encode())
        return run
