"""`load` and `report`, on new folders and on those of earlier releases."""

import json
import re
import shutil

import pandas as pd
import pytest

import mec_bench
from helpers import backups, contents, released, run_command
from mec_bench.api.load import redraw
from study_helpers import ENV, LOCAL, agent_source, cell_times, run, study, write

pytestmark = [pytest.mark.xdist_group("reading"), pytest.mark.filterwarnings("ignore::UserWarning")]


def exactly(path):
    return pd.read_csv(path, converters={"value": float})


def same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def entries(table, unit):
    """The means and half-widths in a LaTeX table."""
    found = re.findall(r"([\d.]+) \\textpm\{\} ([\d.]+)", table.replace(",", ""))
    return [(unit * float(mean), unit * float(half)) for mean, half in found]


def test_a_study_is_read_and_drawn_without_its_code_or_data(tmp_path):
    write(tmp_path, agent_source(LOCAL), "in/mine.py")
    write(tmp_path, "1\n2\n", "in/sun.csv")
    more = 'set.harvest = "sun.csv"\ninstances = 2\nplots = [{}, { kind = "time" }]\n'
    more += r"labels.agents.greedy = { math = '$\epsilon$-greedy' }"
    frame = mec_bench.sweep(study(tmp_path / "in", "greedy", "mine:A", more=more), tmp_path / "a")
    shutil.rmtree(tmp_path / "in")
    out, written = (tmp_path / "a").rename(tmp_path / "b"), contents(tmp_path / "b")
    same(mec_bench.load(out), frame)
    for name in ("report.html", "results.csv", "tables.tex", "figures/01-study-2.png"):
        (out / name).unlink()
    times = cell_times(out)
    assert "mine:A" in run_command("report", out).stdout
    assert contents(out) == written and cell_times(out) == times
    assert rb"$\epsilon$-greedy" in written["tables.tex"]

    next(iter(times)).write_text("{")
    same(mec_bench.load(out), frame)
    (out / "results.csv").unlink()
    with pytest.warns(UserWarning, match="lacks 1 episodes"):
        assert len(mec_bench.load(out).query("metric == 'score'")) == 7
    (out / "results.csv").write_bytes(written["results.csv"])
    shutil.rmtree(out / "cells")
    list(redraw(out))
    same(mec_bench.load(out), frame)
    write(out, '{"format": 3}\n', "study.jsonl")
    with pytest.raises(ValueError, match="upgrade"):
        mec_bench.load(out)


def test_a_comparison_is_read_and_drawn_again(tmp_path):
    result = mec_bench.compare(ENV, {"NA": "greedy", "=1": "local"}, seeds=[5, 2], slots=20)
    result.save(tmp_path)
    same(mec_bench.load(tmp_path), result.frame)
    written = contents(tmp_path)
    for name in ("compare.png", "compare.pdf"):
        (tmp_path / name).unlink()
    assert list(redraw(tmp_path)) == [(tmp_path / "report.html", [result.table()])]
    assert written.items() <= contents(tmp_path).items() and not backups(tmp_path)


@pytest.mark.parametrize(
    ("release", "folder", "file"),
    [
        ("format-1", "study", "results.csv"),
        ("format-1", "compare", "compare.csv"),
        ("format-1", "reproduce", "IoTFog-v0/results.csv"),
        ("format-2", "study", "results.csv"),
        ("format-2", "compare", "compare.csv"),
        ("format-2", "reproduce", "HybridEnergy-v0/results.csv"),
    ],
)
def test_a_released_folder_loads_and_is_drawn_with_nothing_lost(tmp_path, release, folder, file):
    out = released(tmp_path, release) / folder
    before, rows = contents(out), exactly(out / file)
    same(mec_bench.load(out), rows)
    assert contents(out) == before
    run_command("report", out)
    same(mec_bench.load(out), rows)
    if (release, folder) == ("format-2", "study"):  # A report writes over its list of files.
        del before[".mec-gym-study.json"]
    assert set(before.values()) <= set(contents(out).values())
    drawn = contents(out)
    list(redraw(out))
    assert contents(out) == drawn


