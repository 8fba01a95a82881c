"""The figures that every entry is measured against, and the file in which they ship."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mec_baselines import baseline_names, bound
from mec_baselines.core.rollout import Episodes
from mec_bench.entrants import entrant
from mec_bench.evaluating import evaluate
from mec_bench.ranking.tasks import Trial
from mec_gym.core.storage import read_record, write_record

_FORMAT = 1
PAPER, BOUND = "paper", "bound"
RIVALS = "tuned", "mpc", "learned"
REFERENCE = PAPER, *RIVALS, BOUND
# What a score can be bought with, so that it is shown beside the score.
BESIDE = "backlog_mb", "cost"
_DIGITS = 8


class Figures(NamedTuple):
    """An agent's or the bound's, on one task."""

    per_seed: list[float]  # The env's score per slot.
    beside: dict[str, float] = {}
    caveats: Sequence[str] = ()

    @classmethod
    def of(cls, episodes: Episodes) -> Self:
        metrics = episodes.metrics
        beside = {name: float(metrics[name].mean()) for name in BESIDE if name in metrics}
        return cls(metrics["score"].tolist(), beside, episodes.caveats)

    @property
    def mean(self) -> float:
        return float(np.mean(self.per_seed))


class Shipped(NamedTuple):
    """For one task."""

    fingerprint: list[float]
    figures: dict[str, Figures]

    def holds_for(self, trial: Trial) -> bool:
        """Whether this machine draws the traffic that the figures were measured on."""
        here = trial.fingerprint()
        return len(here) == len(self.fingerprint) and np.allclose(here, self.fingerprint, 1e-6, 0.0)


def agent_name(trial: Trial, name: str) -> str:
    """What `compare` calls an entry of the reference."""
    paper = baseline_names(trial.task.env_id)[0]
    return ":".join([paper, "fit=true", *trial.zero_options]) if name == PAPER else name


def compute(trial: Trial, name: str) -> Figures:
    """One entry of the reference."""
    if name == BOUND:
        env = trial.task.vector(1)
        return Figures([bound(env, seed) for seed in trial.seeds])
    player = entrant(agent_name(trial, name), trial.task.single(), Path(__file__).parent)
    return Figures.of(evaluate(trial.task, player, trial.seeds))


def path_of(version: int) -> Path:
    return Path(__file__).with_name(f"reference-{version}.json")


def read_shipped(version: int) -> dict[str, Shipped]:
    """By the tasks' names."""
    return {
        task: Shipped(one["fingerprint"], {n: Figures(**f) for n, f in one["figures"].items()})
        for task, one in read_record(path_of(version), _FORMAT)["tasks"].items()
    }


def write_shipped(version: int, shipped: dict[str, Shipped]) -> None:
    tasks = {
        task: {
            "fingerprint": one.fingerprint,
            "figures": {name: _rounded(figures) for name, figures in one.figures.items()},
        }
        for task, one in shipped.items()
    }
    write_record(path_of(version), {"tasks": tasks}, _FORMAT)


def _rounded(figures: Figures) -> dict[str, Any]:
    def short(value: float) -> float:
        return float(f"{value:.{_DIGITS}g}")

    beside = {name: short(value) for name, value in figures.beside.items()}
    return {"per_seed": list(map(short, figures.per_seed)), "beside": beside}
