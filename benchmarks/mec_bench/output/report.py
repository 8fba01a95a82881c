"""A study's CSV files, LaTeX tables, figures and HTML report."""

import base64
import html
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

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


def write_report(study: Study, out: Path, lead: Sequence[Table] = ()) -> list[Table]:
    """Write everything from the stored cells, and return each experiment's table."""
    (out / "figures").mkdir(parents=True, exist_ok=True)
    looks = styles(name for e in study.experiments for p in study.points(e) for name in p.cells)
    sections, tables = [table.html() for table in lead], []
    with (
        csv_rows(out / "results.csv", (*_PLACE, "seed", "metric", "value")) as write_value,
        csv_rows(out / "summary.csv", (*_PLACE, *_SUMMARY)) as write_summary,
    ):
        for number, experiment in enumerate(study.experiments, 1):
            keys = [*experiment.cases[0], *experiment.grid, *experiment.agent_grid, None]
            charts, rows = [Chart(plot, keys[0]) for plot in experiment.plots], []
            for result in results(study, experiment, out):
                rows += _record(experiment, result, write_value, write_summary)
                del rows[_MOST_ROWS + 1 :]
                for chart in charts:
                    chart.add(result)
            tables.append(_table(experiment, rows))
            sections.append(f"<h2>{html.escape(experiment.name)}</h2>")
            slug = re.sub(r"[^a-z0-9]+", "-", experiment.name.lower())[:50].strip("-")
            for index, chart in enumerate(charts, 1):
                path = out / "figures" / f"{number:02}-{slug}-{index}.png"
                figure = chart.draw(looks)
                figure.savefig(path)
                figure.savefig(path.with_suffix(".pdf"))
                data = base64.b64encode(path.read_bytes()).decode()
                sections.append(
                    f'<img alt="{html.escape(chart.plot.y)}" src="data:image/png;base64,{data}">'
                )
            sections.append(tables[-1].html())
    (out / "tables.tex").write_text("\n".join(table.latex() for table in tables), "utf-8")
    title = html.escape(study.title)
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
    head += f"<style>{_STYLE}</style><h1>{title}</h1><p>mec-gym {__version__}. Bands and ± are 95% "
    head += "intervals over seeds. Differences are paired: all agents met the same traffic.</p>"
    (out / "report.html").write_text("\n".join([head, *sections, "</html>"]), "utf-8")
    return tables


def _record(
    experiment: Experiment, result: Result, write_value: Write, write_summary: Write
) -> list[list[str]]:
    """Write one point's lines of both CSV files, and return its rows for the table."""
    rows, first = [], next(iter(result.agents), "")
    scores = {name: episodes.metrics["score"] for name, episodes in result.agents.items()}
    bound = scores["bound"].mean() if "bound" in scores else None
    for name, episodes in result.agents.items():
        place = (
            experiment.name,
            result.task.env_id,
            json.dumps(result.place, ensure_ascii=False),
            name,
        )
        for metric, values in episodes.metrics.items():
            for seed, value in zip(experiment.seed_list, values.tolist(), strict=True):
                write_value((*place, seed, metric, value))
        score, paired = interval(scores[name]), interval(scores[name] - scores[first])
        distance = None if name == "bound" else gap(score.mean, bound, result.task.system.sense)
        own, difference = ([float(x) for x in (i.mean, i.low, i.high)] for i in (score, paired))
        write_summary((*place, *own, distance, first, *difference))
        change = "" if name == first else f"{paired.text('.4g', '+')} vs {first}"
        shown = "" if distance is None else f"{distance:.1%}"
        rows.append([describe(result.place), name, score.text(), change, shown])
    return rows


def _table(experiment: Experiment, rows: list[list[str]]) -> Table:
    header = "point", "agent", "score per slot", "paired difference", "gap to bound"
    used = [index for index in range(len(header)) if index == 1 or any(row[index] for row in rows)]
    title = f"{experiment.name}: {', '.join(experiment.env)}, {len(experiment.seed_list)} seeds"
    title += f" (the first {_MOST_ROWS} rows; summary.csv has all)" * (len(rows) > _MOST_ROWS)
    return Table(
        title, [header[i] for i in used], [[row[i] for i in used] for row in rows[:_MOST_ROWS]]
    )
