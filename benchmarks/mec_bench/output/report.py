"""A study's CSV files, LaTeX tables, figures and HTML report."""

import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mec_baselines.core.validity import beaten_message, beats
from mec_bench import notes
from mec_bench.intervals import gap, interval
from mec_bench.output import page
from mec_bench.output.charts import Chart, describe
from mec_bench.output.figures import styles
from mec_bench.output.tables import Table, csv_rows
from mec_bench.output.trade_offs import TradeOff
from mec_bench.study.findings import REDRAWN, Findings
from mec_bench.study.outline import QUICK
from mec_bench.study.results import COLUMNS, INSTANCE_COLUMNS, PLACE, Result, place_text, tidy
from mec_bench.study.schema import Experiment, Plot
from mec_bench.verdicts import Verdicts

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
    "backlog_mb",
)
_HEADER = (
    "point",
    "agent",
    "score per slot",
    "backlog (Mb)",
    "paired difference",
    "gap to bound",
    "note",
)
_MOST_ROWS = 500
_MISSING = "experiment", "point", "agent", "episodes", "cause"

Write = Callable[[Sequence[Any]], Any]


class Report(NamedTuple):
    tables: list[Table]  # One for each experiment.
    missing: Table
    alarms: list[str]  # For each agent that beat a bound.

    def shown(self) -> list[Table]:
        return [*self.tables, self.missing] if self.missing.rows else self.tables


def write_report(findings: Findings, out: Path, verdicts: Verdicts | None = None) -> Report:
    """Write everything from the stored results into an empty folder."""
    (out / "figures").mkdir()
    heading, looks = findings.heading, styles(findings.agents)
    mark = QUICK if heading.quick else ""
    sections, tables, missing, alarms = [], [], [], []
    spread = heading.has_instances
    with (
        csv_rows(out / "results.csv", INSTANCE_COLUMNS if spread else COLUMNS) as write_value,
        csv_rows(out / "summary.csv", (*PLACE, *_SUMMARY)) as write_summary,
    ):
        for index, experiment in enumerate(heading.experiments):
            charts, rows = [_chart(experiment, plot) for plot in experiment.plots], []
            caveats: dict[str, None] = {}
            for result in findings.results(index):
                beaten = _past_the_bound(result)
                alarms += [f"{_where(experiment, result)}: {text}" for text in beaten.values()]
                caveats |= dict.fromkeys(result.about.caveats())
                _write_values(experiment, result, spread, write_value)
                rows += _summarise(experiment, result, beaten, write_summary)
                missing += _missing_rows(experiment, result)
                del rows[_MOST_ROWS + 1 :], missing[_MOST_ROWS:], alarms[_MOST_ROWS:]
                for chart in charts:
                    chart.add(result)
            tables.append(_table(experiment, rows, mark, caveats))
            sections.append(page.heading(experiment.name))
            for number, chart in enumerate(charts, 1):
                name = f"{index + 1:02}-{_slug(experiment.name)}"
                name += f"-{number}" if findings.kept is None else REDRAWN
                sections.append(_image(chart.draw(looks), out / "figures" / name, chart.plot.y))
            sections.append(tables[-1].html())
    for number, one in enumerate(verdicts.guarantees if verdicts else (), len(tables) + 1):
        path = out / "figures" / f"{number:02}-{_slug(one.text)}"
        sections += [page.heading(one.text), _image(one.draw(), path, one.text)]
    if pictures := [path for path in findings.kept or () if path.suffix == ".png"]:
        sections.append(page.heading("The figures as they were first drawn"))
        sections += [page.image(path, path.stem) for path in pictures]
    report = Report(tables, Table("Missing results", _MISSING, missing), alarms)
    lead = [page.paragraph(text) for text in [*alarms, *_preface(findings)]]
    if missing:
        lead.append(report.missing.html())
    if verdicts:
        lead.append(verdicts.table(mark).html())
    (out / "tables.tex").write_text("\n".join(table.latex() for table in tables), "utf-8")
    page.write(out / "report.html", heading.title + mark, [*lead, *sections])
    return report


def _chart(experiment: Experiment, plot: Plot) -> Chart | TradeOff:
    if experiment.has_metric_on_x(plot):
        return TradeOff(plot, experiment.swept_key(plot))
    return Chart(plot, plot.x or next(iter(experiment.varying), None))


