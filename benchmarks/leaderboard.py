"""Compute the benchmark's shipped figures again, and write the leaderboard into the docs.

Usage: python benchmarks/leaderboard.py [ENTRY ...] [--envs ID ...] [--tables-only]
"""

import argparse
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed

from mec_bench.output.tables import markdown
from mec_bench.ranking import reference
from mec_bench.ranking.reference import PAPER, REFERENCE, RIVALS, Shipped
from mec_bench.ranking.running import benchmark
from mec_bench.ranking.standings import Standings
from mec_bench.ranking.tasks import LATEST, trials
from write_tables import ROOT, fill_page, percent

PAGES = "README.md", "docs/benchmark.md"


def recompute(entries: Sequence[str], envs: Sequence[str]) -> None:
    """The file is written after each figure, so a run that is stopped loses little."""
    shipped = reference.read_shipped(LATEST) if reference.path_of(LATEST).exists() else {}
    chosen = trials(LATEST, envs)
    for trial in chosen:
        if trial.name not in shipped or not shipped[trial.name].holds_for(trial):
            shipped[trial.name] = Shipped(trial.fingerprint(), {})
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        jobs = {
            pool.submit(reference.compute, trial, entry): (trial.name, entry)
            for trial in chosen
            for entry in entries
            # A released list keeps its zero.
            if entry != PAPER or PAPER not in shipped[trial.name].figures
        }
        for job in as_completed(jobs):
            task, entry = jobs[job]
            figures = shipped[task].figures | {entry: job.result()}
            ordered = {name: figures[name] for name in REFERENCE if name in figures}
            shipped[task] = shipped[task]._replace(figures=ordered)
            reference.write_shipped(LATEST, shipped)
            print(f"{task} {entry} {figures[entry].mean:.6g}", flush=True)


def tables(standings: Standings) -> Iterator[tuple[str, str]]:
    def label(cell: str) -> str:
        return f"`{cell}`" if cell in RIVALS else cell.replace("-v0/", " ").replace("*", r"\*")

    for name, table in (("leaderboard", standings.table()), ("tasks", standings.task_table())):
        header, *rows = ([*map(label, row)] for row in (table.header, *table.rows))
        yield name, markdown(header, rows)
    rivals = "tuned", "mpc"
    rows = [
        [label(one.trial.name), *(percent(one.lead("learned", rival)) for rival in rivals)]
        for one in standings.outcomes
    ]
    yield "leads", markdown(["task", *(f"`learned` over `{rival}`" for rival in rivals)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("entries", nargs="*", help=f"Of {', '.join(REFERENCE)}. All by default.")
    parser.add_argument("--envs", nargs="+", default=[], help="All by default.")
    parser.add_argument("--tables-only", action="store_true", help="Compute nothing.")
    options = parser.parse_args()
    if strangers := set(options.entries) - set(REFERENCE):
        parser.error(f"unknown entries: {', '.join(sorted(strangers))}")
    if not options.tables_only:
        recompute(options.entries or REFERENCE, options.envs)
    standings = benchmark()
    if standings.failures():
        raise SystemExit("\n".join(standings.failures()))
    for page in PAGES:
        fill_page(ROOT / page, dict(tables(standings)))


if __name__ == "__main__":
    main()
