"""Figures, tables and labels as a paper gets them, from results that are made up here."""

import re
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from PIL import Image

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.env_info import EnvInfo
from mec_bench.plan.labels import check_agent_names, check_distinct
from mec_bench.plan.schema import Experiment, Labels, Plot
from mec_bench.plan.study_file import read_study
from mec_bench.plan.task import Task
from mec_bench.report import style
from mec_bench.report.charts import Chart
from mec_bench.report.comparison_figure import Curves, draw_comparison, far_behind
from mec_bench.report.experiment_tables import ExperimentTables
from mec_bench.report.html import as_html
from mec_bench.report.latex import as_latex
from mec_bench.report.latex_text import latex
from mec_bench.report.table import Table
from mec_bench.report.terminal import as_text, plain_rows
from mec_bench.report.wording import Wording
from mec_bench.store.results import Missing
from mec_bench.text import Text
from study_helpers import made_up_results, write

ENV_INFO = EnvInfo(objective="cost", sense="min", symbols={"num_devices": "N"})
LABELS = Labels(agents={"a": {"math": r"$\alpha$ at \$5"}, "b": "from $1 to $2"})


def episodes(*scores, **metrics):
    """Its curves start far off and settle at once."""
    metrics = {key: np.array(own, float) for key, own in {"score": scores, **metrics}.items()}
    curves = {key: np.repeat(own[:, None], 40, axis=1) for key, own in metrics.items()}
    curves["score"][:, :2] += [-50, 50]
    return Episodes(metrics, curves, list(range(1, 41)), 0.0)


def point(place, about=ENV_INFO, **scores):
    return made_up_results(place, {name: episodes(*own) for name, own in scores.items()}, about)


def chart(scenarios, agents="ab", sizes=(5, 10, 25)):
    drawn = Chart(Plot(), ["num_devices"], LABELS)
    for factor, scenario in enumerate(scenarios, 1):
        for size in sizes:
            own = {name: factor * size + at + np.arange(3) for at, name in enumerate(agents)}
            drawn.add(point({"scenario": scenario, "num_devices": size}, **own))
    return drawn.draw(style.line_styles(agents))


@pytest.mark.parametrize(("scenarios", "width_in"), [(["one"], 3.5), (["one", "two"], 7.16)])
def test_a_figure_has_the_papers_width_and_embeds_its_fonts(scenarios, width_in, tmp_path):
    own = {"savefig.bbox": "tight", "pdf.fonttype": 3, "text.usetex": True, "savefig.dpi": 50}
    with matplotlib.rc_context(own | {"font.size": 30}):
        style.save_both(figure := chart(scenarios), tmp_path / "a.png")
        assert {key: matplotlib.rcParams[key] for key in own} == own
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(72 * width_in)
    assert b"/Type3" not in pdf
    assert pdf.count(b"/FontFile2") == pdf.count(b"/Type /FontDescriptor") > 0
    assert Image.open(tmp_path / "a.png").width == round(300 * width_in)
    assert {text.get_fontsize() for text in figure.findobj(matplotlib.text.Text)} == {8}


def test_panels_share_a_scale_with_ticks_at_the_data_and_words_on_the_axes():
    figure = chart(["one", "two"])
    left, right = figure.axes
    assert left.get_ylim() == right.get_ylim() and left.get_ylim()[1] > 52 > 6 > left.get_ylim()[0]
    assert right.get_title() == "(b) Scenario: two" and not chart(["one"]).axes[0].get_title()
    assert list(left.get_xticks()) == [5, 10, 25]
    assert (left.get_xlabel(), left.get_ylabel()) == ("Number of devices $N$", "Cost per slot")
    names = [text.get_text() for text in figure.legends[0].texts]
    assert names == [r"$\alpha$ at \$5", r"from \$1 to \$2"]
    assert left.lines[1].get_xydata().tolist() == [[5, 7], [10, 12], [25, 27]]


