"""What a reader sees of a table."""

import math

import numpy as np
import pytest

from mec_baselines.core.rollout import Episodes
from mec_bench import compare
from mec_bench.plan.env_info import EnvInfo
from mec_bench.report.table import Table
from mec_bench.report.terminal import as_text
from mec_bench.store.intervals import Interval, paired_change
from study_helpers import made_up_results


@pytest.mark.parametrize(
    ("mean", "half", "unit", "text"),
    [
        (761.62, 312.4, "", "760 ± 310"),
        (14.4321, 0.0996, "", "14.43 ± 0.10"),
        (26.37, 9.04, "%", "2,640% ± 900%"),
        (-0.000004, 0.0031, "%", "0.00% ± 0.31%"),
        (1.23456e-7, 4.56e-9, "", "1.235e-07 ± 4.6e-09"),
        (3.14159, math.nan, "", "3.142"),
        (2.5, 1e-16, "", "2.5"),
        (5e-12, 1.1e-11, "%", "0%"),
    ],
)
def test_a_mean_has_the_digits_that_its_interval_supports(mean, half, unit, text):
    assert Interval(mean, half).rounded(unit) == text


@pytest.mark.parametrize(("sense", "score", "true_gap"), [("min", 3000, 29), ("max", 10, 0.9)])
def test_a_gaps_interval_covers_the_true_gap_where_the_bound_varies(sense, score, true_gap):
    generator, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        scores = {"a": generator.normal(score, 5, 8), "bound": generator.normal(100, 20, 8)}
        agents = {name: Episodes({"score": own}, {}, [], 0.0) for name, own in scores.items()}
        gap = made_up_results({}, agents, EnvInfo(sense=sense)).gap("a")
        covered += gap.low < true_gap < gap.high
    assert 925 < covered < 975


@pytest.mark.parametrize(("shared", "own_mean"), [(0.0, 3000), (0.7, 0), (-1.0, 5)])
def test_a_changes_interval_covers_the_true_change_where_the_reference_varies(shared, own_mean):
    generator, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        other = generator.normal(100, 20, 8)
        change = paired_change(shared * other + generator.normal(own_mean, 1, 8), other)
        covered += change.low < shared + own_mean / 100 - 1 < change.high
    assert 925 < covered < 975


@pytest.mark.parametrize("width", [60, 80, 1000])
def test_a_wide_table_fits_and_splits_no_number(width):
    numbers = [[f"{row}{column},234.5 ± 12.5" for column in range(6)] for row in range(3)]
    note = "over budget: it pays 12.5 ± 0.3 where it may pay 10, and it takes 250 ms " * 2
    rows = [[f"agent{row}", *own, note if row == 1 else ""] for row, own in enumerate(numbers)]
    lines = as_text(Table("A title " * 12, ["agent", *"abcdef", "note"], rows), width).splitlines()
    assert max(map(len, lines)) <= width
    for row, own in enumerate(numbers):
        named = [line for line in lines if line.startswith(f"agent{row}")]
        assert all(any(number in line for line in named) for number in own)
        assert len(named) == 1 or width < 1000
    assert "\n".join(lines).count("12.5 ± 0.3") == "\n".join(lines).count("250 ms") == 2


@pytest.mark.parametrize(
    ("env", "agents"), [("MultiServer-v0", ["local", "greedy"]), ("HybridEnergy-v0", None)]
)
def test_a_comparison_leads_with_the_best_and_with_paired_figures(env, agents):
    result = compare(env, agents, seeds=3, slots=60)
    table, summary = result.table(), result.to_json()["agents"]
    assert table.header[1:3] == [f"vs {next(iter(summary))}", "gap"]
    gaps = [summary[row[0]]["gap"] for row in table.rows[1:]]
    assert table.rows[0][0] == "bound" and gaps == sorted(gaps)
    for row, gap in zip(table.rows[1:], gaps, strict=True):
        mean, half = (float(part.strip("%").replace(",", "")) for part in row[2].split(" ± "))
        assert mean == pytest.approx(100 * gap, abs=half / 10)
