"""Sample realistic slots for timing a solver."""

from typing import Any

import gymnasium

from mec_baselines import make_baseline
from mec_gym.core.layout import Array


def visited(env_id: str, agent_name: str, count: int) -> tuple[Any, list[Array]]:
    """Return an agent, and `count` observations from its own episode after the first 50 slots."""
    env = gymnasium.make(env_id)
    agent, observations, state = make_baseline(agent_name, env), [env.reset(seed=0)[0]], None
    while len(observations) < 50 + count:
        action, state = agent.predict(observations[-1], state)
        observations.append(env.step(action)[0])
    return agent, observations[50:]
