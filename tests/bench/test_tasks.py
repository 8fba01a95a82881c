"""Statistics per task, against NumPy and SciPy on the tasks themselves."""

import json
import tracemalloc
from typing import Annotated, NamedTuple

import gymnasium
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import mec_bench
from mec_baselines import baseline_names
from mec_baselines.core.delays import DelayCounter, distribution, percentile_samples
from mec_bench.plan.schema import Labels, Plot
from mec_bench.report.cdf import Cdf, draw_cdf
from mec_bench.report.charts import Chart
from mec_bench.report.comparison_figure import draw_comparison
from mec_bench.report.comparison_folder import redraw_comparison
from mec_bench.report.style import line_styles
from mec_bench.report.trade_offs import TradeOff
from mec_bench.store.intervals import interval
from mec_bench.store.manifest_file import read_results
from mec_gym import author
from mec_gym.author import Floats, Quantity, State, Traffic
from mec_gym.core.registry import system_class
from mec_gym.core.tasks import EndedTasks
from mec_gym.systems.green_edge import GreenEdge

WITH_TASKS = {
    "GreenEdge-v0": "latency_s",
    "MultiServer-v0": "delay_s",
    "EnergyBudget-v0": "latency_s",
    "SingleDevice-v0": "delay_s",
    "Deadline-v0": "delay_s",
}
HEAVY = {"scenario": "heavy", "num_devices": 10, "num_edges": 1}


def exact(delays, share):
    return np.quantile(delays, share, method="inverted_cdf")


@pytest.mark.parametrize("name", WITH_TASKS)
def test_the_tasks_add_up_to_each_slots_info_and_give_the_percentiles(name):
    arguments = {"slots": 60, "traffic": {"load": [1, 0, 0.5, 1]}}
    every = [mec_bench.record_tasks(name, "random", seed, **arguments) for seed in range(3)]
    tasks, slots = every[0], mec_bench.record(name, "random", 0, **arguments)
    done = tasks[~tasks.dropped]
    np.testing.assert_array_equal(np.bincount(tasks.end_slot, minlength=60), slots.tasks)
    np.testing.assert_allclose(
        np.bincount(done.end_slot, done.delay_s, 60),
        slots[WITH_TASKS[name]] * slots.get("completed_tasks", slots.tasks),
        rtol=1e-5,
    )
    part = next(
        one for one in ("node", "option", "server", "mode") if f"decision.{one}[0]" in slots
    )
    chosen = slots.filter(like=f"decision.{part}[").to_numpy()[tasks.arrival_slot, tasks.device]
    np.testing.assert_array_equal(tasks.node, chosen)
    result = mec_bench.compare(name, ["random"], seeds=3, bound=False, **arguments)
    pooled = pd.concat(every).query("not dropped").delay_s
    for metric, share in (("delay_p95_s", 0.95), ("delay_p99_s", 0.99)):
        found = result.to_json()["agents"]["random"]["metrics"][metric]
        own = result.episodes["random"].metrics[metric][0]
        assert 1 - 1e-12 <= found / exact(pooled, share) <= 1.005
        assert 1 - 1e-12 <= own / exact(done.delay_s, share) <= 1.005
    plain = mec_bench.record_tasks(name, "random", jit=False, **arguments | {"slots": 4})
    pd.testing.assert_frame_equal(plain, tasks.query("end_slot < 4").reset_index(drop=True))


@pytest.mark.parametrize(
    ("name", "size_mb"),
    [("GreenEdge-v0", 60), ("MultiServer-v0", 0.001), ("SingleDevice-v0", 0.001)],
)
def test_sizes_are_in_megabits(name, size_mb):
    tasks = mec_bench.record_tasks(name, baseline_names(name)[0], slots=40)
    assert tasks.size_mb.mean() == approx(size_mb, rel=0.1)


