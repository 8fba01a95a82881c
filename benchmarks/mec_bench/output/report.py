"""A study's CSV files, LaTeX tables, figures and HTML report."""

import base64
import html
import json
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mec_bench import notes
from mec_bench.intervals import gap, interval
from mec_bench.output.charts import Chart, describe
from mec_bench.output.figures import styles
from mec_bench.output.tables import Table, csv_rows
from mec_bench.study.plan import Study
from mec_bench.study.results import Result, results
from mec_bench.study.schema import Experiment
from mec_gym import __version__

_PLACE = ("experiment", "env", "point", "agent")
_SUMMARY = (
    "score",
    "low",
    "high",
    "gap",
    "reference",
    "difference",
    "difference_low",
    "difference_high",
    "over_budget",
)
_MOST_ROWS = 500
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; margin: 2em auto; max-width: 70em; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
caption { text-align: left; color: #555; padding-bottom: .4em }
th, td { padding: .2em 1.2em .2em 0; text-align: left; border-bottom: 1px solid #ddd }
img { max-width: 100%; zoom: .68 }
"""

Write = Callable[[Sequence[Any]], Any]


def write_report(
    study: Study, out: Path, lead: Sequence[Table] = (), last: Mapping[str, Figure] | None = None
) -> list[Table]:
    """Write everything from the stored cells, and return each experiment's table.

    The report starts with the tables in `lead`, and ends with the figures in `last` by heading.
    """
    (out / "figures").mkdir(parents=True, exist_ok=True)
    looks = styles(name for e in study.experiments for p in study.points(e) for name in p.cells)
    sections, tables = [table.html() for table in lead], []
    spread = any(experiment.instances for experiment in study.experiments)
    episode = ("instance", "seed") if spread else ("seed",)
    with (
        csv_rows(out / "results.csv", (*_PLACE, *episode, "metric", "value")) as write_value,
        csv_rows(out / "summary.csv", (*_PLACE, *_SUMMARY)) as write_summary,
    ):
        for number, experiment in enumerate(study.experiments, 1):
            keys = [*experiment.cases[0], *experiment.grid, *experiment.agent_grid, None]
            charts, rows = [Chart(plot, plot.x or keys[0]) for plot in experiment.plots], []
            for result in results(study, experiment, out):
                _write_values(experiment, result, spread, write_value)
                rows += _summarise(experiment, result, write_summary)
                del rows[_MOST_ROWS + 1 :]
                for chart in charts:
                    chart.add(result)
            tables.append(_table(experiment, rows))
            sections.append(f"<h2>{html.escape(experiment.name)}</h2>")
            for index, chart in enumerate(charts, 1):
                path = out / "figures" / f"{number:02}-{_slug(experiment.name)}-{index}.png"
                sections.append(_image(chart.draw(looks), path, chart.plot.y))
            sections.append(tables[-1].html())
    for number, (heading, figure) in enumerate((last or {}).items(), len(tables) + 1):
        sections.append(f"<h2>{html.escape(heading)}</h2>")
        path = out / "figures" / f"{number:02}-{_slug(heading)}.png"
        sections.append(_image(figure, path, heading))
    (out / "tables.tex").write_text("\n".join(table.latex() for table in tables), "utf-8")
    title = html.escape(study.title)
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
    head += f"<style>{_STYLE}</style><h1>{title}</h1><p>mec-gym {__version__}. Bands and ± are 95% "
    head += "intervals over seeds, or over instances where a table counts them. "
    head += "Differences are paired: all agents met the same traffic.</p>"
    (out / "report.html").write_text("\n".join([head, *sections, "</html>"]), "utf-8")
    return tables


def _slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:50].strip("-")


def _image(figure: Figure, path: Path, alt: str) -> str:
    """Save a figure as PNG and PDF, and return it as HTML."""
    figure.savefig(path)
    figure.savefig(path.with_suffix(".pdf"))
    data = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="{html.escape(alt)}" src="data:image/png;base64,{data}">'


def _place(experiment: Experiment, result: Result, agent: str) -> tuple[str, ...]:
    return experiment.name, result.task.env_id, json.dumps(result.place, ensure_ascii=False), agent


def _write_values(experiment: Experiment, result: Result, spread: bool, write: Write) -> None:
    """One point's lines of results.csv. A fitted constant is a metric such as `fitted_V`."""
    for instance, agents in result.instances:
        where = [instance.task.arguments.get("instance_seed", 0)] if spread else []
        for name, episodes in agents.items():
            place, count = _place(experiment, result, name), len(instance.seeds)
            columns = {metric: values.tolist() for metric, values in episodes.metrics.items()}
            columns |= {f"fitted_{key}": [value] * count for key, value in episodes.fitted.items()}
            for metric, values in columns.items():
                for seed, value in zip(instance.seeds, values, strict=True):
                    write((*place, *where, seed, metric, value))


def _summarise(experiment: Experiment, result: Result, write: Write) -> list[list[str]]:
    """Write one point's lines of summary.csv, and return its rows for the table."""
    rows, first, budget = [], result.first, notes.budget_of(result.task)
    scores = {name: episodes.metrics["score"] for name, episodes in result.agents.items()}
    bound = scores["bound"].mean() if "bound" in scores else None
    for name in result.agents:
        score, paired = interval(scores[name]), interval(scores[name] - scores[first])
        distance = None if name == "bound" else gap(score.mean, bound, result.task.system.sense)
        own, difference = ([float(x) for x in (i.mean, i.low, i.high)] for i in (score, paired))
        played = [agents[name] for _, agents in result.instances]
        dearest = max(played, key=lambda one: np.mean(one.metrics.get("cost", 0.0)))
        over = notes.is_over_budget(dearest, budget)
        write((*_place(experiment, result, name), *own, distance, first, *difference, over))
        change = "" if name == first else f"{paired.text('.4g', '+')} vs {first}"
        shown = "" if distance is None else f"{distance:.1%}"
        fitted = notes.fitted_note(played[0].fitted)
        if fitted and len(played) > 1:
            fitted += " on instance 0"
        note = notes.joined(notes.budget_note(dearest, budget), fitted)
        rows.append([describe(result.place), name, score.text(), change, shown, note])
    return rows


def _table(experiment: Experiment, rows: list[list[str]]) -> Table:
    header = "point", "agent", "score per slot", "paired difference", "gap to bound", "note"
    used = [index for index in range(len(header)) if index == 1 or any(row[index] for row in rows)]
    title = f"{experiment.name}: {', '.join(experiment.env)}, {len(experiment.seed_list)} seeds"
    if experiment.instances:
        title += f" on each of {experiment.instances} instances"
    title += f" (the first {_MOST_ROWS} rows; summary.csv has all)" * (len(rows) > _MOST_ROWS)
    return Table(
        title, [header[i] for i in used], [[row[i] for i in used] for row in rows[:_MOST_ROWS]]
    )
