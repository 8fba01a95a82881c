"""Build an agent with its wrappers, and play its episodes."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mec_baselines.core.faults import AgentError, describe_error
from mec_baselines.core.rollout import Episodes, play
from mec_bench.entrants import Entrant, declared_wrappers
from mec_bench.own.adapting import adapters
from mec_bench.own.wrappers import wrap
from mec_bench.slot_log import SlotLog
from mec_bench.task import Task
from mec_gym.core.twin import Twin


class Seat(NamedTuple):
    """An agent, and the env as that agent must meet it."""

    env: Any
    agent: Any
    wrappers: list[str]
    caveats: tuple[str, ...] = ()

    def play(
        self,
        seeds: Sequence[int],
        slots: int,
        progress: Callable[[int], Any] | None = None,
        log: SlotLog | None = None,
    ) -> Episodes:
        watch = log.follow(seeds) if log else None
        episodes = play(self.env, self.agent, seeds, slots, progress, watch)
        return episodes._replace(wrappers=self.wrappers, caveats=[*episodes.caveats, *self.caveats])


def seat(player: Entrant, env: Any, seed: int) -> Seat:
    """A failure counts as the agent's, so that other results are kept."""
    try:
        named = list(player.wrappers)
        wrapped = wrap(env, named)
        # With the env itself, a user's agent could see the future and change its own score.
        twin = Twin(wrapped, seed) if player.takes_env else None
        agent = player.build(twin.env if twin else wrapped)
        inspect.signature(agent.predict)
        if not named:  # It may have chosen them while it was built.
            named = declared_wrappers(agent)
            wrapped = wrap(wrapped, named)
        tried = twin.following(wrapped) if twin else wrapped
        needed = adapters(agent, tried, player.vecnormalize, player.model_file, bool(named))
        if needed.inner:
            wrapped = wrap(env, needed.inner + named)
        wrapped = wrap(wrapped, needed.outer)
        labels = [wrapper.label for wrapper in needed.inner + named + needed.outer]
        return Seat(twin.following(wrapped) if twin else wrapped, agent, labels, needed.caveats)
    except (Exception, SystemExit) as error:
        raise AgentError(f"seed {seed}, before slot 0: {describe_error(error)}") from error


def evaluate(
    task: Task,
    player: Entrant,
    seeds: Sequence[int],
    progress: Callable[[int], Any] | None = None,
    log: SlotLog | None = None,
) -> Episodes:
    """Play one episode per seed."""
    if player.batched:
        return seat(player, task.vector(len(seeds)), seeds[0]).play(
            seeds, task.slots, progress, log
        )
    env = task.single()
    return Episodes.join(
        [seat(player, env, seed).play([seed], task.slots, progress, log) for seed in seeds]
    )