def test_a_system_without_single_tasks_has_no_such_statistics(env_id, tmp_path):
    assert bool(system_class(env_id).report_tasks) == (env_id in WITH_TASKS)
    if env_id not in WITH_TASKS:
        with pytest.raises(ValueError, match="reports no single tasks"):
            mec_bench.record_tasks(env_id, "random")
        (tmp_path / "s.toml").write_text(f'env = "{env_id}"\nplots = [{{ kind = "cdf" }}]')
        with pytest.raises(ValueError, match="plots.kind.*reports no single tasks"):
            mec_bench.sweep(tmp_path / "s.toml", tmp_path / "out")


def test_a_green_edge_subclass_with_its_own_physics_inherits_no_report():
    assert type("Same", (GreenEdge,), {}).report_tasks is GreenEdge.report_tasks
    assert type("Other", (GreenEdge,), {"model": GreenEdge.model}).report_tasks is None


class LindleySlot(NamedTuple):
    work_s: Annotated[Floats, Traffic("")]
    sojourn_s: Annotated[Floats, State("")]


class LindleyAction(NamedTuple):
    unused: Annotated[Floats, Quantity("")]


class LindleyInfo(NamedTuple):
    objective: float
    score: float
    delay_s: float
    tasks: float


def draw_work(params, stream, slot):
    slot.work_s[:] = author.generator(stream).exponential(0.5)


def advance_queue(params, slot, action):
    slot.sojourn_s[:] = np.maximum(slot.sojourn_s - 1.0, 0.0) + slot.work_s
    return LindleyInfo(*[slot.sojourn_s[0]] * 3, 1.0)


class Lindley(author.System):
    """A D/M/1 queue in plain Python, in which agents see only the new task."""

    sense, ratios, calls = "min", {"delay_s": "tasks"}, []
    model = author.Model.simple(LindleySlot, LindleyAction, LindleyInfo, draw_work, advance_queue)

    def observed(self):
        return {"work_s": author.squashed(0.5)}

    def report_tasks(params, slot, decision, tasks):
        Lindley.calls.append(1)
        author.add_task(tasks, 0, 0, slot.work_s[0], 0, slot.sojourn_s[0], False)


def test_a_users_tasks_have_the_percentile_of_queueing_theory(register):
    name, _ = register(Lindley), Lindley.calls.clear()
    env = gymnasium.make(name)
    env.reset(seed=0), env.step(np.zeros(1))
    frame = mec_bench.record(name, "random", unobserved=True)
    assert not Lindley.calls  # Nobody has asked yet.
    assert "state.sojourn_s" not in mec_bench.record(name, "random")
    tasks = mec_bench.record_tasks(name, "random")
    assert tasks.size_mb.tolist() == frame["state.work_s"].tolist()
    assert tasks.delay_s[:-1].tolist() == frame["state.sojourn_s"][1:].tolist()
    # The sojourn time is exponential with the rate μ (1 - σ), where σ = exp(-μ (1 - σ)) = 0.2032.
    result = mec_bench.compare(name, ["random"], seeds=4, slots=2500, bound=False)
    found = result.episodes["random"].mean("delay_p95_s")
    assert found == approx(-np.log(0.05) / (2 * (1 - 0.2032)), rel=0.05)
    assert mec_bench.check(name, slots=20).rules["tasks"].outcome == "ok"


@pytest.mark.parametrize(
    ("earlier", "delay_s", "cause"),
    [(0, 1.0, "delay_s is .* in info"), (0, np.nan, "the delay nan"), (99, 1.0, "arrives before")],
)
def test_check_names_a_wrong_report(register, earlier, delay_s, cause):
    def report(params, slot, decision, tasks):
        author.add_task(tasks, 0, earlier, 1.0, 0, delay_s, False)

    name = register(type("Wrong", (Lindley,), {"report_tasks": report}))
    assert pd.Series(mec_bench.check(name, slots=20).broken["tasks"]).str.contains(cause).all()


def counted(episodes):
    counter = DelayCounter(len(episodes))
    for env, delays in enumerate(episodes):
        tasks = EndedTasks(*[delays] * 6, np.isinf(delays))
        counter.add(np.full(len(delays), env), None, tasks)
    return counter.histograms()


