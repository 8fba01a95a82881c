"""The results of one point. Every gap, paired difference and alarm is computed here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_baselines.core.validity import beaten_message, beats
from mec_bench.plan.env_info import EnvInfo
from mec_bench.plan.manifest import BOUND, Manifest, Place, Point, ReferenceScores
from mec_bench.plan.task import Task
from mec_bench.store.intervals import Interval, interval, paired_change
from mec_bench.store.trainings import each_training, estimate, method_of, with_ratios
from mec_gym.core.constraints import TOLERANCE, Constraint
from mec_gym.core.layout import Floats
from mec_gym.core.tasks import PERCENTILES

_ROUNDING = 1e-9
EpisodesByAgent = dict[str, Episodes]


class Missing(NamedTuple):
    """The episodes that an agent lacks. The cause is empty if none of them has failed."""

    episodes: int
    cause: str


# Takes a job's key and some seeds, and returns what a store holds for them.
ReadEpisodes = Callable[[str, Sequence[int]], Episodes | Missing]


class InstanceResults(NamedTuple):
    task: Task
    seeds: Sequence[int]
    agents: EpisodesByAgent  # The agents that finished every seed, each with a row per seed.


class Convergence(NamedTuple):
    """The learning curves of a point, and the other agents' scores on the curves' own episodes."""

    steps: dict[str, Floats]
    scores: dict[str, Floats]  # (training, step)
    levels: dict[str, float]


@dataclass(frozen=True)
class Results:
    """What the agents and the bound scored on the same traffic.

    `agents` has those that finished, with the reference first and the bound as "bound". Their rows
    are the independent samples: the seeds, or each instance's mean over its seeds.
    """

    env_info: EnvInfo
    instances: Sequence[InstanceResults]
    agents: EpisodesByAgent
    place: Place = field(default_factory=dict)
    missing: Mapping[str, Missing] = field(default_factory=dict)
    convergence: Convergence | None = None  # Only a study's point with trainings has one.

    @classmethod
    def of(
        cls,
        env_info: EnvInfo,
        instances: Sequence[InstanceResults],
        place: Place | None = None,
        missing: Mapping[str, Missing] | None = None,
        over_instances: bool = False,
    ) -> "Results":
        """With `over_instances`, the samples are the instances and not the seeds."""
        for one in instances:
            one.agents.update({n: with_ratios(e, env_info.ratios) for n, e in one.agents.items()})
        agents = instances[0].agents
        means = [episodes.metrics for episodes in agents.values()]
        if any(np.any(one["score"] != one.get("objective", one["score"])) for one in means):
            env_info = env_info.model_copy(update={"score_differs": True})
        if over_instances:
            agents = {
                name: Episodes.join([one.agents[name].pooled() for one in instances])
                for name in agents
                if all(name in one.agents for one in instances)
            }
        return cls(env_info, instances, agents, place or {}, missing or {})

    @property
    def task(self) -> Task:
        return self.instances[0].task

    @property
    def seeds(self) -> Sequence[int]:
        """The seeds of the first instance."""
        return self.instances[0].seeds

    @property
    def names(self) -> list[str]:
        """The agents that finished, without the bound."""
        return [name for name in self.agents if name != BOUND]

    @property
    def reference(self) -> str:
        """The agent that the others are set against."""
        return next(iter(self.agents), "")

    @property
    def bound(self) -> float | None:
        return self.agents[BOUND].mean("score") if BOUND in self.agents else None

    def scores(self, name: str) -> Floats:
        return self.agents[name].metrics["score"]

    def cost(self, name: str) -> float:
        """Return the mean score, signed so that less is better."""
        return self._sign * self.agents[name].mean("score")

    def ranked(self) -> list[str]:
        """List the agents with the best one first. Those that violate a constraint come last."""
        return sorted(self.names, key=lambda name: (bool(self.violations(name)), self.cost(name)))

    def possible_range(self, metric: str) -> tuple[float, float]:
        """Return a metric's least and greatest possible value, at which its error bars stop.

        Unless the system states the least, it is zero if no agent was below zero in any stretch of
        any episode. The greatest is 1 for a share or a ratio that was never above 1.
        """
        episodes = [own for one in self.instances for own in one.agents.values()]
        tables = [table for one in episodes for table in (one.metrics, one.curves)]
        values = np.concatenate([[0.0], *(t[metric].ravel() for t in tables if metric in t)])
        lowest, highest = np.nanmin(values), np.nanmax(values)
        least = self.env_info.least.get("delay_s" if metric in PERCENTILES else metric, 0.0)
        is_share = metric.endswith(("_ratio", "_share")) and highest <= 1.0 + _ROUNDING
        return least if lowest >= -_ROUNDING * highest else -np.inf, 1.0 if is_share else np.inf

    def difference(self, name: str, other: str, metric: str = "score") -> Interval:
        """Return the paired difference of two agents, in the metric's own unit."""
        return estimate(
            lambda own, rival: interval(own.samples(metric) - rival.samples(metric)),
            self.agents[name],
            self.agents[other],
        )

    def change(self, name: str, other: str) -> Interval:
        """Return the paired difference in score, as a share of the other agent's mean."""
        return estimate(
            lambda own, rival: paired_change(own.metrics["score"], rival.metrics["score"]),
            self.agents[name],
            self.agents[other],
        )

    def lead(self, name: str, other: str) -> Interval:
        """Return that change, signed so that it is positive where the first agent is better."""
        change = self.change(name, other)
        return change._replace(mean=-self._sign * change.mean)

    def gap(self, name: str) -> Interval | None:
        """Return how far an agent falls short of the bound, as a share of the bound.

        There is no gap to a bound that is zero, or that any agent has beaten.
        """
        if not self.bound or name == BOUND or self.alarms():
            return None
        change = self.change(name, BOUND)
        return change._replace(mean=self._sign * change.mean)

    def seeds_past_bound(self, name: str) -> int:
        """Count the episodes, over all instances, in which any training beat the bound."""
        if BOUND not in self.agents:
            return 0
        count = 0
        for _, _, agents in self.instances:
            own = [one.metrics["score"] for one in each_training(agents[name]).values()]
            count += beats(own, agents[BOUND].metrics["score"], self.env_info.sense).any(0).sum()
        return int(count)

    def alarms(self) -> list[str]:
        """Return a message for each agent that beat the bound."""
        total = sum(len(one.seeds) for one in self.instances)
        counts = {name: self.seeds_past_bound(name) for name in self.names}
        return [beaten_message(name, count, total) for name, count in counts.items() if count]

    def means(self, name: str, metric: str) -> list[float]:
        """Return a metric's mean on each instance, and there for each of a method's trainings."""
        parts = (each_training(one.agents[name]).values() for one in self.instances)
        return [one.mean(metric) for trainings in parts for one in trainings]

    def is_over_budget(self, name: str) -> bool:
        """Whether one of the agent's `means` of the payment is more than 1% above the budget."""
        budget = self.env_info.budget
        if budget is None or "cost" not in self.agents[name].metrics:
            return False
        return max(self.means(name, "cost")) > (1 + TOLERANCE) * budget

    def violations(self, name: str) -> dict[Constraint, float]:
        """Return each limit that one of the agent's `means` is over 1% past, with the worst one."""
        found = {}
        for one in self.env_info.constraints if name != BOUND else ():
            means = self.means(name, one.metric)
            if past := [mean for mean in means if one.is_violated_by(mean)]:
                found[one] = max(past) if one.side == "max" else min(past)
        return found

    def violated(self, name: str) -> list[str]:
        """List the metrics whose limits the agent violates."""
        return list(dict.fromkeys(one.metric for one in self.violations(name)))

    @property
    def _sign(self) -> int:
        return 1 if self.env_info.sense == "min" else -1


