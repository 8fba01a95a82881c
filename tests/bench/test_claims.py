import json

import numpy as np
import pytest

from helpers import BUILT_IN, run_command
from mec_baselines.core.rollout import Episodes
from mec_bench.claims import FAILS, HOLDS, INCONCLUSIVE, trend, within
from mec_bench.papers import judge, paper_studies
from mec_bench.study.results import Result
from mec_bench.study.running import Workers, run_missing

NOISE = np.array([-0.01, 0, 0.01])


def test_a_verdict_follows_the_interval():
    assert within("", {"a": 1 + NOISE, "b": 2 + NOISE}, above=0).verdict == HOLDS
    assert within("", {"a": 1 + NOISE, "b": 0.005 + NOISE}, above=0).verdict == INCONCLUSIVE
    failed = within("", {"a": NOISE, "b": NOISE - 1}, above=0)
    assert failed.verdict == FAILS and failed.measured == "-100.0% ± 2.5% (b)"
    assert within("", {"": [1.0]}, above=0).verdict == INCONCLUSIVE


@pytest.mark.parametrize(
    ("levels", "verdict"), [([1, 2, 3], HOLDS), ([1, 5, 3], FAILS), ([2, 2, 2], FAILS)]
)
def test_a_trend_must_move_and_never_turn(levels, verdict):
    points = [
        Result(None, {"x": x}, {"a": Episodes({"m": y + NOISE}, {}, [], 0)})
        for x, y in enumerate(levels)
    ]
    assert trend("", points, "a", "m", rises=True).verdict == verdict


def shrunk(experiment):
    """Two seeds, a few slots, and no time spent on finding a steady queue."""
    update = {"seeds": 2, "slots": 10 if experiment.slots is None or experiment.slots > 15 else 1}
    if experiment.env == ("EnergyBudget-v0",):
        update["agent_grid"] = experiment.agent_grid | {"initial_queue": [20]}
    return experiment.model_copy(update=update)


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_papers_study_runs_and_is_judged(name, tmp_path, monkeypatch):
    monkeypatch.setattr("mec_bench.papers.write_report", lambda *_: None)
    assert paper_studies(name, quick=False)[name].experiments
    study = paper_studies(name, quick=True)[name]
    study = study._replace(experiments=[shrunk(one) for one in study.experiments])
    assert not run_missing([(study, tmp_path)], Workers(1, None)).errors
    claims = judge(name, study, tmp_path)
    assert len(claims) >= 5 and all("nan" not in claim.measured for claim in claims)


def test_reproduce_multi_server(tmp_path):
    done = run_command(
        "reproduce", "MultiServer-v0", "--quick", "--json", "--jobs", 1, "--out", tmp_path
    )
    claims = json.loads(done.stdout)
    assert all(list(claim) == ["env", "claim", "measured", "verdict"] for claim in claims)
    assert {c["claim"]: c["verdict"] for c in claims}["It costs less than local"] == HOLDS
    assert len(list(tmp_path.glob("MultiServer-v0/figures/*.png"))) == 12