def test_intervals_cover_the_true_percentile_and_the_true_distribution():
    """Episodes differ in their number of tasks and in their scale, as under weather."""
    rng, covered = np.random.default_rng(0), []

    def episode():
        return rng.lognormal(rng.normal(0, 0.3), 0.4, rng.integers(20, 300))

    for _ in range(300):
        histograms = counted([episode() for _ in range(12)])
        found = interval(percentile_samples(histograms, 0.95))
        delays_s, shares, error = distribution(histograms, False)
        at = np.searchsorted(delays_s, 1.0)
        truth = stats.lognorm(0.5)
        is_near = abs(shares[at] - truth.cdf(delays_s[at])) <= 2.2 * error[at]
        covered.append([found.low <= truth.ppf(0.95) <= found.high, is_near])
    assert np.mean(covered, axis=0) == approx(0.95, abs=0.04)


def test_a_percentile_pools_the_tasks_and_not_the_episodes():
    histograms = counted([np.full(98, 1.0), np.array([5.0, 0.0, np.inf]), np.zeros(0)])
    assert percentile_samples(histograms, 0.99).mean() == approx(1.0)
    assert [one.dropped for one in histograms] == [0, 1, 0]
    assert np.isnan(histograms[2].percentile(0.99))
    assert distribution(histograms, True)[1] == approx(np.array([1, 99, 100]) / 101)
    assert np.isnan(percentile_samples(histograms[2:] * 2, 0.95)).all()


def test_the_counter_holds_no_more_for_a_longer_episode():
    def peak(blocks):
        counter, rng = DelayCounter(2), np.random.default_rng(0)
        tracemalloc.start()
        for _ in range(blocks):
            delays = rng.lognormal(size=10_000)
            counter.add(np.arange(10_000) % 2, None, EndedTasks(*[delays] * 6, 0 * delays))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert sum(one.tasks() for one in counter.histograms()) == 10_000 * blocks
        return found

    assert peak(200) < 1.1 * peak(20)


def texts(figure):
    return " ".join(" ".join(one.get_text().split()) for one in figure.texts)


@pytest.mark.parametrize("count_dropped", [True, False])
def test_deadlines_cdf_is_scipys_and_says_whether_dropped_tasks_count(count_dropped):
    result = mec_bench.compare("Deadline-v0", ["shortest"], seeds=2, slots=50, **HEAVY)
    every = [
        mec_bench.record_tasks("Deadline-v0", "shortest", s, slots=50, **HEAVY) for s in (0, 1)
    ]
    tasks = pd.concat(every) if count_dropped else pd.concat(every).query("not dropped")
    expected = stats.ecdf(np.where(tasks.dropped, 99, tasks.delay_s)).cdf
    chart = Cdf(Plot(kind="cdf", count_dropped=count_dropped), (), Labels())
    chart.add(result.results)
    figure = chart.draw(line_styles(["shortest"]))
    ((x, y),) = (line.get_data() for line in figure.axes[0].lines)
    np.testing.assert_allclose(y[1:], expected.evaluate(x[1:]))
    assert (y[-1] < 0.8) == count_dropped == ("are counted" in texts(figure))
    assert ("are not counted" in texts(figure)) != count_dropped


def test_a_deadline_comparison_keeps_its_percentiles_and_its_cdf_when_read_back(tmp_path):
    result = mec_bench.compare("Deadline-v0", ["lyapunov", "local"], seeds=6, slots=9, **HEAVY)
    own = result.episodes["lyapunov"]
    assert own.mean("delay_p95_s") != approx(own.metrics["delay_p95_s"].mean())
    result.save(tmp_path)
    (tmp_path / "compare-cdf.png").unlink()
    table = redraw_comparison(tmp_path, "page.html")
    assert table.rows == result.table().rows and "delays leave out dropped" in str(table.caption)
    assert (tmp_path / "compare-cdf.png").exists()
    none = mec_bench.compare("Deadline-v0", ["local"], seeds=2, slots=3, task_probability=0)
    metrics = json.loads(json.dumps(none.to_json(), allow_nan=False))["agents"]["local"]["metrics"]
    assert metrics["delay_p99_s"] is None
    assert not draw_cdf(none.results).axes[0].lines[0].get_ydata().any()