def results_of(manifest: Manifest, point: Point, read: ReadEpisodes) -> Results:
    """Gather the results of one point from a store."""
    experiment, instances, missing = (
        manifest.experiments[point.experiment],
        [],
        dict[str, Missing](),
    )
    for number, instance in enumerate(point.instances):
        seeds = experiment.seeds_of(number)
        agents = {name: shipped_episodes(one) for name, one in instance.shipped.items()}
        for name, keys in point.keys_by_agent(instance).items():
            found = {training: read(key, seeds) for training, key in keys.items()}
            finished = {n: one for n, one in found.items() if isinstance(one, Episodes)}
            if len(finished) == len(found):  # A method without its failed trainings would flatter.
                agents[name] = method_of(finished)
            for one in found.values():
                if isinstance(one, Missing):
                    count, cause = missing.get(name, Missing(0, ""))
                    missing[name] = Missing(count + one.episodes, cause or one.cause)
        task = Task(point.env, instance.arguments, point.slots)
        instances.append(InstanceResults(task, seeds, agents))
    over_instances = experiment.instances is not None
    results = Results.of(point.env_info, instances, point.place, missing, over_instances)
    if candidates := [name for name in point.references if name in results.agents]:
        best = min(
            candidates, key=lambda name: (bool(results.violations(name)), results.cost(name))
        )
        return replace(results, agents={best: results.agents[best]} | results.agents)
    return results


def shipped_episodes(shipped: ReferenceScores) -> Episodes:
    """Only the score ships for each seed, so each other metric has one row, which is its mean."""
    beside = {name: np.array([mean]) for name, mean in shipped.beside.items()}
    return Episodes({"score": np.array(shipped.per_seed), **beside}, {}, [], np.nan)


def describe(place: Place) -> str:
    """Name a point in a message, as in "num_devices=5, V=10"."""
    return ", ".join(f"{key}={value}" for key, value in place.items())
