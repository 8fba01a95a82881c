"""Write the measured tables of docs/results.md and docs/reproduction.md, and the latter's pictures.

Usage: python benchmarks/write_tables.py FOLDER, after `mec-gym sweep benchmarks/results.toml --out
FOLDER`, `mec-gym reproduce --out FOLDER`, or both.
"""

import re
import shutil
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from mec_bench.agents.spec import fitted_lyapunov_names
from mec_bench.papers.claims import FAILS, HOLDS, INCONCLUSIVE
from mec_bench.plan.schema import Experiment
from mec_bench.report.notes import joined, marks, short
from mec_bench.report.table import Table, as_markdown
from mec_bench.report.verdicts import Verdicts
from mec_bench.store.intervals import Interval
from mec_bench.store.manifest_file import read_manifest, read_results
from mec_bench.store.results import Results
from mec_gym import env_ids

ROOT = Path(__file__).parent.parent
PAGES = "docs/results.md", "docs/reproduction.md"
_BLOCK = re.compile(r"(<!-- measured: (.+?) -->\n)(.*?)(<!-- end -->)", re.DOTALL)

# These metrics are shown beside the score where a system has them.
_BESIDE = {"backlog_mb": "Backlog (Mb)", "cost": "Paid"}
_SHIPPED = "tuned", "guided", "ppo"
# The pictures of docs/reproduction.md, and where `reproduce` draws them.
PICTURES = {
    "ma-fig8": "GreenEdge-v0/figures/*-fig8-*-1.png",
    "ma-fig12": "GreenEdge-v0/figures/*-fig12-*-1.png",
    "ma-theorem3": "GreenEdge-v0/figures/*-theorem-3-bounds-the-cost-*.png",
    "chen-fig7": "HybridEnergy-v0/figures/*-fig7-*-1.png",
    "liu-2022-fig5": "MultiServer-v0/figures/*-fig5-*-1.png",
    "liu-2023-fig4": "EnergyBudget-v0/figures/*-fig4-*-1.png",
    "chang-fig2": "IoTFog-v0/figures/*-fig2-*-1.png",
}


def strongest(point: Results) -> str:
    """Return the fitted Lyapunov baseline with the best mean score, or else the first agent."""
    names = [name for name in fitted_lyapunov_names(point.task.single()) if name in point.agents]
    return min(names, key=point.cost, default=point.reference)


def percent(value: Interval) -> str:
    form = ".2%" if abs(value.mean) < 0.01 or value.half < 0.001 else ".1%"
    return value.text(form, "+").replace("-", "−")


def scores(point: Results) -> str:
    """Return an experiment's table, with a row for each agent."""
    reference = strongest(point)
    first = point.agents[reference]
    beside = [metric for metric in _BESIDE if metric in first.metrics]
    header = ["Agent", "Score", f"Against `{reference}`"]
    header += [_BESIDE[metric] for metric in beside]
    rows = []
    for name, episodes in point.agents.items():
        label = joined(f"`{name}`", *marks(point, name).values(), *map(short, episodes.caveats))
        row = [label, f"{episodes.metrics['score'].mean():.5g}"]
        row.append("" if episodes is first else percent(point.change(name, strongest(point))))
        row += [f"{episodes.metrics[one].mean():.4g}" for one in beside]
        rows.append(row)
    return as_markdown(Table("", header, rows))


def gain(point: Results, agent: str) -> str:
    """Format an agent's change from the strongest baseline, with its backlog and overspending."""
    if agent not in point.agents:
        return ""
    own, other = point.agents[agent], point.agents[strongest(point)]
    backlog = ""
    if "backlog_mb" in own.metrics:
        ratio = own.metrics["backlog_mb"].mean() / other.metrics["backlog_mb"].mean()
        backlog = f"{ratio:.2g} × the backlog"
    remarks = *marks(point, agent).values(), *map(short, own.caveats)
    return joined(percent(point.change(agent, strongest(point))), backlog, *remarks)


def gains(points: dict[str, Results]) -> str:
    """Return the table of gains, with a row for each configuration that has shipped agents."""
    rows = [
        [name.removesuffix(", shipped"), point.task.system.objective]
        + [joined(f"`{strongest(point)}`", *map(short, point.agents[strongest(point)].caveats))]
        + [gain(point, agent) for agent in _SHIPPED]
        for name, point in points.items()
        if name.endswith(", shipped")
    ]
    return as_markdown(Table("", ["", "", "Against", *(f"`{agent}`" for agent in _SHIPPED)], rows))


def full_run(out: Path) -> list[Experiment]:
    manifest = read_manifest(out)
    if manifest.quick:
        sys.exit(f"{out} holds a quick run, whose figures are not for publishing")
    return manifest.experiments


def result_tables(out: Path) -> Iterator[tuple[str, str]]:
    points = {}
    for index, experiment in enumerate(full_run(out)):
        for point in read_results(out, index):
            scenario = point.place.get("scenario", "default")
            name = experiment.name + ("" if scenario == "default" else f", {scenario}")
            if point.missing:
                sys.exit(f"{name} is not finished in {out}")
            points[name] = point
    yield from ((name, scores(point)) for name, point in points.items())
    yield "gains", gains(points)


def tally(claims: Sequence[Sequence[str]]) -> list[str]:
    """Count the claims by verdict. A claim with a row for each reading depends on our reading."""
    verdicts = defaultdict(list)
    for text, _, verdict in claims:
        verdicts[text.split(" [")[0]].append(verdict)
    counts = Counter(found[0] if len(found) == 1 else "" for found in verdicts.values())
    return [str(counts[verdict]) for verdict in (HOLDS, "", FAILS, INCONCLUSIVE)]


def claim_tables(out: Path) -> Iterator[tuple[str, str]]:
    totals = []
    for env_id in env_ids():
        if not (verdicts := Verdicts.read(out / env_id)):
            continue
        full_run(out / env_id)
        totals.append([env_id, *tally(verdicts.rows)])
        rows = [
            [text, measured, verdict if verdict == HOLDS else f"**{verdict}**"]
            for text, measured, verdict in verdicts.rows
        ]
        yield f"{env_id} claims", as_markdown(Table("", ["Claim", "Measured", "Verdict"], rows))
    if len(totals) == len(env_ids()):
        header = "", "Hold", "Depend on our reading", "Do not hold", "Inconclusive"
        yield "verdicts", as_markdown(Table("", header, totals))


def write_tables(out: Path) -> None:
    tables = dict(claim_tables(out))
    if (out / "report.html").exists():
        tables |= result_tables(out)
    if not tables:
        sys.exit(f"{out} has neither a finished sweep nor a reproduction")
    for name in PAGES:
        fill_page(ROOT / name, tables)
    copy_pictures(out, ROOT / "docs/images")


def copy_pictures(out: Path, images: Path) -> None:
    """Copy the pictures of each env whose claims were judged."""
    for name, pattern in PICTURES.items():
        if (out / pattern.partition("/")[0] / "claims.csv").exists():
            found = list(out.glob(pattern))
            if len(found) != 1:
                sys.exit(f"{out} has {len(found)} pictures like {pattern}, and not one")
            shutil.copyfile(found[0], images / f"{name}.png")


def fill_page(page: Path, tables: dict[str, str]) -> None:
    """Put each table into the page's block of that name."""
    text = _BLOCK.sub(
        lambda block: block[1] + tables.get(block[2], block[3]) + block[4],
        page.read_text("utf-8"),
    )
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    write_tables(Path(sys.argv[1]))
