"""Write a study's CSV files, LaTeX tables, figures and HTML page."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from mec_bench.plan.manifest import QUICK
from mec_bench.plan.schema import Experiment, Plot
from mec_bench.report import html, notes
from mec_bench.report.cdf import Cdf
from mec_bench.report.charts import Chart
from mec_bench.report.convergence import ConvergenceChart
from mec_bench.report.experiment_tables import ExperimentTables, slug
from mec_bench.report.latex import as_latex
from mec_bench.report.style import line_styles, save_both
from mec_bench.report.table import Table
from mec_bench.report.trade_offs import TradeOff
from mec_bench.report.verdicts import Verdicts
from mec_bench.store.csv_files import PLACE, csv_rows, place_text, study_columns, tidy
from mec_bench.store.output_folder import OutputFolder, staging
from mec_bench.store.results import Results, describe
from mec_bench.store.stored_study import REDRAWN, StoredStudy, open_study
from mec_bench.store.trainings import each_training, mean_of
from mec_gym.core.storage import naming_failures, write_text

_SUMMARY = (
    *("score", "low", "high", "gap"),
    *("reference", "difference", "difference_low", "difference_high"),
    *("over_budget", "backlog_mb", "caveats", "violates"),
)
_MOST_ROWS = 500
_MISSING = "experiment", "point", "agent", "episodes", "cause"
_FITTED = "experiment", "point", "agent", "constants"


class StudyReport(NamedTuple):
    tables: list[Table]  # The experiments' tables, and one of any constants that were fitted.
    missing: Table
    alarms: list[str]  # A message for each agent that beat a bound.


def publish_report(folder: Path, verdicts: Verdicts | None = None) -> StudyReport:
    """Write a study's report from its folder alone. Any verdicts on a paper's claims come first."""
    study, verdicts = open_study(folder), verdicts or Verdicts.read(folder)
    with staging(folder) as stage:
        if verdicts:
            verdicts.write(stage)
        report = _write_report(study, stage, verdicts)
        for path in study.kept or ():
            with naming_failures(path):
                shutil.copyfile(path, stage / path.relative_to(folder))
        OutputFolder(folder, "study").adopt(stage, study.identity, whole=not report.missing.rows)
    return report


def _write_report(study: StoredStudy, out: Path, verdicts: Verdicts | None) -> StudyReport:
    """Write the report into `out`. Points are read one at a time, so that memory stays bounded."""
    (out / "figures").mkdir()
    manifest, styles = study.manifest, line_styles(study.agents)
    mark = QUICK if manifest.quick else ""
    columns = study_columns(manifest.has_instances, study.has_trainings)
    sections, tables, missing, fitted, alarms = [], list[Table](), [], [], []
    with (
        csv_rows(out / "results.csv", columns) as values,
        csv_rows(out / "summary.csv", (*PLACE, *_SUMMARY)) as summary,
    ):
        for index, experiment in enumerate(manifest.experiments):
            charts = [_chart(experiment, plot) for plot in experiment.plots]
            tabled, learning = ExperimentTables(experiment), ConvergenceChart(experiment.labels)
            for results in study.results(index):
                place = experiment.name, results.task.env_id, place_text(results.place)
                values((*place, *row) for row in _value_rows(results, columns))
                summary((*place, *row) for row in _summary_rows(results))
                where = experiment.name, describe(results.place)
                alarms += [f"{', '.join(filter(None, where))}: {one}" for one in results.alarms()]
                missing += [(*where, *row) for row in _missing_rows(results)]
                fitted += [(*where, *row) for row in _fitted_rows(results)]
                del fitted[_MOST_ROWS:], missing[_MOST_ROWS:], alarms[_MOST_ROWS:]
                for part in (tabled, learning, *charts):
                    part.add(results)
            stem = f"{index + 1:02}-{slug(experiment.name)}"
            sections.append(html.heading(experiment.name))
            for number, chart in enumerate(charts, 1):
                name = stem + (f"-{number}" if study.kept is None else REDRAWN)
                shown = "delay" if chart.plot.kind == "cdf" else chart.plot.y
                sections.append(_image(chart.draw(styles), out / "figures" / name, shown))
            if learning.has_curves:
                path = out / "figures" / f"{stem}-training"
                sections.append(_image(learning.draw(styles), path, "learning curves"))
            own = tabled.tables(stem, mark)
            sections += map(html.as_html, own)
            tables += own
    write_text(out / "tables.tex", "\n".join(map(as_latex, tables)))
    if fitted:
        tables.append(Table("Constants that were fitted", _FITTED, fitted))
        sections.append(html.as_html(tables[-1]))
    for number, one in enumerate(verdicts.guarantees if verdicts else (), index + 2):
        path = out / "figures" / f"{number:02}-{slug(one.text)}"
        sections += [html.heading(one.text), _image(one.draw(), path, one.text)]
    kept = (path for path in study.kept or () if not (out / "figures" / path.name).exists())
    if pictures := [path for path in kept if path.suffix == ".png"]:
        sections.append(html.heading("The figures as they were first drawn"))
        sections += [html.image(path, path.stem) for path in pictures]
    report = StudyReport(tables, Table("Missing results", _MISSING, missing), alarms)
    lead = [html.paragraph(text) for text in [*alarms, *_preface(study)]]
    if missing:
        lead.append(html.as_html(report.missing))
    if verdicts:
        lead.append(html.as_html(verdicts.table(f"The paper's claims{mark}")))
    html.write_page(out / "report.html", manifest.title + mark, [*lead, *sections])
    return report


def _chart(experiment: Experiment, plot: Plot) -> Chart | TradeOff:
    if plot.kind == "cdf":
        return Cdf(plot, (), experiment.labels)
    if experiment.has_metric_on_x(plot):
        return TradeOff(plot, experiment.swept_key(plot), experiment.labels)
    return Chart(plot, experiment.keys_along(plot), experiment.labels)


def _preface(study: StoredStudy) -> list[str]:
    origin = f"mec-gym {study.manifest.version}."
    if study.kept is not None:
        origin = "Drawn from results.csv, which holds no curves and no budgets to mark."
    texts = [
        f"{origin} Bars, bands and ± are 95% intervals over seeds, or over instances where a table "
        "counts them. Differences are paired: all agents met the same traffic."
    ]
    if study.has_trainings:
        texts.append("Where a method was trained several times, they cover its trainings too.")
    if study.manifest.quick:
        texts.append("This is a quick run, with smaller settings than the study's own.")
    return texts


def _image(figure: Figure, path: Path, alt: str) -> str:
    """Save a figure as PNG and PDF, and return it as HTML."""
    save_both(figure, path.with_suffix(".png"))
    return html.image(path.with_suffix(".png"), alt)


def _value_rows(results: Results, columns: Sequence[str]) -> Iterator[tuple[object, ...]]:
    for task, seeds, agents in results.instances:
        instance = [task.arguments.get("instance_seed", 0)] if "instance" in columns else []
        for name, method in agents.items():
            for number, episodes in each_training(method).items():
                head = name, *instance, *([number] if "training" in columns else [])
                yield from ((*head, *row) for row in tidy(seeds, episodes))


def _summary_rows(results: Results) -> Iterator[tuple[object, ...]]:
    # A folder that is read from its results.csv does not hold the budget.
    knows_budget = not results.env_info.has_penalty or results.env_info.budget is not None
    for name, episodes in results.agents.items():
        score, gap = mean_of(episodes), results.gap(name)
        difference = results.difference(name, results.reference)
        yield (
            name,
            *map(float, (score.mean, score.low, score.high)),
            float(gap.mean) if gap else None,
            results.reference,
            *map(float, (difference.mean, difference.low, difference.high)),
            results.is_over_budget(name) if knows_budget else None,
            episodes.mean("backlog_mb") if "backlog_mb" in episodes.metrics else None,
            notes.joined(*episodes.caveats),
            " ".join(results.violated(name)),
        )


def _missing_rows(results: Results) -> list[tuple[str, ...]]:
    missing = results.missing.items()
    return [(name, str(count), cause or "not computed yet") for name, (count, cause) in missing]


def _fitted_rows(results: Results) -> list[tuple[str, ...]]:
    first, *others = results.instances
    texts = {name: notes.fitted_note(first.agents[name].fitted) for name in results.agents}
    return [(name, text + " on instance 0" * bool(others)) for name, text in texts.items() if text]
