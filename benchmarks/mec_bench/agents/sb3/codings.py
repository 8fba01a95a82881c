"""Restore the observation codings of a model's training, where they differ from the env's."""

from contextlib import suppress

import gymnasium
import numpy as np
from gymnasium import spaces

from mec_agents.wrappers import WrapperSpec
from mec_bench.agents.sb3.saved import Model, has_its_env
from mec_bench.agents.sb3.spaces import has_spaces
from mec_gym.core.base_env import first_system_of
from mec_gym.core.layers import layers, shown_entries
from mec_gym.core.marks import mark_codings, marked_codings
from mec_gym.core.observation import Coding
from mec_gym.wrappers import DictObservation, Recode


def recoding(model: object, env: gymnasium.Env) -> list[WrapperSpec]:
    """Return the `Recode` wrapper that the model needs inside all wrappers of `env`, if any."""
    if not has_spaces(model) or isinstance(model.observation_space, spaces.Dict):
        return []
    if any(isinstance(layer, Recode | DictObservation) for layer in layers(env)):
        return []
    system, trained = first_system_of(env), _codings_of_training(model)
    differs = (system.coding_with(trained or {}) != system.coding).any(axis=0)
    changed = np.intersect1d(np.flatnonzero(differs), shown_entries(env))
    if not changed.size:
        return []
    if trained is None:
        fields = [name for name in system.recoded if system.slot.spans[name].start in changed]
        raise ValueError(
            f"the traffic here changes the codings of {', '.join(fields)}, and the model does not "
            "record those of its training: put that env's arguments first among its wrappers, as "
            "in wrappers=Recode(scenario='default'), or Recode('same') if it was trained on this "
            "traffic"
        )
    space = spaces.Space[None]()
    mark_codings(space, trained)
    return [WrapperSpec("Recode", lambda inner: Recode(inner, space))]


def _codings_of_training(model: Model) -> dict[str, Coding] | None:
    """Read the codings from the model's space or, if a wrapper dropped them, from its env."""
    recoded = marked_codings(model.observation_space)
    if recoded is None and has_its_env(model):
        with suppress(AttributeError, OSError, EOFError):  # Another env, or a closed one.
            return first_system_of(vars(model)["env"]).recoded
    return recoded
