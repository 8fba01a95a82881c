"""A study's CSV files, LaTeX tables, figures and HTML report."""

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
from mec_bench.output.experiment_sheets import ExperimentSheets, slug
from mec_bench.output.sheets import Sheet
from mec_bench.output.style import printing, save_both, styles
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
    "caveats",
)
_MOST_ROWS = 500
_MISSING = "experiment", "point", "agent", "episodes", "cause"
_FITTED = "experiment", "point", "agent", "constants"

Write = Callable[[Sequence[Any]], Any]


class Report(NamedTuple):
    tables: list[Table]  # The experiments', and one of any constants that were fitted.
    missing: Table
    alarms: list[str]  # For each agent that beat a bound.

    def shown(self) -> list[Table]:
        return [*self.tables, self.missing] if self.missing.rows else self.tables


def write_report(findings: Findings, out: Path, verdicts: Verdicts | None = None) -> Report:
    """Write everything from the stored results into an empty folder."""
    (out / "figures").mkdir()
    heading, looks = findings.heading, styles(findings.agents)
    mark = QUICK if heading.quick else ""
    sections, sheets, missing, fitted, alarms = [], list[Sheet](), [], [], []
    spread = heading.has_instances
    with (
        csv_rows(out / "results.csv", INSTANCE_COLUMNS if spread else COLUMNS) as write_value,
        csv_rows(out / "summary.csv", (*PLACE, *_SUMMARY)) as write_summary,
    ):
        for index, experiment in enumerate(heading.experiments):
            charts = [_chart(experiment, plot) for plot in experiment.plots]
            tabled = ExperimentSheets(experiment)
            for result in findings.results(index):
                beaten, over = _past_the_bound(result), _over_budget(result)
                alarms += [f"{_where(experiment, result)}: {text}" for text in beaten.values()]
                _write_values(experiment, result, spread, write_value)
                _write_summary(experiment, result, over, beaten, write_summary)
                missing += _missing_rows(experiment, result)
                fitted += _fitted_rows(experiment, result)
                del fitted[_MOST_ROWS:], missing[_MOST_ROWS:], alarms[_MOST_ROWS:]
                tabled.add(result, over or (), beaten)
                for chart in charts:
                    chart.add(result)
            stem = f"{index + 1:02}-{slug(experiment.name)}"
            sections.append(page.heading(experiment.name))
            for number, chart in enumerate(charts, 1):
                name = stem + (f"-{number}" if findings.kept is None else REDRAWN)
                sections.append(_image(chart.draw(looks), out / "figures" / name, chart.plot.y))
            own = tabled.sheets(stem, mark)
            sections += [sheet.html() for sheet in own]
            sheets += own
    tables = [sheet.plain() for sheet in sheets]
    if fitted:
        tables.append(Table("Constants that were fitted", _FITTED, fitted))
        sections.append(tables[-1].html())
    guarantees = verdicts.guarantees if verdicts else ()
    for number, one in enumerate(guarantees, len(heading.experiments) + 1):
        with printing():
            figure = one.draw()
        path = out / "figures" / f"{number:02}-{slug(one.text)}"
        sections += [page.heading(one.text), _image(figure, path, one.text)]
    if pictures := [path for path in findings.kept or () if path.suffix == ".png"]:
        sections.append(page.heading("The figures as they were first drawn"))
        sections += [page.image(path, path.stem) for path in pictures]
    report = Report(tables, Table("Missing results", _MISSING, missing), alarms)
    lead = [page.paragraph(text) for text in [*alarms, *_preface(findings)]]
    if missing:
        lead.append(report.missing.html())
    if verdicts:
        lead.append(verdicts.table(mark).html())
    (out / "tables.tex").write_text("\n".join(sheet.latex() for sheet in sheets), "utf-8")
    page.write(out / "report.html", heading.title + mark, [*lead, *sections])
    return report


def _chart(experiment: Experiment, plot: Plot) -> Chart | TradeOff:
    if experiment.has_metric_on_x(plot):
        return TradeOff(plot, experiment.swept_key(plot), experiment.labels)
    return Chart(plot, experiment.keys_along(plot), experiment.labels)


def _preface(findings: Findings) -> list[str]:
    origin = f"mec-gym {findings.heading.version}."
    if findings.kept is not None:
        origin = "Drawn from results.csv, which holds no curves and no budgets to mark."
    texts = [
        f"{origin} Bars, bands and ± are 95% intervals over seeds, or over instances where a table "
        "counts them. Differences are paired: all agents met the same traffic."
    ]
    if findings.heading.quick:
        texts.append("This is a quick run, with smaller settings than the study's own.")
    return texts


def _image(figure: Figure, path: Path, alt: str) -> str:
    """Save a figure as PNG and PDF, and return it as HTML."""
    save_both(figure, path.with_suffix(".png"))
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


def _over_budget(result: Result) -> set[str] | None:
    """The agents that are, on some instance. None where the folder does not hold the budget."""
    budget = result.about.budget
    if result.about.has_penalty and budget is None:
        return None
    return {
        name
        for name in result.agents
        if any(notes.is_over_budget(one.agents[name], budget) for one in result.instances)
    }


def _fitted_rows(experiment: Experiment, result: Result) -> list[list[str]]:
    first, *others = result.instances
    ending = " on instance 0" if others else ""
    return [
        [experiment.name, describe(result.place), name, note + ending]
        for name in result.agents
        if (note := notes.fitted_note(first.agents[name].fitted))
    ]


def _write_summary(
    experiment: Experiment,
    result: Result,
    over_budget: Collection[str] | None,
    beaten: Collection[str],
    write: Write,
) -> None:
    """One point's lines of summary.csv."""
    first = result.first
    scores = {name: episodes.metrics["score"] for name, episodes in result.agents.items()}
    bound = scores["bound"].mean() if "bound" in scores and not beaten else None
    for name in result.agents:
        score, paired = interval(scores[name]), interval(scores[name] - scores[first])
        distance = None if name == "bound" else gap(score.mean, bound, result.about.sense)
        own, difference = ([float(x) for x in (i.mean, i.low, i.high)] for i in (score, paired))
        over = None if over_budget is None else name in over_budget
        backlog = notes.mean_backlog_mb(result.agents[name])
        place = _place(experiment, result, name)
        caveats = notes.joined(*result.agents[name].caveats)
        write((*place, *own, distance, first, *difference, over, backlog, caveats))
