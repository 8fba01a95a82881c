"""`mec-gym reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.commands import shared


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder for the results, with one folder per env.")],
    env: Annotated[str | None, typer.Argument(metavar="[ENV]", help="All by default.")] = None,
    quick: shared.Quick = False,
    json: shared.Json = False,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Rerun the papers' experiments, and check their claims against the results."""
    from mec_bench.papers import judge, paper_studies
    from mec_bench.study.outline import QUICK
    from mec_bench.study.reporting import publish_report
    from mec_bench.study.running import Workers, run_missing

    studies, workers = paper_studies(env, quick), Workers.of(jobs, scheduler)
    with shared.progress_bar() as progress:
        tally = run_missing(
            [(plan, out / name) for name, plan in studies.items()], workers, progress
        )
    if tally.errors:
        for name in studies:
            publish_report(out / name)
        shared.finish(
            [*tally.errors, f"no claim is judged; the reports in {out} name what is missing"]
        )
    verdicts = {name: judge(name, out / name) for name in studies}
    if quick:
        typer.echo("These verdicts are from a quick run, with smaller settings.", err=True)
    if json:
        shared.print_json([claim.to_json(name) for name in verdicts for claim in verdicts[name]])
        return
    for name, claims in verdicts.items():
        title = f"{name}{QUICK if quick else ''}: {out / name / 'report.html'}"
        shared.print_table(title, claims[0].HEADER, [claim.row() for claim in claims], wrap=True)