def test_a_released_report_is_drawn_with_the_same_figures(tmp_path):
    old = released(tmp_path)
    before = contents(old / "study")
    (old / "study/summary.csv").unlink()
    list(redraw(old / "study"))
    assert contents(backups(old / "study")[0])["tables.tex"] == before["tables.tex"]
    tables = (old / "study/tables.tex").read_text()
    scores, _, gaps, trained = tables.split(r"\caption")[1:]
    released_tables = before["tables.tex"].decode()
    then = re.findall(r"& ([\d.]+) \$\\pm\$ (\S+)", released_tables)
    now = [*entries(scores, 1e-6), *entries(trained, 1e-3)]
    assert len(now) == len(then) == 8
    for (mean, half), (old_mean, old_half) in zip(now, then, strict=True):
        assert half == pytest.approx(float(old_half))
        assert mean == pytest.approx(float(old_mean), abs=half / 20)
    old_gaps = [float(gap) for gap in re.findall(r"([\d.]+)\\%", released_tables)]
    for (gap, half), old_gap in zip(entries(gaps, 1), old_gaps, strict=True):
        assert gap == pytest.approx(old_gap, abs=half / 20)
    summary = exactly(old / "study/summary.csv").drop(
        columns=["over_budget", "backlog_mb", "caveats", "violates"]
    )
    same(summary, exactly(released(tmp_path / "again") / "study/summary.csv"))
    page = (old / "study/report.html").read_text()
    assert "<title>A released study</title>" in page and page.count('style="width') == 4

    (old / "compare/compare.png").unlink()
    ((_, (table,)),) = redraw(old / "compare")
    greedy = json.loads((old / "compare/compare.json").read_text())["agents"]["greedy"]
    (shown,) = (float(row[2].split("%")[0]) for row in table.rows if row[0] == "greedy")
    assert shown == pytest.approx(100 * greedy["gap"], rel=0.05)
    assert (old / "compare/compare.png").exists()
    list(redraw(old / "reproduce"))
    assert "Cost grows with devices" in (old / "reproduce/IoTFog-v0/report.html").read_text()


def test_a_released_study_resumes_with_the_same_scores(tmp_path):
    old = released(tmp_path)
    out, stored = old / "study", mec_bench.load(old / "study")
    next(out.glob("cells/*")).unlink()
    kept = contents(out / "cells") | contents(out / "runs")
    with pytest.warns(UserWarning, match="kept but not reused"):
        frame = mec_bench.sweep(old / "study.toml", out)
    released_metrics = set(stored.metric) - {"decision_s"}
    now, then = (one[one.metric.isin(released_metrics)] for one in (frame, stored))
    pd.testing.assert_frame_equal(
        now.reset_index(drop=True), then.reset_index(drop=True), rtol=1e-9, atol=1e-15
    )
    same(mec_bench.load(backups(out)[0]), stored)
    assert kept.items() <= (contents(out / "cells") | contents(out / "runs")).items()
    assert run(old / "study.toml", out).computed == 0


def test_a_study_of_format_2_is_drawn_from_its_cells_and_runs_again_with_the_same_scores(tmp_path):
    old = released(tmp_path, "format-2")
    out, before = old / "study", contents(old / "study")
    stored, summary = mec_bench.load(out), exactly(out / "summary.csv")
    for name in ("results.csv", "summary.csv", "tables.tex"):
        (out / name).unlink()
    list(redraw(out))
    assert all((out / name).read_bytes() == before[name] for name in ("results.csv", "tables.tex"))
    same(exactly(out / "summary.csv").drop(columns=["caveats", "violates"]), summary)
    frame = mec_bench.sweep(old / "study.toml", out, resume=True)
    now, then = (one.query("metric == 'score'").reset_index(drop=True) for one in (frame, stored))
    pd.testing.assert_frame_equal(now, then, rtol=1e-9)
    same(mec_bench.load(backups(out)[-1]), stored)


def test_a_released_sweep_that_was_stopped_still_loads(tmp_path):
    out = released(tmp_path) / "study"
    stored = mec_bench.load(out)
    (out / "results.csv").unlink()
    frame = mec_bench.load(out)
    assert sorted(frame.value) == sorted(stored.value) and frame.cell.nunique() == 16
    with pytest.raises(ValueError, match="to which points"):
        list(redraw(out))


def test_a_folder_without_results_is_refused(tmp_path):
    write(tmp_path, "a,b\n1,2\n", "results.csv")
    with pytest.raises(ValueError, match="holds no results"):
        mec_bench.load(tmp_path)
    write(tmp_path, "[]", "compare.json")
    with pytest.raises(ValueError, match="compare.json is damaged"):
        list(redraw(tmp_path))


def test_a_table_that_a_spreadsheet_saved_again_is_named_as_the_cause(tmp_path):
    write(tmp_path, "experiment;env;point;agent;seed;metric;value\n", "results.csv")
    with pytest.raises(ValueError, match=r"results\.csv.*commas"):
        mec_bench.load(tmp_path)
