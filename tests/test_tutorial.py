"""The tutorial runs, shows what it prints, and teaches what is true."""

import copy
import re
import runpy
from contextlib import chdir
from types import SimpleNamespace

import gymnasium
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

from helpers import ROOT

TOOL = SimpleNamespace(**runpy.run_path(str(ROOT / "docs/refresh_tutorial.py")))
PAGE = TOOL.PAGE.read_text("utf-8")
STALE = "run python docs/refresh_tutorial.py"


def test_the_notebook_is_made_from_the_page():
    notebook = nbformat.read(TOOL.NOTEBOOK, nbformat.NO_CONVERT)
    nbformat.validate(notebook)
    assert notebook.cells == TOOL.notebook(PAGE).cells, STALE
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    assert len(code) == PAGE.count("```python") and all(source in PAGE for source in code)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The tutorial's variables after one run with a token training, and the page that it gave."""
    short, count = re.subn(r"STEPS = [\d_]+", "STEPS = 2048", PAGE)
    assert count == 2
    names, folder = TOOL.new_module(), tmp_path_factory.mktemp("tutorial")
    with chdir(folder), plt.rc_context():
        page = TOOL.executed(short, names)
    plt.close("all")
    del gymnasium.registry["SolarEdge-v0"]
    return SimpleNamespace(**names, page=page, folder=folder)


# The env's name keeps these tests in the process that compiles it.
class TestOnBinaryOffload:
    def test_the_page_shows_what_the_code_prints(self, run):
        shown, printed = (
            [text.split() for text in TOOL.outputs(page) if "PPO" not in text]
            for page in (PAGE, run.page)
        )
        assert shown == printed, STALE

    def test_a_larger_v_saves_energy_and_holds_more_backlog(self, run):
        plain, bursty = run.means(run.curve), run.means(run.bursty)
        for table in plain, bursty:
            assert (np.diff(table.used_j) < 0).all() and (np.diff(table.backlog_mb) > 0).all()
        assert (np.diff(plain.used_j, 2) > 0).all()
        at_the_same_energy = np.interp(-bursty.used_j, -plain.used_j, plain.backlog_mb)
        assert (bursty.backlog_mb > at_the_same_energy).all()

    def test_the_virtual_queue_keeps_the_budget(self, run):
        budget = run.env.unwrapped.config.budget
        assert run.means(run.within).cost["V=10"] < budget < run.means(run.first).cost["V=10"]

    def test_no_nearby_decision_beats_the_derived_one(self, run):
        """The env's own rate and energy judge the formulas, on a device that has the band alone."""
        env, price = gymnasium.make("BinaryOffload-v0", num_devices=1, distance_m=450), 100
        agent, modes = run.Lyapunov(env, V=price), set()
        observation, _ = env.reset(seed=0)
        for _ in range(40):
            backlog_mb, values = env.unwrapped.decode(observation).backlog_mb[0], []
            action = agent.predict(observation)
            other_mode = np.array([-action[0], -action[1], 1, action[3]], np.float32)
            more_effort = np.array([0, 0, 0, 0.05], np.float32)
            for trial in action, action + more_effort, action - more_effort, other_mode:
                info = copy.deepcopy(env).step(trial)[4]
                values.append(backlog_mb * info["served_mb"] - price * info["used_j"])
            assert values[0] >= max(values) - 1e-4
            observation, *_ = env.step(action)
            modes.add(int(env.unwrapped.last_decision.mode[0]))
        assert modes == {0, 1}

    def test_ppo_is_scored_on_the_extra_cost(self, run):
        assert not run.trained.errors and run.low < run.mean < run.high
        ours = run.means(run.trained).loc["V=100"]
        rate = run.means(run.curve).score["V=100"]
        assert ours.score == pytest.approx(rate - 100 * ours.used_j - ours.backlog_mb, abs=0.01)

    def test_the_own_system_is_short_and_its_controller_trades_the_bill_for_backlog(self, run):
        physics = next(code for code in PAGE.split("```") if "class SolarEdge" in code)
        assert len([line for line in physics.splitlines() if line]) <= 60
        curve = run.trade_off.frame.pivot_table("value", "agent", "metric", sort=False)
        assert (np.diff(curve.score) < 0).all() and (np.diff(curve.backlog_mb) > 0).all()
        agents = run.limited.to_json()["agents"]
        assert list(agents) == ["dpp:fit=true", "mpc", "PPO", "random"]
        assert not agents["dpp:fit=true"]["violates"] and not agents["mpc"]["violates"]

    def test_the_figure_fits_a_column_and_embeds_its_fonts(self, run):
        pdf = (run.folder / "tutorial.pdf").read_bytes()
        assert b"/MediaBox [ 0 0 252 " in pdf  # 3.5 inches, in points.
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf
