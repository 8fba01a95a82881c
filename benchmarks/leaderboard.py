"""Compute the benchmark's shipped figures again, and write the leaderboard into the docs.

Usage: python benchmarks/leaderboard.py [ENTRY ...] [--envs ID ...] [--tables-only]
"""

import argparse
from collections.abc import Iterator, Sequence

from mec_bench.api.benchmark import benchmark, run_entries
from mec_bench.execute.workers import Workers
from mec_bench.ranking import reference
from mec_bench.ranking.plan import Entries, reference_agents
from mec_bench.ranking.reference import PAPER, REFERENCE, RIVALS, ShippedTask, reference_scores
from mec_bench.ranking.standings import Standings
from mec_bench.ranking.tasks import LATEST, benchmark_tasks
from mec_bench.report.table import Table, as_markdown
from write_tables import ROOT, fill_page, percent

PAGES = "README.md", "docs/benchmark.md"


def recompute(names: Sequence[str], envs: Sequence[str]) -> None:
    """Recompute the shipped scores, and save after each env so that a stopped run loses little."""
    shipped = reference.read_shipped(LATEST) if reference.path_of(LATEST).exists() else {}
    for env_id in dict.fromkeys(one.task.env_id for one in benchmark_tasks(LATEST, envs)):
        entries = []
        for task in benchmark_tasks(LATEST, [env_id]):
            if task.name not in shipped or not shipped[task.name].holds_for(task):
                shipped[task.name] = ShippedTask(fingerprint=task.fingerprint(), figures={})
            has_zero = PAPER in shipped[task.name].figures  # A released list keeps its zero.
            missing = [name for name in names if not (name == PAPER and has_zero)]
            entries.append(Entries(task, reference_agents(task, missing)))
        with Workers(None) as workers:
            every = run_entries(entries, workers)
        for (task, *_), results in zip(entries, every, strict=True):
            new = {name: reference_scores(episodes) for name, episodes in results.agents.items()}
            scores = shipped[task.name].figures | new
            ordered = {name: scores[name] for name in REFERENCE if name in scores}
            shipped[task.name] = shipped[task.name].model_copy(update={"figures": ordered})
            print(task.name, *(f"{name} {results.scores(name).mean():.6g}" for name in new))
        reference.write_shipped(LATEST, shipped)


def tables(standings: Standings) -> Iterator[tuple[str, str]]:
    def label(text: str) -> str:
        return f"`{text}`" if text in RIVALS else text.replace("-v0/", " ").replace("*", r"\*")

    for name, table in (("leaderboard", standings.table()), ("tasks", standings.task_table())):
        header, *rows = ([label(str(entry.text)) for entry in row] for row in table.entries())
        yield name, as_markdown(Table("", header, rows))
    rivals = "tuned", "mpc"
    rows = [
        [label(task.name), *(percent(results.lead("learned", rival)) for rival in rivals)]
        for task, results in standings.tasks
    ]
    header = ["task", *(f"`learned` over `{rival}`" for rival in rivals)]
    yield "leads", as_markdown(Table("", header, rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("entries", nargs="*", help=f"Recompute some of {', '.join(REFERENCE)}.")
    parser.add_argument("--envs", nargs="+", default=[], help="Recompute only these envs.")
    parser.add_argument("--tables-only", action="store_true", help="Only write the tables.")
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