def _preface(findings: Findings) -> list[str]:
    origin = f"mec-gym {findings.heading.version}."
    if findings.kept is not None:
        origin = "Drawn from results.csv, which holds no curves and no budgets to mark."
    texts = [
        f"{origin} Bands and ± are 95% intervals over seeds, or over instances where a table "
        "counts them. Differences are paired: all agents met the same traffic."
    ]
    if findings.heading.quick:
        texts.append("This is a quick run, with smaller settings than the study's own.")
    return texts


def _slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:50].strip("-")


def _image(figure: Figure, path: Path, alt: str) -> str:
    """Save a figure as PNG and PDF, and return it as HTML."""
    figure.savefig(path.with_suffix(".png"))
    # With no date in it, the same figure gives the same file.
    figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
    return page.image(path.with_suffix(".png"), alt)


def _place(experiment: Experiment, result: Result, agent: str) -> tuple[str, ...]:
    return experiment.name, result.task.env_id, place_text(result.place), agent


def _write_values(experiment: Experiment, result: Result, spread: bool, write: Write) -> None:
    """One point's lines of results.csv."""
    for task, seeds, agents in result.instances:
        where = [task.arguments.get("instance_seed", 0)] if spread else []
        for name, episodes in agents.items():
            place = _place(experiment, result, name)
            for row in tidy(seeds, episodes):
                write((*place, *where, *row))


def _missing_rows(experiment: Experiment, result: Result) -> list[list[str]]:
    return [
        [experiment.name, describe(result.place), name, str(count), cause or "not computed yet"]
        for name, (count, cause) in result.missing.items()
    ]


def _where(experiment: Experiment, result: Result) -> str:
    return ", ".join(filter(None, [experiment.name, describe(result.place)]))


def _past_the_bound(result: Result) -> dict[str, str]:
    """A message for each agent that beat the bound on some seed of some instance."""
    if "bound" not in result.agents:
        return {}
    scores = {
        name: np.concatenate([one.agents[name].metrics["score"] for one in result.instances])
        for name in result.agents
    }
    past = {name: beats(scores[name], scores["bound"], result.about.sense) for name in scores}
    return {
        name: beaten_message(name, one.sum(), one.size) for name, one in past.items() if one.any()
    }


def _summarise(
    experiment: Experiment, result: Result, beaten: Collection[str], write: Write
) -> list[list[str]]:
    """Write one point's lines of summary.csv, and return its rows for the table."""
    rows, first, budget = [], result.first, result.about.budget
    scores = {name: episodes.metrics["score"] for name, episodes in result.agents.items()}
    bound = scores["bound"].mean() if "bound" in scores and not beaten else None
    for name in result.agents:
        score, paired = interval(scores[name]), interval(scores[name] - scores[first])
        distance = None if name == "bound" else gap(score.mean, bound, result.about.sense)
        own, difference = ([float(x) for x in (i.mean, i.low, i.high)] for i in (score, paired))
        played = [one.agents[name] for one in result.instances]
        dearest = max(played, key=lambda one: np.mean(one.metrics.get("cost", 0.0)))
        is_unknown = result.about.has_penalty and budget is None
        over = None if is_unknown else notes.is_over_budget(dearest, budget)
        backlog = notes.mean_backlog_mb(result.agents[name])
        place = _place(experiment, result, name)
        write((*place, *own, distance, first, *difference, over, backlog))
        held = "" if backlog is None else f"{backlog:.5g}"
        change = "" if name == first else f"{paired.text('.4g', '+')} vs {first}"
        shown = "" if distance is None else f"{distance:.1%}"
        fitted = notes.fitted_note(played[0].fitted)
        if fitted and len(played) > 1:
            fitted += " on instance 0"
        note = notes.joined(
            notes.BEATS_BOUND if name in beaten else "",
            notes.budget_note(dearest, budget),
            fitted,
            notes.wrappers_note(played[0].wrappers),
        )
        rows.append([describe(result.place), name, score.text(), held, change, shown, note])
    return rows


def _table(
    experiment: Experiment, rows: list[list[str]], mark: str, caveats: Collection[str]
) -> Table:
    used = [index for index in range(len(_HEADER)) if index == 1 or any(row[index] for row in rows)]
    title = f"{experiment.name}: {', '.join(experiment.env)}, {len(experiment.seed_list)} seeds"
    if experiment.instances:
        title += f" on each of {experiment.instances} instances"
    title = notes.joined(title + mark, *caveats)
    if len(rows) > _MOST_ROWS:
        title += f" (the first {_MOST_ROWS} rows; summary.csv has all)"
    return Table(
        title, [_HEADER[i] for i in used], [[row[i] for i in used] for row in rows[:_MOST_ROWS]]
    )
