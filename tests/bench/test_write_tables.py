"""The script behind the published tables."""

import re
import runpy

import numpy as np
import pandas as pd
from PIL import Image

from helpers import ROOT
from mec_baselines.core.rollout import Episodes
from mec_bench.papers.reproduction import paper_studies
from mec_bench.plan.env_info import EnvInfo
from mec_bench.plan.task import Task
from mec_bench.report.experiment_tables import slug
from study_helpers import made_up_results

SCRIPT = runpy.run_path(str(ROOT / "benchmarks/write_tables.py"))


def episodes(**metrics):
    return Episodes({name: np.array(values) for name, values in metrics.items()}, {}, [], 0.0)


def test_a_gain_is_paired_and_says_what_it_took():
    agents = {
        "tsem": episodes(score=[10.0, 30.0], backlog_mb=[100, 100], cost=[3500, 3500]),
        "other": episodes(score=[11.0, 31.0], backlog_mb=[200, 400], cost=[3500, 3700]),
    }
    task = Task.of("HybridEnergy-v0", {}, None)
    point = made_up_results({}, agents, EnvInfo.of(task), task)
    # Less 1.05 times the reference, the scores are ±0.5. Student's t for two samples is 12.7.
    expected = "+5.0% ± 31.8%; 3 × the backlog; over budget: pays 3600 of 3500"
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


def test_the_reproductions_pictures_are_found_and_copied(tmp_path):
    for env, study in paper_studies(None, quick=False).items():
        (figures := tmp_path / env / "figures").mkdir(parents=True)
        (tmp_path / env / "claims.csv").touch()
        for number, experiment in enumerate(study.experiments, 1):
            for plot in range(len(experiment.plots)):
                name = f"{number:02}-{slug(experiment.name)}-{plot + 1}.png"
                (figures / name).write_text(experiment.name)
    (tmp_path / "GreenEdge-v0/figures/10-theorem-3-bounds-the-cost-by-19.png").touch()
    SCRIPT["copy_pictures"](tmp_path, tmp_path)
    page = (ROOT / "docs/reproduction.md").read_text("utf-8")
    assert {path.name for path in tmp_path.glob("*.png")} == set(
        re.findall(r"images/(.*?)\)", page)
    )
    assert (tmp_path / "ma-fig8.png").read_text().startswith("Fig8: cost against the number")


def test_the_learning_curves_take_the_pages_width(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    script = runpy.run_path(str(ROOT / "benchmarks/learning_curves.py"))
    runs = [pd.DataFrame({"steps": [0, 5000], "score": [3.0, last]}) for last in (1.0, 2.0)]
    one = script["Trainings"]("Env", EnvInfo(sense="min"), 1.5, {"sac": runs, "guided sac": runs})
    script["draw"]([one, one], tmp_path / "curves.png")
    assert Image.open(tmp_path / "curves.png").width == 7.16 * 300
