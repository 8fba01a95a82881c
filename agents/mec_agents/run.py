"""A run folder: the names of its files, and the record in run.json."""

import copy
import csv
import io
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from mec_agents import migrate
from mec_gym.core.budget import BudgetSystem
from mec_gym.core.config import Config, Settings, checked
from mec_gym.core.digests import file_digest
from mec_gym.core.layout import Array
from mec_gym.core.observation import Coding, recode
from mec_gym.core.storage import read_record, replacing, write_record
from mec_gym.core.system import System

FORMAT = 3
RECORD, POLICY, CHECKPOINT, LOG = "run.json", "policy.npz", "checkpoint.pt", "progress.csv"
EVOLUTION = "checkpoint.npz"  # The checkpoint of `learned`.
PICTURE, EVENTS = "learning.png", "tensorboard"
FINAL_SEEDS = range(5)
# The learning curve has seeds of its own, so that watching it leaves the final seeds unseen.
CURVE_SEEDS = range(900_000, 900_003)

# A training calls this with the steps done, the total steps and the latest score.
Progress = Callable[[int, int, float], None]


class Run(Settings):
    """The contents of run.json. Every key is required, so a new key needs a step in `migrate`."""

    env: str
    arguments: dict[str, Any]
    slots: int
    sizes: dict[str, int]
    observed: list[str]
    algo: str  # A run of "tuned" has `constants` and no policy file.
    guided: bool
    seed: int
    command: str
    versions: dict[str, str]
    hyperparameters: dict[str, Any]
    constants: list[float]
    steps_done: int
    seconds: float
    scores: list[float]  # The stored policy's scores, for the reset seeds 0, 1 and so on.
    # The range of a budget's price ends at the env's overspend penalty if this is true, and
    # otherwise at the system's base penalty.
    follows_penalty: bool
    # The digests of the files behind each series, or None if the training did not record them.
    series: dict[str, list[str]] | None
    recoded: dict[str, Coding]  # The codings that replaced traffic changed in the training.
    wide_prices: bool  # If false, the constants of "tuned" are for the price ranges of `Guided`.
    # The range of each condition that an agent for any configuration met, if it was recorded.
    ranges: dict[str, tuple[float, float]] | None
    counts_slots: bool  # Whether the memory of `learned` counts in slots, and not in hours.
    wrappers: list[str]  # The wrappers around the training's envs, innermost first.
    played_through: list[
        str
    ]  # Those of them that the policy needs, since they are not only rewards.
    sees_extra_cost: bool  # If false, the solver of a guided run ignores the env's extra cost.

    @property
    def needs_torch(self) -> bool:
        """Whether training this run needs PyTorch. Playing a stored run never does."""
        return self.algo not in ("tuned", "learned")

    @property
    def checkpoint(self) -> str:
        return EVOLUTION if self.algo == "learned" else CHECKPOINT

    @property
    def levels(self) -> int | None:
        """The number of levels of a discrete action, or None if the action space is a box."""
        return self.hyperparameters["levels"] if self.algo == "dqn" else None

    def envs(self, count: int) -> gymnasium.vector.VectorEnv:
        """Return a vector env of `count` envs, in which to score the run's policy."""
        arguments = on_one_instance(self.arguments)
        return gymnasium.make_vec(self.env, count, max_episode_steps=self.slots, **arguments)

    def pinned_arguments(self, system: System[Any]) -> dict[str, float]:
        """Return the arguments that keep this run's price ranges as they were in its training."""
        if self.follows_penalty or not isinstance(system, BudgetSystem):
            return {}
        return {"overspend_penalty": self.arguments.get("overspend_penalty", system.base_penalty)}

    def as_trained(self, system: System[Any]) -> System[Any]:
        """Return `system` with the arguments that this run pins, as its agent must see it."""
        pinned = self.pinned_arguments(system)
        ignored = {} if self.sees_extra_cost or not system.charges else {"extra_cost": None}
        changes = pinned | ignored
        if not changes:
            return system
        trained = type(system)(system.config.model_copy(update=changes))
        trained.cover(system.episode_slots)
        return trained

    def restoring_codings(self, system: System[Config]) -> Callable[[Array], Array]:
        """Return a function that puts the system's observations into the training's codings."""
        if self.recoded == system.recoded:
            return np.asarray
        return partial(recode, table=system.coding, other=system.coding_with(self.recoded))

    def on_its_clock(self, system: System[Any]) -> System[Any]:
        """Return the system with the clock by which this run's memory counts."""
        if not self.counts_slots:
            return system
        twin = copy.copy(system)
        twin.inputs = system.inputs._replace(slots_per_day=24.0)
        twin.replaced = {name: one for name, one in system.replaced.items() if name != "hour"}
        return twin

    def write(self, folder: Path) -> None:
        write_record(folder / RECORD, self.model_dump(mode="json"), FORMAT)

    @classmethod
    def read(cls, folder: Path) -> "Run":
        if not (folder / RECORD).is_file():
            raise ValueError(f"{folder} is not a run folder: it has no {RECORD}")
        steps = {1: migrate.run_from_format_1, 2: migrate.run_from_format_2}
        record = read_record(folder / RECORD, FORMAT, steps)
        return checked(cls, record, f"{folder / RECORD} key")


def on_one_instance(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments with the first of their `instances`, in which a run is scored."""
    own = dict(arguments)
    seeds = own.pop("instances", None)
    return own | {"instance_seed": seeds[0]} if seeds else own


def run_digests(folder: Path) -> dict[str, str | None]:
    """Return the digests of the files that make up a trained agent."""
    return {name: file_digest(folder / name) for name in (RECORD, POLICY)}


def read_log(folder: Path) -> list[dict[str, str]]:
    """Return the rows of the learning curve, with their values as texts."""
    return list(csv.DictReader((folder / LOG).read_text("utf-8").splitlines()))


def write_log(folder: Path, rows: Sequence[Mapping[str, float]]) -> None:
    """Write the learning curve.

    A resumed run keeps its columns, even if the env has gained metrics since the run began.
    """
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n", extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)
    with replacing(folder / LOG) as file:
        file.write(text.getvalue().encode())
