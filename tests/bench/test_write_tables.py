"""The script behind the published tables."""

import runpy

import numpy as np

from helpers import ROOT
from mec_baselines.core.rollout import Episodes
from mec_bench.study.results import Result
from mec_bench.task import Task

SCRIPT = runpy.run_path(str(ROOT / "benchmarks/write_tables.py"))


def episodes(**metrics):
    return Episodes({name: np.array(values) for name, values in metrics.items()}, {}, [], 0.0)


def test_a_gain_is_paired_and_says_what_it_took():
    agents = {
        "tsem": episodes(score=[10.0, 30.0], backlog_mb=[100, 100], cost=[3500, 3500]),
        "other": episodes(score=[11.0, 31.0], backlog_mb=[200, 400], cost=[3500, 3700]),
    }
    point = Result(Task.of("HybridEnergy-v0", {}, None), {}, agents)
    expected = "+5.00% ± 0.00%; 3 × the backlog; over budget: pays 3600 of 3500"
    assert SCRIPT["gain"](point, "other") == expected


def test_a_claim_counts_once_however_many_readings_it_has():
    claims = [
        ("A", "", "holds"),
        ("B", "", "holds"),
        ("C [one reading]", "", "holds"),
        ("C [another]", "", "does not hold"),
        ("D", "", "inconclusive"),
    ]
    assert SCRIPT["tally"](claims) == ["2", "1", "0", "1"]
