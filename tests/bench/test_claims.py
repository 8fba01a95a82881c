import json
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from typer.testing import CliRunner

import mec_bench
from helpers import BUILT_IN, run_command
from mec_baselines.core.rollout import Episodes
from mec_bench.api.sweep import run_studies
from mec_bench.cli.main import app
from mec_bench.execute.workers import Workers
from mec_bench.papers.claims import (
    FAILS,
    HOLDS,
    INCONCLUSIVE,
    Claim,
    by_reading,
    every,
    excess,
    exponent,
    late_growth,
    trend,
    within,
)
from mec_bench.papers.guarantees import claim_of
from mec_bench.papers.reproduction import judge, paper_studies
from mec_bench.report.verdicts import Guarantee
from mec_bench.systems.green_edge import theorems
from mec_bench.systems.green_edge.claims import _both_repairs
from study_helpers import made_up_results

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
        made_up_results({"x": x}, {"a": Episodes({"m": y + NOISE}, {}, [], 0)})
        for x, y in enumerate(levels)
    ]
    assert trend("", points, "a", "m", rises=True).verdict == verdict


def test_readings_share_a_row_only_where_they_agree():
    readings = {
        "a": [Claim("one", "1", HOLDS), Claim("two", "2", HOLDS)],
        "b": [Claim("one", "3", HOLDS), Claim("two", "4", FAILS)],
    }
    assert [claim.row() for claim in by_reading(readings)] == [
        ("one", "a: 1; b: 3", HOLDS),
        ("two [a]", "2", HOLDS),
        ("two [b]", "4", FAILS),
    ]
    assert every("all", {name: own[1] for name, own in readings.items()}).verdict == FAILS


def test_green_edges_repair_decides_no_verdict():
    def data(_):
        costs = {True: 1 + NOISE, False: 3 + NOISE}
        return [
            made_up_results({"moves_overdrawn": moves}, {"a": Episodes({"m": cost}, {}, [], 0)})
            for moves, cost in costs.items()
        ]

    def limits(own):
        (point,) = own("")
        for limit in 4, 2, 0:
            yield within("", {"": point.agents["a"].metrics["m"]}, below=limit, form=".0f")

    claims = list(_both_repairs(limits, data))
    assert [claim.verdict for claim in claims] == [HOLDS, INCONCLUSIVE, FAILS]
    assert claims[1].measured.startswith("1 ± ") and ", and 3 ± " in claims[1].measured


def test_growth_exponents_and_negative_references():
    rising = Episodes({}, {"m": np.arange(300.0)[None] + 0.5}, [], 0)
    assert late_growth(rising, "m") == pytest.approx(2 / 3)

    def point(x):
        values = {"a": 3.0 * x**2, "low": -12.0, "high": -10.0}
        agents = {k: Episodes({"m": np.array([v])}, {}, [], 0) for k, v in values.items()}
        return made_up_results({"x": x}, agents)

    assert exponent([point(x) for x in (1, 2, 5)], "x", "a", "m") == pytest.approx(2)
    assert [*excess([point(1)], "low", "high", "m").values()] == [pytest.approx(-0.2)]


def test_a_guarantee_fails_where_the_curve_passes_its_limit():
    measured = np.column_stack([1 + NOISE, 3 + NOISE])
    for limit, verdict in ((4, HOLDS), (2, FAILS)):
        guarantee = Guarantee("", "V", "cost", [1, 10], measured, np.full((3, 2), limit))
        assert claim_of(guarantee).verdict == verdict and "V=10" in claim_of(guarantee).measured
    drawn = [line.get_ydata().tolist() for line in guarantee.draw().axes[0].lines]
    assert drawn == [pytest.approx([1, 3]), [2, 2]]


def test_green_edge_theorem_constants_by_hand():
    system = gymnasium.make("GreenEdge-v0").unwrapped.system
    # Three tasks of 50 J fit a server, and two of 37.5 J meet a harvest of 40 J.
    assert theorems.drift_constant(system) == 0.5 * 5 * (150**2 + 80**2)
    assert theorems.surplus_j(system) == 35


def shrunk(experiment):
    """Two instances, a few slots, and no time spent on finding a steady queue."""
    update = {
        "instances": 2,
        "seeds": 1,
        "slots": 10 if experiment.slots is None or experiment.slots > 15 else 1,
    }
    if experiment.env == ("EnergyBudget-v0",) and "initial_queue" not in experiment.agents[0]:
        update["agent_grid"] = experiment.agent_grid | {"initial_queue": [20]}
    return experiment.model_copy(update=update)


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_papers_study_runs_and_is_judged(name, tmp_path, monkeypatch):
    unwritten = SimpleNamespace(alarms=[])
    monkeypatch.setattr("mec_bench.papers.reproduction.publish_report", lambda *_: unwritten)
    experiments = paper_studies(name, quick=False)[name].experiments
    assert all((one.instances or len(one.seed_list)) >= 5 for one in experiments)
    study = paper_studies(name, quick=True)[name]
    study = study._replace(experiments=[shrunk(one) for one in study.experiments])
    with Workers(1) as workers:
        assert not run_studies({tmp_path: study}, workers).errors
    claims, _ = judge(name, tmp_path)
    assert len(claims) >= 5 and all("nan" not in claim.measured for claim in claims)


def shortened(env_id, quick):
    """The paper's study with two instances, episodes of 300 slots, and each first plot."""
    study = paper_studies(env_id, quick)[env_id]
    experiments = [
        one.model_copy(update={"instances": 2, "slots": 300, "plots": one.plots[:1]})
        for one in study.experiments
    ]
    return {env_id: study._replace(experiments=experiments)}


def test_reproduce_multi_server(tmp_path, monkeypatch):
    monkeypatch.setattr("mec_bench.papers.reproduction.paper_studies", shortened)
    words = ["reproduce", "MultiServer-v0", "--quick", "--json", "--jobs", "1", "--out"]
    done = CliRunner().invoke(app, [*words, str(tmp_path)], catch_exceptions=False)
    claims = json.loads(done.stdout)
    assert all(list(claim) == ["env", "claim", "measured", "verdict"] for claim in claims)
    assert {c["claim"]: c["verdict"] for c in claims}["It costs less than local"] == HOLDS
    assert len(list(tmp_path.glob("MultiServer-v0/figures/*.png"))) == 6
    page = tmp_path / "MultiServer-v0/report.html"
    drawn = page.read_text()
    assert "claims (quick)" in drawn and "quick run" in done.stderr
    page.unlink()
    run_command("report", tmp_path)
    assert page.read_text() == drawn and set(mec_bench.load(tmp_path).env) == {"MultiServer-v0"}

    # A bound that is beaten makes every verdict doubtful, so the command must say so.
    monkeypatch.setattr("mec_bench.store.results.Results.alarms", lambda _: ["a BEATS THE BOUND"])
    done = CliRunner().invoke(app, [*words, str(tmp_path)], catch_exceptions=False)
    assert done.exit_code == 1 and "error: MultiServer-v0, Fig" in done.stderr
    assert "a BEATS THE BOUND" in done.stderr and json.loads(done.stdout) == claims
