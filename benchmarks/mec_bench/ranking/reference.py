"""The reference scores that every entry is measured against, and the file in which they ship."""

from pathlib import Path

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.manifest import BOUND, ReferenceScores
from mec_bench.ranking.tasks import BenchmarkTask
from mec_gym.core.config import Settings
from mec_gym.core.storage import read_record, write_record

_FORMAT = 1
PAPER = "paper"
RIVALS = "ppo-set", "tuned", "mpc", "learned"
REFERENCE = PAPER, *RIVALS, BOUND
BESIDE = "backlog_mb", "cost"  # A score can be bought with these, so they are shown beside it.


class ShippedTask(Settings):
    fingerprint: list[float]
    figures: dict[str, ReferenceScores]

    def holds_for(self, task: BenchmarkTask) -> bool:
        """Whether this machine draws the traffic that the scores were measured on."""
        here = task.fingerprint()
        return len(here) == len(self.fingerprint) and np.allclose(here, self.fingerprint, 1e-6, 0.0)


def reference_scores(episodes: Episodes) -> ReferenceScores:
    """Round a result to the eight digits with which it ships."""
    beside = {
        name: float(f"{episodes.mean(name):.8g}") for name in BESIDE if name in episodes.metrics
    }
    per_seed = [float(f"{score:.8g}") for score in episodes.metrics["score"]]
    return ReferenceScores(per_seed=per_seed, beside=beside)


def path_of(version: int) -> Path:
    return Path(__file__).with_name(f"reference-{version}.json")


def read_shipped(version: int) -> dict[str, ShippedTask]:
    """Return the shipped scores by the names of the tasks."""
    tasks = read_record(path_of(version), _FORMAT)["tasks"]
    return {name: ShippedTask(**one) for name, one in tasks.items()}


def write_shipped(version: int, shipped: dict[str, ShippedTask]) -> None:
    tasks = {name: one.model_dump() for name, one in shipped.items()}
    write_record(path_of(version), {"tasks": tasks}, _FORMAT)
