"""Each slot's record, agents' own metrics, tracebacks, and how a result prints."""

import json
import math

import gymnasium
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import mec_bench
import study_helpers
from helpers import random_actions, run_command, transitions
from mec_agents import Guided
from mec_baselines import baseline_names, make_baseline
from mec_baselines.core.suite import suite_of
from mec_bench.report.study import publish_report
from mec_bench.report.style import line_styles
from mec_bench.report.trade_offs import TradeOff
from mec_bench.store.manifest_file import read_manifest, read_results
from mec_gym.core.registry import system_class

ENV = "MultiServer-v0"
DROP = np.tile([0, 0, 0, 0, 1], 5)


def field(frame, name):
    """All entries of a field, with a row per slot."""
    return frame.filter(regex=rf"^{name}(\[|$)").to_numpy()


class Replays:
    def __init__(self, actions):
        self.actions = iter(actions)

    def predict(self, observation):
        return next(self.actions)


def test_a_record_has_what_a_plain_loop_sees(env_id):
    env = gymnasium.make(env_id)
    actions = random_actions(env, 6)
    frame = mec_bench.record(env_id, Replays(actions), seed=5, slots=6)
    assert frame.slot.tolist() == list(range(6))
    for row, (slot, decision, info, _) in enumerate(transitions(env, actions, seed=5)):
        for name in env.unwrapped.system.codings:
            assert np.array_equal(field(frame, f"state.{name}")[row], getattr(slot, name).ravel())
        for name, values in decision._asdict().items():
            assert np.array_equal(field(frame, f"decision.{name}")[row], values.ravel())
        assert frame.loc[row, list(info)].to_dict() == info
    env.reset(seed=5)
    assert frame.reward.tolist() == [env.step(action)[1] for action in actions]


def test_record_takes_a_wrapped_multi_server_and_refuses_what_it_cannot_play():
    env = Guided(gymnasium.make(ENV, max_episode_steps=7), levels=3)
    frame = mec_bench.record(env, Replays([2] * 7))
    assert len(frame) == 7 and frame.attrs["units"]["state.battery"] == "J"
    assert frame["decision.option[0]"].dtype.kind == "i" and env.unwrapped.batch.step_log is None
    for arguments, options, cause in [
        ((gymnasium.make_vec(ENV, 2), "greedy"), {}, "single env"),
        ((gymnasium.make("CartPole-v1"), "greedy"), {}, "mec-gym environment"),
        ((env, "greedy"), {"num_devices": 2}, "made already"),
        ((ENV, "greedy", -1), {}, "seed"),
        ((ENV, "gredy"), {}, "did you mean"),
        ((ENV, "greedy"), {"slots": 10**8, "num_devices": 1000}, "a log of"),
    ]:
        with pytest.raises(ValueError, match=cause):
            mec_bench.record(*arguments, **options)


def test_every_agent_with_a_v_reports_its_queues(env_id):
    suite, env = suite_of(system_class(env_id)), gymnasium.make(env_id)
    if env_id == "Deadline-v0":
        pytest.skip("its agent keeps no virtual queue, since the waits are observed")
    for name in baseline_names(env_id):
        if "V" in suite.agents[name].options.model_fields and name != "dpp":  # It reports prices.
            agent = make_baseline(name, env)
            reported = agent.metrics(agent.predict(env.reset(seed=0)[0])[1])
            assert any("queue" in key for key in reported) and set(reported) <= set(suite.counters)


def test_hybrid_energys_queues_follow_the_papers_updates():
    V, budget = 20.0, 300.0
    frame = mec_bench.record("HybridEnergy-v0", f"tsem:V={V}", slots=200, budget=budget)
    K, Z = frame["agent.budget_queue"].to_numpy(), field(frame, "agent.admission_queue")
    assert K.max() > budget
    assert K[1:] == approx(np.maximum(K[:-1] + frame.cost.to_numpy()[1:] - budget, 0), abs=0.1)
    most = gymnasium.make("HybridEnergy-v0").unwrapped.config.arrival_mb[1]
    wanted = np.clip(V / (np.maximum(Z[:-1], 1e-9) * math.log(2)) - 1, 0, most)
    admitted = field(frame, "decision.admit_mb")[1:]
    assert Z[1:] == approx(np.maximum(Z[:-1] + wanted - admitted, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "agent", "target_j"),
    [
        (ENV, "lyapunov:theta_j=1e-4", 1e-4),
        ("IoTFog-v0", "lyapunov:chi_j=2", 2),
        ("GreenEdge-v0", "jtoes", 0),
    ],
)
def test_a_battery_queue_is_the_level_less_its_target(name, agent, target_j):
    frame = mec_bench.record(name, agent, slots=20)
    battery_j = field(frame, "state.battery")
    assert field(frame, "agent.battery_queue") + target_j == approx(
        battery_j, abs=1e-5 * battery_j.max()
    )
    result = mec_bench.compare(name, [agent], seeds=2, slots=20, bound=False)
    mean = result.episodes[agent].metrics["battery_queue"][0]
    assert mean == approx(field(frame, "agent.battery_queue").mean())


class Counts:
    def predict(self, observation, state=None):
        return DROP, (state or 0) + 1

    def metrics(self, state):
        own = {"calls": state, "pair": [state, 3 * state], "score": -1.0, "loss": math.nan}
        return own | ({"late": 2.0} if state > 6 else {})


def test_a_users_metrics_in_multi_server_are_averaged_and_cannot_replace_the_score():
    result = mec_bench.compare(ENV, [Counts], seeds=2, slots=9, bound=False)
    metrics = json.loads(json.dumps(result.to_json(), allow_nan=False))["agents"]["Counts"][
        "metrics"
    ]
    assert [metrics[name] for name in ("calls", "pair", "late", "agent_score")] == [5, 10, 2, -1]
    assert metrics["score"] == metrics["drop_cost"] > 0 and "loss" not in metrics
    frame = mec_bench.record(ENV, Counts, slots=9)
    assert frame["agent.pair[1]"].tolist() == list(range(3, 30, 3))
    assert frame["agent.late"].isna().tolist() == [True] * 6 + [False] * 3


def test_a_long_multi_server_episode_keeps_every_slot_of_a_metric():
    episodes = mec_bench.compare(ENV, [Counts], seeds=1, slots=750, bound=False).episodes["Counts"]
    assert episodes.metrics["calls"].tolist() == [375.5]
    assert episodes.curves["calls"][0].tolist() == list(range(2, 750, 3))


def test_metrics_in_multi_server_may_be_a_dict_or_take_no_state():
    class Keeps:
        def __init__(self):
            self.metrics = {"queue": np.zeros(2), "phase": "warm"}

        def predict(self, observation):
            self.metrics["queue"] += 1
            return DROP

    class Plain(Counts):
        def metrics(self):
            return {"one": True}

    with pytest.warns(UserWarning, match="'phase' is left out"):
        assert mec_bench.record(ENV, Keeps, slots=3)["agent.queue[0]"].tolist() == [1, 2, 3]
    assert mec_bench.record(ENV, Plain, slots=2)["agent.one"].tolist() == [1, 1]


def test_multi_servers_log_is_the_record_of_each_agent_and_seed(tmp_path):
    words = "compare", ENV, "--agents", "lyapunov,random", "--seeds", 2, "--slots", 8, "--log"
    run_command(*words, "--out", "out", cwd=tmp_path)
    run_command(*words, cwd=tmp_path)
    log = pd.read_csv(tmp_path / "out/compare-log.csv")
    assert len(log) == 2 * 2 * 8
    assert (tmp_path / "compare-log.csv").read_text() == (
        tmp_path / "out/compare-log.csv"
    ).read_text()
    for (agent, seed), rows in log.groupby(["agent", "seed"]):
        expected = mec_bench.record(ENV, agent, seed, slots=8)
        pd.testing.assert_frame_equal(rows[expected.columns].reset_index(drop=True), expected)


def test_a_multi_server_result_prints_as_its_table_with_any_traceback():
    class Fails:
        def predict(self, observation):
            return self.helper()

        def helper(self):
            raise KeyError("<oops>")

    agents = {"<b>": "greedy", "fails": Fails, "refused": Replays([[0]])}
    result = mec_bench.compare(ENV, agents, seeds=2, slots=5)
    text, page = repr(result), result._repr_html_()
    assert text == str(result) and len(text) < 2000
    assert all(cell in text for row in result.table().rows for cell in row)
    assert "<table>" in page and "&lt;b&gt;" in page and "<oops>" not in page
    line = Fails.helper.__code__.co_firstlineno + 1
    assert f'{__file__}", line {line}, in helper' in text
    assert "playing.py" not in text and "\n" not in result.errors["refused"]


OWN = """
import numpy as np

class Waits:
    def __init__(self, V):
        self.V = V

    def predict(self, observation):
        return np.tile([0, 0, 0, 0, 1], 5) + 0 * (1 // (self.V < 1))

    def metrics(self):
        return {"battery_queue": 2 * self.V}
"""


def test_a_multi_server_study_plots_metric_against_metric_and_shows_tracebacks(tmp_path):
    study_helpers.write(tmp_path, OWN, "waits.py")
    more = "agent_grid = { V = [1e-6, 1e-8, 2] }\nbound = true\n"
    more += 'plots = [{ x = "battery_queue" }, { y = "oops" }]'
    out = tmp_path / "out"
    tally = study_helpers.run(
        study_helpers.study(tmp_path, "lyapunov", "waits:Waits", more=more), out
    )
    assert (
        "(2 cells failed)\nTraceback" in tally.errors[0] and 'waits.py", line 9' in tally.errors[0]
    )
    with pytest.warns(UserWarning, match="no agent has oops"):
        publish_report(out)
    assert "waits.py&quot;, line 9" in (out / "report.html").read_text()
    experiment = read_manifest(out).experiments[0]
    chart = TradeOff(plot := experiment.plots[0], experiment.swept_key(plot))
    for result in read_results(out, 0):
        chart.add(result)
    figure = chart.draw(line_styles(["lyapunov", "waits:Waits"]))
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    agents = [f"lyapunov:V={V}" for V in (1e-8, 1e-6, 2)]
    direct = mec_bench.compare(ENV, agents, seeds=2, slots=study_helpers.SLOTS)
    means = [
        [one.metrics[key].mean() for key in ("battery_queue", "score")]
        for one in direct.episodes.values()
    ]
    assert lines["lyapunov"].get_xydata() == approx(np.array(means))
    assert lines["waits:Waits"].get_xdata() == approx([2e-8, 2e-6])
    assert lines["bound"].get_ydata()[0] == approx(direct.bound)


@pytest.mark.parametrize(
    ("plot", "cause"),
    [
        ('x = "stored"', "did you mean 'stored_j'"),
        ('x = "stored_j", along = "W"', "plots.along"),
        ('x = "V", along = "V"', "needs a metric"),
        ('x = "stored_j", kind = "time"', "plots.x"),
    ],
)
def test_a_wrong_axis_in_multi_server_is_refused(plot, cause, tmp_path):
    more = f"agent_grid = {{ V = [1] }}\nplots = [{{ {plot} }}]"
    with pytest.raises(ValueError, match=cause):
        study_helpers.run(study_helpers.study(tmp_path, "lyapunov", more=more), tmp_path / "out")
