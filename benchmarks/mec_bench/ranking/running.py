"""Run a user's agents on the benchmark, beside the shipped figures."""

import warnings
from collections.abc import Sequence
from typing import Any

from mec_baselines.core.faults import AgentError
from mec_bench.agent_names import split_names
from mec_bench.contest import Agents, named_agents
from mec_bench.entrants import Entrant, entrant, is_taken
from mec_bench.evaluating import evaluate
from mec_bench.progress import Progress
from mec_bench.ranking import reference
from mec_bench.ranking.reference import REFERENCE, RIVALS, Figures, Shipped
from mec_bench.ranking.standings import Outcome, Standings
from mec_bench.ranking.tasks import LATEST, Trial, trials

Names = str | Sequence[str]


class BenchmarkRun:
    """A run whose every input has been checked."""

    def __init__(self, agents: Agents, envs: Names, tracks: Names, version: int) -> None:
        self._version, self._trials = version, trials(version, _listed(envs), _listed(tracks))
        self._shipped = reference.read_shipped(version)
        named = [one for one in named_agents(agents or []) if not _is_shipped(*one)]
        self._names = [name for name, _ in named]
        if len({*self._names, *REFERENCE}) < len(named) + len(REFERENCE):
            raise ValueError(
                f"agents need different names other than {', '.join(REFERENCE)}, got {self._names}"
            )
        self._players = {name: self._checked(agent) for name, agent in named}

    def _checked(self, agent: Any) -> list[Entrant | ValueError]:
        """For each task, the entrant or why it cannot enter. One that fits none is bad input."""
        players: list[Entrant | ValueError] = []
        for trial in self._trials:
            try:
                players.append(entrant(agent, trial.task.single()))
            except ValueError as error:
                players.append(error)
        if isinstance(players[0], ValueError) and not any(isinstance(p, Entrant) for p in players):
            raise players[0]
        return players

    def run(self, progress: Progress | None = None) -> Standings:
        outcomes = []
        for index, trial in enumerate(self._trials):
            if progress:
                progress(trial.name, index, len(self._trials))
            outcome = Outcome(trial, _reference(trial, self._shipped[trial.name]), {})
            for name, players in self._players.items():
                _enter(outcome, name, players[index])
            outcomes.append(outcome)
        if progress:
            progress("done", 1, 1)
        return Standings(self._version, [*RIVALS, *self._names], outcomes)


def _is_shipped(name: str, agent: Any) -> bool:
    """Such a rival is in the result anyway."""
    return name in RIVALS and isinstance(agent, str) and agent == name and not is_taken(name)


def _listed(names: Names) -> Sequence[str]:
    return split_names(names) if isinstance(names, str) else names


def _reference(trial: Trial, shipped: Shipped) -> dict[str, Figures]:
    if shipped.holds_for(trial):
        figures = shipped.figures
        return {name: figures.get(name) or reference.compute(trial, name) for name in REFERENCE}
    warnings.warn(
        f"{trial.name}: these versions of NumPy, SciPy or pvlib draw other traffic than the "
        "shipped figures met, so those are computed again, which takes minutes",
        stacklevel=1,
    )
    return {name: reference.compute(trial, name) for name in REFERENCE}


def _enter(outcome: Outcome, name: str, player: Entrant | ValueError) -> None:
    if isinstance(player, ValueError):
        outcome.errors[name] = str(player)
        return
    try:
        outcome.figures[name] = Figures.of(
            evaluate(outcome.trial.task, player, outcome.trial.seeds)
        )
    except AgentError as error:
        outcome.errors[name] = str(error)


def benchmark(
    agents: Agents = None, *, envs: Names = (), tracks: Names = (), version: int = LATEST
) -> Standings:
    """Score agents on the benchmark, beside the shipped ones.

    Args:
        agents: As in `compare`. With None, the result has the shipped figures alone.
        envs: Keeps the tasks of these ids. Empty is all.
        tracks: Keeps those of "paper", "field" or "shift". Empty is all.
        version: That of the list of tasks.

    Returns:
        The standings, which print as the leaderboard. Their `to_json()` is what
            `mec-gym benchmark --json` prints.
    """
    standings = BenchmarkRun(agents, envs, tracks, version).run()
    for failure in standings.failures():
        warnings.warn(failure, stacklevel=2)
    return standings
