"""The wrappers that a training may have, and the policy that plays through them."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from mec_agents.network import Network
from mec_agents.run import Run, on_one_instance
from mec_agents.wrappers import (
    WrapperSpec,
    action_wrappers,
    read_wrappers,
    require_five_values,
    wrap,
)
from mec_baselines.core.rollout import Episodes, play
from mec_gym.core.calls import split_calls
from mec_gym.core.config import Config
from mec_gym.core.faults import located
from mec_gym.core.layers import normaliser_of
from mec_gym.core.layout import Array
from mec_gym.core.marks import mark_codings
from mec_gym.core.system import System
from mec_gym.wrappers import Recode

NONE = "none"


def training_wrappers(given: Sequence[str] | None, system: System[Config]) -> list[str]:
    """Return a text for each wrapper. Without any given, constraints bring `DriftPlusPenalty`."""
    if given is None:
        return ["DriftPlusPenalty"] if system.constraints else []
    texts = [text.strip() for one in given for text in split_calls(one)]
    return [] if texts in ([NONE], [""]) else texts


def needed_in_play(texts: Sequence[str], env: gymnasium.Env) -> list[str]:
    """Check a training's wrappers, and return those that the policy needs.

    `env` is a single env, with the wrapper that makes its action prices or discrete, if any does.
    """
    specs = read_wrappers(list(texts))
    try:
        wrapped = wrap(env, specs)
    except TypeError as error:
        raise ValueError(f"wrappers: {located(error)}") from error
    seen, action = wrapped.observation_space, wrapped.action_space
    if normaliser_of(wrapped) is not None:
        raise ValueError(
            "wrappers: a run folder cannot keep the statistics of NormalizeObservation; leave it "
            "out, since the observation already lies in [0, 1]"
        )
    if not isinstance(seen, Box) or len(seen.shape) != 1:
        raise ValueError("wrappers: the observation must be a flat Box, so add FlattenObservation")
    is_unit_box = isinstance(action, Box) and action == Box(-1.0, 1.0, action.shape[:1], np.float32)
    if action != env.action_space and not (is_unit_box and isinstance(env.action_space, Box)):
        raise ValueError(
            f"wrappers: this training cannot learn the action {action}. Use --guided for prices "
            "and --algo dqn for discrete actions, or train with Stable-Baselines3 and make_vec_env"
        )
    require_five_values(wrapped)
    return [text for text, spec in zip(texts, specs, strict=True) if not spec.changes_only_rewards]


class WrappedPolicy:
    """A trained network that plays through the wrappers of its training.

    Comparisons read them from the attribute `wrappers`. In a loop of your own, step `wrap(env)`.
    """

    batched = False
    caveats: tuple[str, ...] = ()

    def __init__(self, network: Network, system: System[Config], run: Run) -> None:
        self.network, self._texts = network, run.played_through
        self.wrappers = [
            *action_wrappers(run.guided, run.levels),
            *read_wrappers(run.played_through),
        ]
        if run.recoded != system.recoded:
            mark_codings(trained := Box(0.0, 1.0), run.recoded)
            self.wrappers.insert(0, WrapperSpec("Recode", lambda env: Recode(env, trained)))

    def wrap(self, env: gymnasium.Env) -> gymnasium.Env:
        """Return a single env as this policy must meet it."""
        return wrap(env, self.wrappers)

    def predict(
        self,
        observation: Array,
        state: object = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        if np.shape(observation)[-1:] != (len(self.network.pooling),):
            raise ValueError(
                f"this policy was trained through {' + '.join(self._texts)}, and reads "
                f"{len(self.network.pooling)} numbers: play it on `policy.wrap(env)`"
            )
        return self.network(observation), None


def play_run(
    run: Run, envs: gymnasium.vector.VectorEnv, agent: Any, seeds: Sequence[int]
) -> Episodes:
    """Play a run's agent on its vector env, or on single envs if it plays through wrappers."""
    if not isinstance(agent, WrappedPolicy):
        return play(envs, agent, seeds, run.slots)
    env = gymnasium.make(run.env, max_episode_steps=run.slots, **on_one_instance(run.arguments))
    return Episodes.join([play(agent.wrap(env), agent, [seed], run.slots) for seed in seeds])