STUDY = """env = "Deadline-v0"
agents = ["shortest"]
slots = 30
seeds = 2
set = { num_devices = 4, num_edges = 1 }
"""


def test_a_deadline_study_pools_the_tasks_of_its_instances(tmp_path):
    more = 'instances = 2\ngrid.task_probability = [0.2, 0.6]\nlabels.axes.delay_s = "Wait"\n'
    (tmp_path / "s.toml").write_text(STUDY + more + 'plots = [{y = "delay_p95_s"}, {kind = "cdf"}]')
    frame = mec_bench.sweep(tmp_path / "s.toml", tmp_path / "out")
    arguments = {"slots": 30, "num_devices": 4, "num_edges": 1, "task_probability": 0.6}
    tasks = [mec_bench.record_tasks("Deadline-v0", "shortest", s, **arguments) for s in range(4)]
    _, busy = read_results(tmp_path / "out", 0)
    expected = exact(pd.concat(tasks).query("not dropped").delay_s, 0.95)
    assert busy.agents["shortest"].mean("delay_p95_s") == approx(expected)
    assert len(frame.query("metric == 'delay_p99_s'")) == 8
    assert len(list((tmp_path / "out/figures").glob("*.pdf"))) == 2
    assert "delays leave out dropped tasks" in (tmp_path / "out/tables.tex").read_text("utf-8")


@pytest.mark.parametrize(
    ("plot", "cause"),
    [
        ('kind = "cdf", y = "used_j"', "shows the tasks' delays"),
        ('kind = "cdf", relative_to = "shortest"', "shows the tasks' delays"),
        ("count_dropped = false", "belongs to the kind"),
        ('kind = "time", y = "delay_p95_s"', "no curve in time"),
    ],
)
def test_a_deadline_plot_that_cannot_be_drawn_is_refused(tmp_path, plot, cause):
    (tmp_path / "s.toml").write_text(STUDY + f"plots = [{{ {plot} }}]")
    with pytest.raises(ValueError, match=cause):
        mec_bench.sweep(tmp_path / "s.toml", tmp_path / "out")


def bar_ends(figure, axis):
    """The least and the greatest value that any bar or band of the first panel reaches."""
    paths = [path for one in figure.axes[0].collections for path in one.get_paths()]
    values = np.concatenate([path.vertices[:, axis] for path in paths])
    return np.nanmin(values), np.nanmax(values)


def test_deadlines_error_bars_stop_at_what_is_possible():
    arguments = {"num_devices": 1, "task_probability": 0.3}
    results = mec_bench.compare("Deadline-v0", ["local"], seeds=2, slots=25, **arguments).results
    own, styles = results.agents["local"], line_styles(["local", "bound"])
    assert interval(own.samples("drop_ratio")).low < 0 and interval(own.samples("delay_s")).low < 0

    def drawn(chart):
        chart.add(results)
        return chart.draw(styles)

    assert bar_ends(drawn(Chart(Plot(y="drop_ratio"), [], Labels())), 0) == (0, 1)
    assert bar_ends(drawn(Chart(Plot(y="backlog_mb", kind="time"), [], Labels())), 1)[0] == 0
    delays = drawn(Chart(Plot(y="delay_s"), [], Labels()))
    assert bar_ends(delays, 0)[0] == 0.1 and "leave out dropped tasks" in texts(delays)
    both = drawn(TradeOff(Plot(x="drop_ratio", y="delay_s"), None))
    assert (bar_ends(both, 0)[0], bar_ends(both, 1)[0]) == approx((0, 0.1))
    assert results.gap("local").low < 0 == bar_ends(draw_comparison(results, {}), 0)[0]


def test_a_metric_that_can_be_negative_keeps_its_whole_bar():
    results = mec_bench.compare("MultiServer-v0", ["offload"], slots=9, price=[-1, 3]).results
    assert results.agents["offload"].mean("score") > 0
    assert results.possible_range("score") == (-np.inf, np.inf)
    assert results.possible_range("used_j") == (0, np.inf)
