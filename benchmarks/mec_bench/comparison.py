"""The results of agents that met the same traffic."""

import html
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_baselines.core.validity import beaten_message, beats
from mec_bench import notes
from mec_bench.about import About
from mec_bench.intervals import gap, gap_interval, interval, paired_change
from mec_bench.output.tables import Table, duration
from mec_bench.task import Task

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("env", "agent", "seed", "metric", "value")


def _four_digits(value: float) -> str:
    return "" if math.isnan(value) else f"{float(f'{value:.4g}'):,g}"


def _number(value: float) -> float | None:
    """JSON has no NaN, which is what a mean over no tasks comes to."""
    return None if math.isnan(value) else value


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns. `errors` has a message for each agent or bound that failed."""

    task: Task
    seeds: list[int]
    episodes: dict[str, Episodes]
    bounds: list[float] | None
    errors: dict[str, str]
    stored_about: About | None = None  # Of one that was read from a folder.
    log: "pd.DataFrame | None" = None  # With `log=True`, a row for each agent, seed and slot.

    def __repr__(self) -> str:
        return "\n".join([self.table().text(), *(f"error: {one}" for one in self.failures())])

    def _repr_html_(self) -> str:
        failures = (f"<pre>error: {html.escape(text)}</pre>" for text in self.failures())
        return "".join([self.table().html(), *failures])

    def failures(self) -> list[str]:
        """A message for each agent that failed or beat the bound, and for a failed bound."""
        failed = [
            f"the bound, {error}" if name == "bound" else f"agent {name}, {error}"
            for name, error in self.errors.items()
        ]
        return failed + self.alarms()

    def alarms(self) -> list[str]:
        """A message for each agent that beat the bound."""
        counts = {name: self._seeds_past_bound(name) for name in self.episodes}
        return [beaten_message(name, n, len(self.seeds)) for name, n in counts.items() if n]

    def _seeds_past_bound(self, agent: str) -> int:
        if self.bounds is None:
            return 0
        return int(beats(self._scores(agent), self.bounds, self.about.sense).sum())

    def _gap(self, agent: str) -> float | None:
        """A bound that any agent has beaten measures nothing."""
        if self.alarms():
            return None
        return gap(self._scores(agent).mean(), self.bound, self.about.sense)

    @cached_property
    def about(self) -> About:
        about = self.stored_about or About.of(self.task)
        return about.seeing(episodes.metrics for episodes in self.episodes.values())

    @property
    def reference(self) -> str:
        """The agent that the table takes its differences from."""
        return next(iter(self.episodes), "")

    @property
    def frame(self) -> "pd.DataFrame":
        """A tidy table with the columns env, agent, seed, metric and value."""
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=COLUMNS)

    @property
    def bound(self) -> float | None:
        """The mean over the seeds."""
        return None if self.bounds is None else float(np.mean(self.bounds))

    def difference(self, agent: str, reference: str) -> tuple[float, float, float]:
        """The mean of the per-seed differences in score, and its 95% interval's limits."""
        paired = interval(self._scores(agent) - self._scores(reference))
        return float(paired.mean), float(paired.low), float(paired.high)

    def to_json(self) -> dict[str, Any]:
        """What `mec-gym compare --json` prints."""
        agents: dict[str, dict[str, Any]] = {}
        sense, budget = self.about.sense, self.about.budget
        for name, episodes in self.episodes.items():
            score = interval(self._scores(name))
            agents[name] = {
                "objective": float(episodes.metrics["objective"].mean()),
                "score": float(score.mean),
                "ci": None if math.isnan(score.half) else [float(score.low), float(score.high)],
                "gap": self._gap(name),
                "per_seed": self._scores(name).tolist(),
                "metrics": {key: _number(episodes.mean(key)) for key in episodes.metrics},
            }
            if budget is not None:
                agents[name]["over_budget"] = notes.is_over_budget(episodes, budget)
            if self._seeds_past_bound(name):
                agents[name]["beats_bound"] = True
            if episodes.fitted:
                agents[name]["fitted"] = dict(episodes.fitted)
            if episodes.wrappers:
                agents[name]["wrappers"] = list(episodes.wrappers)
            if episodes.caveats:
                agents[name]["caveats"] = list(episodes.caveats)
        head = {"env": self.task.env_id, "sense": sense, "slots": self.task.slots}
        summary = head | {"seeds": self.seeds, "bound": self.bound, "agents": agents}
        if self.about.no_bound:
            summary["no_bound"] = self.about.no_bound
        return summary | ({"errors": self.errors} if self.errors else {})

    def table(self) -> Table:
        """What `mec-gym compare` prints."""
        about, rows = self.about, []
        budget, has_score = about.budget, bool(about.score_header)
        remarks = {
            name: notes.joined(
                notes.BEATS_BOUND if self._seeds_past_bound(name) else "",
                notes.budget_note(one, budget),
                notes.fitted_note(one.fitted),
                notes.wrappers_note(one.wrappers),
                *one.caveats,
            )
            for name, one in self.episodes.items()
        }
        first = self.reference
        # A stored comparison may be older than one of the system's main metrics.
        shown = [
            key
            for key in about.main_metrics
            if all(key in episodes.metrics for episodes in self.episodes.values())
        ]
        if self.bounds is not None:
            rows.append(["bound", "", "", interval(self.bounds).rounded()])
        sign = 1 if about.sense == "min" else -1
        for name in sorted(self.episodes, key=lambda name: sign * self._scores(name).mean()):
            scores, episodes = self._scores(name), self.episodes[name]
            row = [name, "", ""]
            if name != first:
                row[1] = paired_change(scores, self._scores(first)).rounded("%", "+")
            if self._gap(name) is not None:
                row[2] = gap_interval(scores, self.bounds, about.sense).rounded("%")
            if has_score:
                row.append(interval(scores).rounded())
            row.append(interval(episodes.metrics["objective"]).rounded())
            row += [_four_digits(episodes.mean(key)) for key in shown]
            row.append(duration(episodes.decision_s))
            if remarks[name]:
                row.append(remarks[name])
            rows.append(row)
        header = ["agent", f"vs {first}", "gap"]
        if has_score:
            header.append(f"{about.objective} {about.score_header}")
        header += [about.objective, *shown, "decision"]
        if any(remarks.values()):
            header.append("note")
        title = (
            f"{self.task.env_id}: {about.objective} per slot ({about.sense}), "
            f"{len(self.seeds)} seeds of {self.task.slots} slots, best first, ± 95% intervals"
        )
        return Table(notes.joined(title, *about.caveats()), header, rows)

    def save(self, folder: str | Path) -> None:
        """Write what `mec-gym compare --out` does. Another run's files are moved aside."""
        from mec_bench.comparison_files import save

        save(self, Path(folder))

    def _scores(self, agent: str) -> Any:
        return self.episodes[agent].metrics["score"]

    def rows(self) -> list[tuple[Any, ...]]:
        """Those of `frame`."""
        tables: dict[str, Any] = {name: one.metrics for name, one in self.episodes.items()}
        tables |= {} if self.bounds is None else {"bound": {"score": self.bounds}}
        return [
            (self.task.env_id, name, seed, metric, float(value))
            for name, metrics in tables.items()
            for metric, values in metrics.items()
            for seed, value in zip(self.seeds, values, strict=True)
        ]
