"""What the scripts share that train an algorithm from several seeds and ship the median."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mec_agents import training
from mec_agents.run import POLICY, RECORD, Run
from mec_agents.store import ANY_CONFIGURATION
from write_tables import ROOT

FIRST_VALIDATION_SEED = 700_000


def train(run: Run, folder: Path) -> None:
    """Carry out a planned training, unless the folder has a finished one."""
    if not ((folder / RECORD).exists() and Run.read(folder).scores):
        training.train(run, folder)


def ship_median(folders: Sequence[Path], costs: Sequence[float]) -> Path:
    """Copy the training with the median cost into the package, and return its folder."""
    median = folders[np.argsort(costs)[len(costs) // 2]]
    run = Run.read(median)
    target = ROOT / "agents/mec_agents/pretrained" / run.env / ANY_CONFIGURATION / run.algo
    target.mkdir(parents=True, exist_ok=True)
    for name in (RECORD, POLICY):
        shutil.copyfile(median / name, target / name)
    return median


def longest_minutes(folders: Sequence[Path]) -> str:
    return f"{max(Run.read(one).seconds for one in folders) / 60:.1f}"
