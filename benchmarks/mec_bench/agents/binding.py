"""Build an agent, and put the wrappers that it names or needs around its env."""

import inspect
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from gymnasium import Env
from gymnasium.vector import VectorEnv

from mec_agents.wrappers import wrap
from mec_baselines.core.faults import AgentError, describe_error, seeds_text
from mec_baselines.core.playing import PlayedSlot
from mec_baselines.core.rollout import Episodes, play
from mec_bench.agents.sb3.adapting import adapters
from mec_bench.agents.spec import AgentSpec, declared_wrappers
from mec_bench.agents.team import TeamAgent
from mec_bench.agents.types import Agent, Team
from mec_gym.core.twin import Twin


class BoundAgent(NamedTuple):
    """An agent, and the env as that agent must meet it."""

    env: Env | VectorEnv
    agent: Agent
    wrappers: Sequence[str] = ()
    caveats: Sequence[str] = ()

    def play(
        self,
        seeds: Sequence[int],
        slots: int,
        watch: Callable[[PlayedSlot], None] | None = None,
        counts_delays: bool = True,
    ) -> Episodes:
        """Play one episode for each seed. `watch` is called with every slot."""
        episodes = play(self.env, self.agent, seeds, slots, watch, counts_delays)
        return episodes._replace(wrappers=self.wrappers, caveats=[*episodes.caveats, *self.caveats])


def bind(spec: AgentSpec, env: Env | VectorEnv, seeds: Sequence[int]) -> BoundAgent:
    """Build the agent for these seeds. Any failure counts as the agent's own."""
    try:
        if isinstance(env, VectorEnv):  # Only a built-in agent without wrappers plays a batch.
            return BoundAgent(env, cast(Agent, spec.build(env)))
        return _bind_with_wrappers(spec, env, seeds[0])
    except (Exception, SystemExit) as error:
        raise AgentError(f"{seeds_text(seeds)}, before slot 0: {describe_error(error)}") from error


def _bind_with_wrappers(spec: AgentSpec, env: Env, seed: int) -> BoundAgent:
    named = list(spec.wrappers)
    wrapped = wrap(env, named)
    # With the scored env itself, a user's agent could see the future and change its own score.
    twin = Twin(wrapped, seed) if spec.takes_env else None
    agent = spec.build(twin.env if twin else wrapped)
    if isinstance(agent, Team):
        members = TeamAgent(agent, wrapped, spec.vecnormalize)
        labels = [wrapper.label for wrapper in named]
        return BoundAgent(twin.following(wrapped) if twin else wrapped, members, labels)
    inspect.signature(agent.predict)
    if not named:  # The agent may have chosen its wrappers while it was built.
        named = declared_wrappers(agent)
        wrapped = wrap(wrapped, named)
    tried = twin.following(wrapped) if twin else wrapped
    needed = adapters(agent, tried, spec.vecnormalize, spec.model_file, bool(named))
    if needed.inner:
        wrapped = wrap(env, needed.inner + named)
    wrapped = wrap(wrapped, needed.outer)
    labels = [wrapper.label for wrapper in needed.inner + named + needed.outer]
    return BoundAgent(twin.following(wrapped) if twin else wrapped, agent, labels, needed.caveats)