def test_a_legend_of_long_names_fits_and_crowded_ticks_keep_apart():
    agents = [f"runs/{'a-long-folder-' * 5}{number}" for number in range(5)] + ["_hidden"]
    figure = chart(["one"], agents, sizes=(1, 2, 3, 100, 101, 200, 300, 400, 500))
    with style.print_style():
        figure.draw_without_rendering()
        legend, (axes,) = figure.legends[0].get_window_extent(), figure.axes
        labels = [one.get_window_extent() for one in axes.get_xticklabels() if one.get_text()]
    assert len(figure.legends[0].texts) == 6 and not legend.overlaps(axes.get_tightbbox())
    assert legend.x0 >= 0 and legend.x1 <= figure.bbox.x1 and legend.y1 <= figure.bbox.y1
    assert len(labels) > 3 and all(box.count_overlaps(labels) == 1 for box in labels)


def test_lines_differ_without_colour():
    looks = list(style.line_styles(map(str, range(88))).values())
    assert len({(look["linestyle"], look["marker"]) for look in looks}) == 89
    assert len({look["linestyle"] for look in looks[:9]}) == 9


@pytest.mark.parametrize(
    ("env", "name", "text"),
    [
        ("GreenEdge-v0", "num_devices", "Number of devices $N$"),
        ("GreenEdge-v0", "V", "Weight $V$ (J²)"),
        ("GreenEdge-v0", "front_mbps", "Front link rate $D$ (Mb/s)"),
        ("GreenEdge-v0", "front_j_per_kb", "Front energy $e_{f}$ (J/KB)"),
        ("GreenEdge-v0", "battery_capacity_j", r"Battery capacity $Q^{\mathrm{max}}$ (J)"),
        ("EnergyBudget-v0", "budget", r"Budget (\$)"),
        ("SingleDevice-v0", "max_frequency_ghz", "Max frequency (GHz)"),
        ("SingleDevice-v0", "cycles_per_bit", "Cycles per bit $X$"),
    ],
)
def test_an_axis_has_the_words_and_the_unit_that_its_field_declares(env, name, text):
    about = EnvInfo.of(Task.of(env, {}, None), [name], ["jtoes:seed=1"])
    assert Wording(about).key(name).drawn() == text


def test_a_metric_has_its_unit_last():
    words = Wording(EnvInfo.of(Task.of("EnergyBudget-v0", {}, None)))
    shown = [str(words.metric(name)) for name in ("score", "cost", "stored_j", "decision_s")]
    assert shown == [
        "Latency per slot, with penalty (s)",
        "Spending per slot ($)",
        "Stored energy (J)",
        "Decision time (s)",
    ]
    assert str(words.metric("objective", "total")) == "Total latency (s)"


def comparison(bounds, sense="min", **scores):
    about = EnvInfo(objective="cost", sense=sense, main_metrics=("backlog_mb",))
    played = {
        name: episodes(*own, objective=own, backlog_mb=np.ones(len(own)))
        for name, own in scores.items()
    }
    results = made_up_results({}, played | ({"bound": episodes(*bounds)} if bounds else {}), about)
    return draw_comparison(results, {name: Curves.of(one, about) for name, one in played.items()})


def test_a_comparisons_figure_shows_the_gaps_and_is_not_flattened():
    figure = comparison([9, 11], a=[11, 13], far=[900, 1100], b=[10, 12])
    gaps, scores, levels = figure.axes
    assert [one.get_text() for one in gaps.get_yticklabels()] == ["b", "a", "far"]
    assert [line.get_xdata()[0] for line in gaps.lines] == pytest.approx([10, 20, 9900])
    assert 9.5 < scores.get_ylim()[0] < 10 and 12 < scores.get_ylim()[1] < 12.5
    assert figure.legends[0].get_title().get_text().endswith(": far")
    assert levels.get_ylabel() == "Running mean of backlog (Mb)"
    assert EnvInfo.of(Task.of("HybridEnergy-v0", {}, None)).plotted == "backlog_mb"
    assert not far_behind({"paper's": 100, "a": 1, "b": 2}) and not far_behind(
        {"a": 0, "b": 0, "c": 9}
    )


@pytest.mark.parametrize(
    ("bounds", "sense", "scores", "label", "values"),
    [
        ([10, 10], "max", {"a": [8, 8], "b": [9, 9]}, "Gap to the bound (%)", [10, 20]),
        ([10, 10], "min", {"a": [8, 8], "b": [12, 12]}, "Change from a (%)", [0, 50]),
        (None, "min", {"a": [0, 0], "b": [2, 2]}, "Cost per slot", [0, 2]),
        (None, "min", {"a": [3]}, "Cost per slot", [3]),
    ],
)
def test_a_comparisons_figure_shows_gaps_only_to_a_bound_that_holds(
    bounds, sense, scores, label, values
):
    axes = comparison(bounds, sense, **scores).axes[0]
    assert axes.get_xlabel() == label
    assert [line.get_xdata()[0] for line in axes.lines[: len(values)]] == pytest.approx(values)


