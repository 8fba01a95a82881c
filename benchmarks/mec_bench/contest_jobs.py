"""The parts of a comparison, which any process can compute, and the count of their slots."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import mec_baselines
from mec_baselines.core.faults import AgentError
from mec_baselines.core.rollout import Episodes
from mec_bench.entrants import Entrant, entrant
from mec_bench.evaluating import evaluate
from mec_bench.progress import Progress
from mec_bench.slot_log import SlotLog
from mec_bench.task import Task

if TYPE_CHECKING:
    import pandas as pd

Advance = Callable[[int], None]  # Takes a number of slots that have just been played.


class Played(NamedTuple):
    """One agent's episodes, or else its error."""

    episodes: Episodes | None
    log: "pd.DataFrame | None" = None
    error: str = ""


class Course(NamedTuple):
    """What every agent and the bound go through."""

    task: Task
    seeds: Sequence[int]
    keeps_log: bool

    def play(self, player: Entrant, advance: Advance) -> Played:
        log = SlotLog(self.task.single().unwrapped.system) if self.keeps_log else None
        try:
            episodes = evaluate(self.task, player, self.seeds, advance, log)
        except AgentError as error:
            return Played(None, error=str(error))
        return Played(episodes, log.frame() if log else None)

    def play_by_name(self, agent: Any, advance: Advance) -> Played:
        """For another process, to which an `Entrant` cannot be sent."""
        return self.play(entrant(agent, self.task.single()), advance)

    def bounds(
        self, seeds: Sequence[int], advance: Advance, mapping: Callable[..., Iterable[float]] = map
    ) -> dict[int, float]:
        """By seed. `mapping` may be a pool's `map`."""
        bound_of, found = partial(mec_baselines.bound, self.task.vector(1)), {}
        for seed, value in zip(seeds, mapping(bound_of, seeds), strict=True):
            found[seed] = value
            advance(self.task.slots)
        return found


class SlotCount:
    """Adds up the slots of all agents and of the bound for one progress bar."""

    def __init__(self, labels: Sequence[str], each: int, progress: Progress | None) -> None:
        self._done, self._each, self._progress = dict.fromkeys(labels, 0), each, progress

    def restart(self, label: str, done: int = 0) -> Advance:
        """Return what counts this label's further slots."""

        def advance(slots: int) -> None:
            self._done[label] += slots
            self._show(label)

        self._done[label] = done
        self._show(label)
        return advance

    def finish(self, label: str) -> None:
        """Also for an agent that has failed half-way."""
        self._done[label] = self._each

    def watch(self, labels: Sequence[str], done: Sequence[int]) -> None:
        """Take the counts of jobs that run at the same time. Several may share a label."""
        self._done |= dict.fromkeys(labels, 0)
        for label, slots in zip(labels, done, strict=True):
            self._done[label] += slots
        unfinished = (label for label in labels if self._done[label] < self._each)
        self._show(next(unfinished, labels[-1]))

    def _show(self, label: str) -> None:
        if self._progress:
            self._progress(label, sum(self._done.values()), self._each * len(self._done))
