"""`mec-gym reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.cli import shared


def reproduce(
    out: Annotated[Path, typer.Option(help="Write each env's results into a subfolder here.")],
    env: Annotated[
        str | None,
        typer.Argument(metavar="[ENV]", help="Rerun only this env's paper. The default is all."),
    ] = None,
    quick: shared.Quick = False,
    json: shared.Json = False,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Rerun the papers' experiments, and check their claims against the results."""
    from mec_bench.api.sweep import run_studies
    from mec_bench.papers.reproduction import judge, paper_studies
    from mec_bench.plan.manifest import QUICK
    from mec_bench.report.study import publish_report
    from mec_bench.report.verdicts import Verdicts

    studies = paper_studies(env, quick)
    with shared.running(jobs, scheduler=scheduler, is_study=True) as (workers, progress):
        counts = run_studies({out / n: studies[n] for n in studies}, workers, progress=progress)
    if counts.errors:
        alarms = [alarm for name in studies for alarm in publish_report(out / name).alarms]
        unjudged = f"no claim is judged; the reports in {out} name what is missing"
        shared.finish([*counts.errors, *alarms, unjudged])
    verdicts = {name: judge(name, out / name) for name in studies}
    if quick:
        typer.echo("These verdicts are from a quick run, with smaller settings.", err=True)
    if json:
        shared.print_json([claim.to_json(name) for name in verdicts for claim in verdicts[name][0]])
    else:
        for name, (claims, _) in verdicts.items():
            title = f"{name}{QUICK if quick else ''}: {out / name / 'report.html'}"
            shared.print_table(Verdicts([one.row() for one in claims], []).table(title), wrap=True)
    shared.finish(alarm for _, alarms in verdicts.values() for alarm in alarms)