def tables(*points):
    tabled = ExperimentTables(Experiment(name="Test", env="GreenEdge-v0", seeds=3, labels=LABELS))
    for one in points:
        tabled.add(one)
    return tabled.tables("01-test", "")


def test_a_table_has_a_row_for_each_point_and_a_column_for_each_agent():
    first = point({"num_devices": 5}, a=[19, 20, 21], bound=[9, 10, 11], b=[14, 15, 16])
    second = point({"num_devices": 9}, b=[290, 400, 510], bound=[100, 200, 300])
    scores, changes, gaps = tables(first, replace(second, missing={"a": Missing(3, "")}))
    # Student's t for three samples is 4.303.
    assert plain_rows(scores)[1:] == [
        ["5", "20.0 ± 2.5", "15.0 ± 2.5", "10.0 ± 2.5"],
        ["9", "—", "400 ± 270", "200 ± 250"],
    ]
    assert plain_rows(changes)[1:] == [["5", "-25.0 ± 3.1"], ["9", "—"]]
    # Less the ratio times their reference, the scores have the deviations 0.25, 1, 0.5 and 90.
    assert plain_rows(gaps)[1:] == [["5", "100 ± 25", "50 ± 12"], ["9", "—", "100 ± 110"]]
    source, page = as_latex(scores), as_html(scores)
    assert source.startswith(r"\begin{table}") and r"\label{tab:01-test-score}" in source
    assert r"\caption{Cost per slot. Test \textup{(GreenEdge-v0, 3 seeds)}}" in source
    assert r"& $\alpha$ at \$5 & from \$1 to \$2 & bound \\" in source
    assert re.findall(r"\\textbf\{(\S+)", source) == re.findall(r"<b>(\S+)", page) == ["15.0"]


@pytest.mark.parametrize(
    ("sense", "marks", "bold", "underlined"),
    [
        ("min", {}, "ab", "c"),
        ("max", {}, "d", "c"),
        ("min", {"over": "a"}, "b", "c"),
        ("min", {"over": "a", "beaten": "b"}, "c", "d"),
        ("min", {"over": "abcd"}, "", ""),
    ],
)
def test_the_best_is_bold(sense, marks, bold, underlined):
    scores = {"a": [1, 5, 9], "b": [1, 5, 9], "c": [0, 6, 10], "d": [3, 7, 11.1]}
    bound = [0, 0, 1] if sense == "min" else [20, 20, 20]
    if "beaten" in marks:
        scores[marks["beaten"]] = [-1, 5, 9]
    paid = {name: [2.0 if name in marks.get("over", "") else 1.0] * 3 for name in scores}
    agents = {name: episodes(*own, cost=paid[name]) for name, own in scores.items()}
    agents["bound"] = episodes(*bound)
    (table,) = tables(made_up_results({}, agents, EnvInfo(sense=sense, budget=1.0)))
    entries = dict(zip([*scores, "bound"], table.rows[0][1:], strict=True))
    assert "".join(name for name in entries if entries[name].bold) == bold
    assert "".join(name for name in entries if entries[name].underlined) == underlined
    assert (
        ("†" in str(entries["a"].text)) == ("over budget" in as_latex(table)) == ("over" in marks)
    )


def test_small_numbers_share_a_power_of_ten():
    (table,) = tables(point({}, a=[1.9e-4, 2e-4, 2.1e-4]))
    assert plain_rows(table)[1:] == [["Cost per slot, in units of 10^-6", "200 ± 25"]]


def test_a_change_within_the_rounding_of_actions_is_zero():
    (table,) = tables(point({}, a=[1, 2, 3], b=[1 + 2e-10, 2, 3]))
    assert plain_rows(table)[2][1:] == ["—", "0"]


