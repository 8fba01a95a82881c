"""Present a comparison as a table, as JSON and as tidy rows."""

import math
from collections.abc import Sequence

from mec_bench.plan.manifest import BOUND
from mec_bench.report import notes
from mec_bench.report.table import Table
from mec_bench.store.csv_files import COMPARISON_COLUMNS
from mec_bench.store.results import Results
from mec_bench.store.trainings import each_training, mean_of, per_training
from mec_gym.core.constraints import Constraint


def comparison_table(results: Results) -> Table:
    """Return what `mec-gym compare` prints."""
    env_info, task, reference = results.env_info, results.task, next(iter(results.names), "")
    agents = [results.agents[name] for name in results.names]
    # A stored comparison may be older than one of the system's main metrics.
    keys = dict.fromkeys([*env_info.limited, *env_info.main_metrics])
    shown = [key for key in keys if all(key in one.metrics for one in agents)]
    titles = [_with_limits(key, env_info.constraints) for key in shown]
    means = {"objective": env_info.objective}
    if env_info.score_header:
        means = {"score": f"{env_info.objective} {env_info.score_header}"} | means
    header, rows = ["agent", f"vs {reference}", "gap", *means.values(), *titles, "decision"], []
    if results.bound is not None:
        rows.append([BOUND, "", "", mean_of(results.agents[BOUND]).rounded()])
    for name in results.ranked():
        episodes, gap = results.agents[name], results.gap(name)
        change = "" if name == reference else results.change(name, reference).rounded("%", "+")
        row = [name, change, gap.rounded("%") if gap else ""]
        row += [mean_of(episodes, key).rounded() for key in means]
        row += [_four_digits(episodes.mean(key)) for key in shown]
        row.append(_duration(episodes.decision_s))
        rows.append([*row, note] if (note := _note(results, name)) else row)
    if any(len(row) > len(header) for row in rows):
        header.append("note")
    caption = (
        f"{task.env_id}: {env_info.objective} per slot ({env_info.sense}), "
        f"{len(results.seeds)} seeds of {task.slots} slots, best first, ± 95% intervals"
    )
    return Table(
        notes.joined(caption, *env_info.caveats(), env_info.drop_note(shown)), header, rows
    )


def comparison_json(results: Results) -> dict[str, object]:
    """Return what `mec-gym compare --json` prints."""
    summary: dict[str, object] = {
        "env": results.task.env_id,
        "sense": results.env_info.sense,
        "slots": results.task.slots,
        "seeds": list(results.seeds),
        "bound": results.bound,
        "agents": {name: _agent_json(results, name) for name in results.names},
    }
    errors = {name: missing.cause for name, missing in results.missing.items()}
    limits: dict[str, dict[str, float]] = {}
    for one in results.env_info.constraints:
        limits.setdefault(one.metric, {})[one.side] = one.limit
    optional = {
        "constraints": limits,
        "bound_ignores_constraints": bool(limits) and results.bound is not None,
        "no_bound": results.env_info.no_bound,
        "errors": errors,
    }
    return summary | {key: value for key, value in optional.items() if value}


def comparison_rows(results: Results) -> tuple[list[str], list[tuple[object, ...]]]:
    """Return the columns, and a row for each agent, metric and seed, and for any training."""
    columns = list(COMPARISON_COLUMNS)
    if has_trainings := any(one.trainings for one in results.agents.values()):
        columns.insert(columns.index("seed"), "training")
    return columns, [
        (results.task.env_id, name, *[number] * has_trainings, seed, metric, float(value))
        for name, method in results.agents.items()
        for number, episodes in each_training(method).items()
        for metric, values in episodes.metrics.items()
        for seed, value in zip(results.seeds, values, strict=True)
    ]


def _agent_json(results: Results, name: str) -> dict[str, object]:
    episodes, gap = results.agents[name], results.gap(name)
    score = mean_of(episodes)
    means = {key: episodes.mean(key) for key in episodes.metrics}
    entry: dict[str, object] = {
        "objective": means["objective"],
        "score": float(score.mean),
        "ci": None if math.isnan(score.half) else [float(score.low), float(score.high)],
        "gap": float(gap.mean) if gap else None,
        "per_seed": results.scores(name).tolist(),
        # JSON has no NaN, which is what a mean over no tasks comes to.
        "metrics": {key: None if math.isnan(mean) else mean for key, mean in means.items()},
    }
    if results.env_info.budget is not None:
        entry["over_budget"] = results.is_over_budget(name)
    if results.env_info.constraints:
        entry["violates"] = results.violated(name)
    optional = {
        "beats_bound": results.seeds_past_bound(name) > 0,
        "per_training": per_training(episodes),
        "fitted": dict(episodes.fitted),
        "wrappers": list(episodes.wrappers),
        "caveats": list(episodes.caveats),
    }
    return entry | {key: value for key, value in optional.items() if value}


def _note(results: Results, name: str) -> str:
    episodes = results.agents[name]
    return notes.joined(
        *reversed(notes.marks(results, name).values()),
        notes.trainings_note(episodes),
        notes.fitted_note(episodes.fitted),
        notes.wrappers_note(episodes.wrappers),
        *episodes.caveats,
    )


def _with_limits(metric: str, constraints: Sequence[Constraint]) -> str:
    """Return a column's title, such as "used_j ≤ 480"."""
    limits = [str(one).removeprefix(metric) for one in constraints if one.metric == metric]
    return metric + ",".join(limits)


def _four_digits(value: float) -> str:
    return "" if math.isnan(value) else f"{float(f'{value:.4g}'):,g}"


def _duration(seconds: float) -> str:
    """Format a time, as in "12 µs"."""
    if math.isnan(seconds):
        return ""
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"
