"""Agents side by side on the same traffic."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import mec_baselines
from mec_baselines.core.rollout import AgentError, Episodes
from mec_bench import entrants, notes
from mec_bench.intervals import gap, interval
from mec_bench.output.tables import Table, duration, write_csv
from mec_bench.task import Task
from mec_gym.core.batch import require_room

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[str, float, float], None]
Agents = str | Iterable[Any] | Mapping[str, Any] | None
_COLUMNS = ("env", "agent", "seed", "metric", "value")


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns. `errors` has a message for each agent that failed."""

    task: Task
    seeds: list[int]
    episodes: dict[str, Episodes]
    bounds: list[float] | None
    errors: dict[str, str]

    @property
    def frame(self) -> "pd.DataFrame":
        """A tidy table with the columns env, agent, seed, metric and value."""
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=_COLUMNS)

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
        sense, budget = self.task.system.sense, notes.budget_of(self.task)
        for name, episodes in self.episodes.items():
            score = interval(self._scores(name))
            agents[name] = {
                "objective": float(episodes.metrics["objective"].mean()),
                "score": float(score.mean),
                "ci": None if math.isnan(score.half) else [float(score.low), float(score.high)],
                "gap": gap(score.mean, self.bound, sense),
                "per_seed": self._scores(name).tolist(),
                "metrics": {key: float(values.mean()) for key, values in episodes.metrics.items()},
            }
            if budget is not None:
                agents[name]["over_budget"] = notes.is_over_budget(episodes, budget)
            if episodes.fitted:
                agents[name]["fitted"] = dict(episodes.fitted)
        head = {"env": self.task.env_id, "sense": sense, "slots": self.task.slots}
        return head | {"seeds": self.seeds, "bound": self.bound, "agents": agents}

    def table(self) -> Table:
        """What `mec-gym compare` prints."""
        system, rows, budget = self.task.system, [], notes.budget_of(self.task)
        remarks = {
            name: notes.joined(notes.budget_note(one, budget), notes.fitted_note(one.fitted))
            for name, one in self.episodes.items()
        }
        first = next(iter(self.episodes), "")
        for name, episodes in self.episodes.items():
            scores, reference = self._scores(name), self._scores(first)
            distance = gap(scores.mean(), self.bound, system.sense)
            change = interval((scores - reference) / (abs(reference.mean()) or math.nan))
            row = [name, interval(episodes.metrics["objective"]).text()]
            row += [interval(scores).text()] * self._has_penalty()
            row += ["" if distance is None else f"{distance:.1%}"]
            row += ["" if name == first else change.text(".1%", "+")]
            row += [f"{episodes.metrics[key].mean():.5g}" for key in system.main_metrics]
            row.append(duration(episodes.decision_s))
            if remarks[name]:
                row.append(remarks[name])
            rows.append(row)
        if self.bounds is not None:
            rows.append(["bound", *[""] * self._has_penalty(), interval(self.bounds).text()])
        header = ["agent", system.objective, *["with penalty"] * self._has_penalty(), "gap"]
        header += [f"vs {first}", *system.main_metrics, "decision"]
        if any(remarks.values()):
            header.append("note")
        title = (
            f"{self.task.env_id}: {system.objective} per slot ({system.sense}), "
            f"{len(self.seeds)} seeds of {self.task.slots} slots, ± 95% intervals"
        )
        return Table(title, header, rows)

    def save(self, folder: str | Path) -> None:
        """Write compare.json, compare.csv and compare.png."""
        from mec_bench.output.figures import draw_comparison

        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "compare.json").write_text(json.dumps(self.to_json(), indent=2) + "\n")
        write_csv(folder / "compare.csv", _COLUMNS, self._rows())
        figure = draw_comparison(self.task.system, self.episodes, self.bound)
        figure.savefig(folder / "compare.png")

    def _scores(self, agent: str) -> Any:
        return self.episodes[agent].metrics["score"]

    def _has_penalty(self) -> bool:
        return "cost" in self.task.system.model.Info._fields

    def _rows(self) -> list[tuple[Any, ...]]:
        tables: dict[str, Any] = {name: one.metrics for name, one in self.episodes.items()}
        tables |= {} if self.bounds is None else {"bound": {"score": self.bounds}}
        return [
            (self.task.env_id, name, seed, metric, float(value))
            for name, metrics in tables.items()
            for metric, values in metrics.items()
            for seed, value in zip(self.seeds, values, strict=True)
        ]


class Contest:
    """A comparison whose every input has been checked."""

    def __init__(
        self,
        env_id: str,
        agents: Agents,
        seeds: int | Sequence[int],
        slots: int | None,
        bound: bool,
        arguments: Mapping[str, Any],
    ) -> None:
        self.task = Task.of(env_id, arguments, slots)
        chosen = range(seeds) if isinstance(seeds, int) else seeds
        if not 1 <= len(chosen) <= 100_000 or min(chosen) < 0 or len(set(chosen)) < len(chosen):
            raise ValueError("seeds must be from 1 to 100,000 different numbers, none negative")
        self.seeds = [int(seed) for seed in chosen]
        self.bound, system = bound, self.task.vector(1).system
        require_room(system, len(self.seeds), "seeds")
        require_room(system, self.task.slots * bound, "with the bound, slots")
        if agents is None:
            agents = entrants.default_names(self.task)
        elif isinstance(agents, str):
            agents = entrants.split_names(agents)
        named = agents.items() if isinstance(agents, Mapping) else [(_name(a), a) for a in agents]
        self.players = [self._entrant(name, agent) for name, agent in named]
        names = [player.name for player in self.players]
        if not names or len({*names, "bound"}) <= len(names):
            raise ValueError(f"agents need different names other than 'bound', got {names}")

    def run(self, progress: Progress | None = None) -> Comparison:
        episodes, errors, bounds = {}, {}, None
        each, done, label = len(self.seeds) * self.task.slots, 0, ""

        def advance(slots: int) -> None:
            nonlocal done
            done += slots
            if progress:
                progress(label, done, each * (len(self.players) + self.bound))

        for index, player in enumerate(self.players):
            label = player.name
            advance(0)
            try:
                episodes[label] = entrants.evaluate(self.task, player, self.seeds, advance)
            except AgentError as error:
                errors[label] = str(error)
            done = each * (index + 1)
        if self.bound:
            label, env, bounds = "bound", self.task.vector(1), []
            advance(0)
            # The kernels release the interpreter's lock, so threads help.
            with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as threads:
                for value in threads.map(lambda seed: mec_baselines.bound(env, seed), self.seeds):
                    bounds.append(value)
                    advance(self.task.slots)
        return Comparison(self.task, self.seeds, episodes, bounds, errors)

    def _entrant(self, name: str, agent: Any) -> entrants.Entrant:
        if isinstance(agent, str | Path):
            return entrants.entrant(str(agent), self.task)._replace(name=name)
        return entrants.own_entrant(name, agent)


def _name(agent: Any) -> str:
    if isinstance(agent, str | Path):
        return str(agent)
    return getattr(agent, "__name__", type(agent).__name__)


def compare(
    env_id: str,
    agents: Agents = None,
    *,
    seeds: int | Sequence[int] = 5,
    slots: int | None = None,
    bound: bool = True,
    **arguments: Any,
) -> Comparison:
    """Run agents on the same traffic. `arguments` are those of `gymnasium.make`.

    `agents` is a list, or a dict by name. Each is a name as on the command line, an object with
    `predict`, or a class or function that makes one.
    """
    return Contest(env_id, agents, seeds, slots, bound, arguments).run()