def test_a_large_table_is_split_and_loses_no_entry():
    def scores(size):
        return {f"agent{at}": 1000 * size + at + np.arange(3) for at in range(12)}

    points = (point({"num_devices": size}, **scores(size)) for size in range(1, 61))
    source = as_latex(tables(*points)[0])
    labels = re.findall(r"\\label\{(.*)\}", source)
    assert len(set(labels)) == source.count(r"\begin{table*}") > 1
    means = sorted(
        float(text.replace(",", "")) for text in re.findall(r"([\d,.]+) \\textpm", source)
    )
    assert means == [1000 * size + at + 1 for size in range(1, 61) for at in range(12)]
    # An entry takes about 50 of the page's 516 points, and a line 9 of its 690.
    assert max(line.count("textpm") for line in source.splitlines()) <= 9
    assert max(one.count("\\\\\n") for one in source.split(r"\end{table*}")) <= 60


def test_greek_letters_and_signs_become_commands():
    assert latex("αΩ Αό λᵉ m⁻¹² ≤ é") == (
        r"$\alpha$$\Omega$ $\mathrm{A}$$\mathrm{o}$ $\lambda$\textsuperscript{e} "
        r"m\textsuperscript{\textminus{}12} $\leq$ é"
    )
    assert latex(Text.with_math("$λx_1$ & co")) == r"${\lambda}x_1$ \& co"


def test_a_tables_text_keeps_a_row_that_has_only_its_name():
    assert as_text(Table("T", ["a", "b"], [["one", ""], ["two", "2"]])).endswith("one\ntwo  2")


STUDY = 'env = "GreenEdge-v0"\nagents = ["a", "b"]\ngrid.num_devices = [1]\n'


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (r"labels.agents.a = { math = '$\alhpa$' }", r"labels.agents.a: .*\\alhpa"),
        (r"labels.agents.a = { math = '$x^$' }", "cannot set the formula"),
        (r"labels.agents.a = { math = '$x$ in $' }", "no partner"),
        (r"labels.agents.a = { math = '\alpha' }", "between single dollar signs"),
        (r"labels.agents.a = { math = '$$x$$' }", "between single dollar signs"),
        (r'labels.agents.a = { math = "$\beta$" }', "single quotes"),
        (r'labels.agents.a = { math = "$\alpha$" }', "line 4.*single quotes"),
        (r"plots = [{ label = { math = '$\frac{1}$' } }]", "plots.label"),
        ("labels.agents.a = { maths = '$x$' }", "labels.agents.a: write a text, or { math"),
        ("labels.agents.model.zip = 'Mine'", "a dot needs quotes"),
        ("labels.agents.a = 5", "write a text"),
        ("labels.agents.a = ' '", "empty"),
        ("labels.agent.a = 'A'", "did you mean 'agents'"),
        ("labels = 'A'", "key labels"),
        ("labels.axes.num_device = 'N'", "did you mean 'num_devices'"),
    ],
)
def test_a_wrong_label_is_refused_when_the_file_is_read(line, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read_study(write(tmp_path, STUDY + line))


def test_labels_add_to_the_defaults_and_serve_the_quick_run_too(tmp_path):
    text = STUDY + 'labels.agents = { a = "A", b = "B", c = "B" }\nquick.agents = ["b", "c"]\n'
    text += '[[experiment]]\nlabels.agents.a = "Own"\n'
    study = read_study(write(tmp_path, text), quick=True)
    (experiment,) = study.experiments
    assert experiment.labels.agents == {"a": "Own", "b": "B", "c": "B"}
    check_agent_names(study.experiments, study.unplayed, ["b", "c"])
    with pytest.raises(ValueError, match="unknown agent 'a'"):
        check_agent_names(study.experiments, [], ["b", "c"])
    with pytest.raises(ValueError, match="b and c would have the same label"):
        check_distinct(experiment, experiment.agents)


def test_a_plot_relative_to_an_agent_that_scores_zero_is_still_drawn():
    drawn = Chart(Plot(relative_to="a"), [], Labels())
    drawn.add(point({}, a=[0, 0], b=[1, 2]))
    (axes,) = drawn.draw(style.line_styles("ab")).axes
    assert axes.get_xlabel() == "Cost per slot relative to a" and axes.get_xscale() == "linear"


def test_a_gap_is_positive_where_more_is_better():
    (table,) = tables(point({}, EnvInfo(sense="max"), a=[9, 9], b=[6, 6], bound=[12, 12]))
    assert [row[1:3] for row in plain_rows(table)[2:]] == [["—", "-33.33"], ["25", "50"]]
