"""A wrapper that shows a model the observation in the codings that it was trained in."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from mec_gym.core.base_env import first_system_of
from mec_gym.core.layers import rescales, shown_coding, shown_entries, single_space
from mec_gym.core.layout import Array
from mec_gym.core.marks import keep_marks, mark_codings, marked_codings
from mec_gym.core.observation import Coding, recode
from mec_gym.core.system import System


class Recode(gymnasium.ObservationWrapper):
    """A wrapper that shows the observation in the codings that a model was trained in.

    Replaced traffic, as in the scenario `field`, changes some codings, so a model that was trained
    on other traffic would misread the observation. After recoding, a value beyond the range of a
    linear coding lies outside [0, 1]. The method `observation` also converts a batch from a vector
    env.

    Args:
        env: A single env. Any wrapper that rescales or stacks the observation must go around
            `Recode`, and not inside it.
        like: The model, the env that it was trained on, or that env's observation space. The string
            "same" says that the model was trained on the traffic of `env`.
        **arguments: The arguments that the training env was made with, such as
            `scenario="default"`. Give either these or `like`.
    """

    def __init__(self, env: gymnasium.Env, like: object = None, **arguments: object) -> None:
        super().__init__(env)
        system, entries = first_system_of(env), shown_entries(env)
        if rescales(env) or env.observation_space.shape != entries.shape:
            raise ValueError(
                f"Recode needs the env's coded observation, not {env.observation_space}: put it "
                "inside that wrapper"
            )
        recoded = _codings_of_training(system, like, arguments)
        self.shown_coding = system.coding_with(recoded)
        tables = shown_coding(env), self.shown_coding
        self._tables = [np.ascontiguousarray(table[:, entries]) for table in tables]
        self.changes_values = bool((self._tables[0] != self._tables[1]).any())
        self.observation_space = Box(0.0, 1.0, entries.shape, np.float32)
        keep_marks(env.observation_space, self.observation_space)
        mark_codings(self.observation_space, recoded)

    def observation(self, observation: Array) -> Array:
        return recode(observation, *self._tables) if self.changes_values else observation


def _codings_of_training(
    system: System[Any], like: object, arguments: dict[str, object]
) -> dict[str, Coding]:
    if (like is None) == (not arguments):
        raise ValueError("Recode needs either the model or the arguments of its training")
    if arguments:
        return system.from_arguments(arguments).recoded
    if isinstance(like, str):
        if like != "same":
            raise ValueError(f"Recode takes a scenario by name, as in Recode(scenario={like!r})")
        return system.recoded
    recoded = marked_codings(single_space(like) if hasattr(like, "observation_space") else like)
    if recoded is None:
        raise ValueError(
            "that observation space does not record its codings: give Recode the arguments of the "
            "training, as in Recode(env, scenario='default')"
        )
    return recoded
