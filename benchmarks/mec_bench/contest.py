"""Run agents side by side on the same traffic."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import Any

from mec_baselines.core.rollout import Episodes
from mec_bench.agent_names import split_names
from mec_bench.comparison import Comparison
from mec_bench.contest_jobs import Course, Played, SlotCount
from mec_bench.crew import Job, process_count, run_jobs
from mec_bench.entrants import default_names, entrant, fitted_lyapunov_names, name_of
from mec_bench.progress import Progress
from mec_bench.slot_log import joined_logs, require_room_for_log
from mec_bench.task import Task
from mec_gym import BUILT_IN_IDS
from mec_gym.core.batch import require_room
from mec_gym.core.memory import room_bytes

Agents = str | Iterable[Any] | Mapping[str, Any] | None

_MOST_SEEDS = 100_000
_MARGIN = 3  # A bound or a batch takes up to about this many times its least memory.
_WORKER_BYTES = 300_000_000  # For the compiler and the libraries.
_MOST_THREADS = 4  # More would wait for the interpreter's lock.
_PARTS_PER_PROCESS = 4  # Of the bound's seeds, so that no process is left with a long last job.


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
        log: bool = False,
    ) -> None:
        self.task = Task.of(env_id, arguments, slots)
        self.seeds, self.bound = _checked_seeds(seeds), bound and not self.task.why_no_bound()
        env, self._course = self.task.single(), Course(self.task, self.seeds, log)
        self.system = env.unwrapped.system
        # The env holds a row for each seed, and a built-in agent another.
        require_room(self.system, len(self.seeds), "seeds", copies=2)
        if self.bound:
            self.task.require_room_for_bound()
        named = named_agents(default_names(env) if agents is None else agents)
        self._references = fitted_lyapunov_names(env) if agents is None else []
        self.players = [entrant(agent, env)._replace(name=name) for name, agent in named]
        self._given, names = dict(named), [player.name for player in self.players]
        if not names or len({*names, "bound"}) <= len(names):
            raise ValueError(f"agents need different names other than 'bound', got {names}")
        if log:
            require_room_for_log(self.system, len(names) * len(self.seeds) * self.task.slots)
        env.reset(seed=self.seeds[0])  # A system that cannot start is no agent's failure.

    def run(self, progress: Progress | None = None, processes: int | None = None) -> Comparison:
        """With `processes`, that many take the built-in agents and the bound between them."""
        names, each = [player.name for player in self.players], len(self.seeds) * self.task.slots
        count = SlotCount([*names, "bound"] if self.bound else names, each, progress)
        played, bounds = self._share_out(self._that_fit(processes or 1), count)
        for player in self.players:
            if player.name not in played:
                played[player.name] = self._course.play(player, count.restart(player.name))
            count.finish(player.name)
        episodes = {name: one for name in names if (one := played[name].episodes)}
        episodes = self._strongest_first(episodes)
        errors = {name: played[name].error for name in names if name not in episodes}
        logs = {name: log for name in names if (log := played[name].log) is not None}
        in_order = None
        if self.bound:
            try:
                in_order = self._all_bounds(bounds, process_count(processes), count)
            except (Exception, SystemExit) as error:  # The agents' results are kept.
                errors["bound"] = f"{type(error).__name__}: {error}"
        return Comparison(self.task, self.seeds, episodes, in_order, errors, log=joined_logs(logs))

    def _strongest_first(self, episodes: dict[str, Episodes]) -> dict[str, Episodes]:
        """Differences are taken from the first agent. By default that is the strongest baseline."""
        played = [name for name in self._references if name in episodes]
        sign = self.system.reward_per_score
        best = max(played, key=lambda name: sign * episodes[name].mean("score"), default=None)
        return episodes if best is None else {best: episodes[best]} | episodes

    def _share_out(
        self, processes: int, count: SlotCount
    ) -> tuple[dict[str, Played], dict[int, float]]:
        """What other processes compute. A user's code stays here, with its files and debugger."""
        played: dict[str, Played] = {}
        bounds: dict[int, float] = {}
        labelled = self._jobs(processes)
        is_ours = self.task.env_id in BUILT_IN_IDS and self.system.compiles
        if is_ours and (processes := min(processes, len(labelled))) > 1:
            labels, jobs = zip(*labelled, strict=True)
            for number, result in run_jobs(jobs, processes, partial(count.watch, labels)).items():
                if labels[number] == "bound":
                    bounds |= result
                else:
                    played[labels[number]] = result
        return played, bounds

    def _jobs(self, processes: int) -> list[tuple[str, Job[Any]]]:
        """Each agent is one job on any number of cores, so that it always gets the same batch."""
        agents: list[tuple[str, Job[Any]]] = [
            (player.name, partial(self._course.play_by_name, self._given[player.name]))
            for player in self.players
            if player.batched
        ]
        parts = min(len(self.seeds), _PARTS_PER_PROCESS * processes) if self.bound else 0
        bounds: list[tuple[str, Job[Any]]] = [
            ("bound", partial(self._course.bounds, self.seeds[first::parts]))
            for first in range(parts)
        ]
        return agents + bounds

    def _all_bounds(self, known: dict[int, float], cores: int, count: SlotCount) -> list[float]:
        """The kernels release the interpreter's lock, so threads help with the missing ones."""
        missing = [seed for seed in self.seeds if seed not in known]
        advance = count.restart("bound", len(known) * self.task.slots)
        if missing:
            with ThreadPoolExecutor(self._that_fit(min(cores, _MOST_THREADS))) as threads:
                known |= self._course.bounds(missing, advance, threads.map)
        return [known[seed] for seed in self.seeds]

    def _that_fit(self, workers: int) -> int:
        """As many as there is memory for, if each holds a batch or a bound."""
        batch_bytes = 8 * self.system.slot.size * len(self.seeds)
        work_bytes = max(batch_bytes, self.task.bound_bytes(self.system) if self.bound else 0)
        return max(min(workers, room_bytes() // (_MARGIN * work_bytes + _WORKER_BYTES)), 1)


def named_agents(agents: str | Iterable[Any] | Mapping[str, Any]) -> list[tuple[str, Any]]:
    if isinstance(agents, Mapping):
        return list(agents.items())
    listed = split_names(agents) if isinstance(agents, str) else agents
    return [(name_of(agent), agent) for agent in listed]


def _checked_seeds(seeds: int | Sequence[int]) -> list[int]:
    every = range(seeds) if isinstance(seeds, int) else seeds
    chosen = [int(seed) for seed in islice(every, _MOST_SEEDS + 1)]
    if not 1 <= len(set(chosen)) == len(chosen) <= _MOST_SEEDS or min(chosen) < 0:
        raise ValueError(
            f"seeds must be from 1 to {_MOST_SEEDS:,} different numbers, none negative"
        )
    return chosen


def compare(
    env_id: str,
    agents: Agents = None,
    *,
    seeds: int | Sequence[int] = 5,
    slots: int | None = None,
    bound: bool = True,
    log: bool = False,
    **arguments: Any,
) -> Comparison:
    """Run agents on the same traffic, as `mec-gym compare` does.

    Args:
        env_id: The env.
        agents: A list, or a dict by name. Each is a name as on the command line, an object with
            `predict`, a class or function that makes one, or any of these in `Wrapped`. None is
            the fitted Lyapunov baselines, the quick baselines and the pretrained agents that fit.
        seeds: The reset seeds, or their number, which counts from 0.
        slots: The length of an episode. None is the env's own.
        bound: Whether to compute the bound, where one holds.
        log: Whether to keep every slot in the result's `log`, as `record` does.
        **arguments: Those of `gymnasium.make`, such as `scenario`.

    Returns:
        The results, which print as a table. An agent that raises is named in their `errors`, and
            the others are kept.
    """
    result = Contest(env_id, agents, seeds, slots, bound, arguments, log).run()
    for alarm in result.alarms():
        warnings.warn(alarm, stacklevel=2)
    return result
