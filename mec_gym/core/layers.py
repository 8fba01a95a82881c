"""Inspect the wrappers around an environment, and undo what they do to its observation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.spaces import Box

from mec_gym.core.base_env import BaseEnv, first_system_of
from mec_gym.core.layout import Array, Floats, Ints
from mec_gym.core.observation import observation_of, recode

_CLOSE = 1e-5  # Observations are float32.


def layers(env: Any) -> Iterator[Any]:
    """Yield `env` and each env inside it, outermost first, also in Stable-Baselines3's wrappers."""
    while hasattr(env, "observation_space"):
        yield env
        inside = vars(env)
        env = inside.get("env", inside.get("venv", inside.get("envs")))


def layer_with(env: Any, attribute: str) -> Any:
    """Return the outermost layer that itself has this attribute, or None."""
    return next((layer for layer in layers(env) if attribute in vars(layer)), None)


def normaliser_of(env: Any) -> Any:
    """Return the `NormalizeObservation` or `VecNormalize` that changes observations, or None."""
    with_statistics = (layer for layer in layers(env) if "obs_rms" in vars(layer))
    return next((layer for layer in with_statistics if getattr(layer, "norm_obs", True)), None)


def single_space(env: Any) -> Any:
    """Return the observation space of an env, or of one sub-env of a vector env."""
    return getattr(env, "single_observation_space", env.observation_space)


def rescales(env: Any) -> bool:
    """Return whether a wrapper is known to put the observation on another scale than [0, 1]."""
    space = single_space(env)
    if normaliser_of(env) is not None:
        return True
    if not isinstance(space, Box) or not space.is_bounded():
        return False
    return bool((space.low != 0).any() or (space.high != 1).any())


def observed_spans(env: Any) -> dict[str, slice]:
    """Return each field's slice of the flat observation of `env`. `Guided` omits some fields."""
    system, narrowing = first_system_of(env), layer_with(env, "observed_fields")
    spans, start = {}, 0
    for name in narrowing.observed_fields if narrowing else system.codings:
        spans[name] = slice(start, start + int(np.prod(system.slot.shapes[name])))
        start = spans[name].stop
    return spans


def shown_entries(env: Env) -> Ints:
    """Return, for each number in the flat observation of `env`, its index in the slot's row."""
    spans, forecaster = first_system_of(env).slot.spans, layer_with(env, "forecast_shapes")
    entries = np.r_[tuple(spans[name] for name in observed_spans(env))]
    return np.append(entries, forecaster.forecast_entries) if forecaster else entries


def shown_coding(env: Env) -> Floats:
    """Return the coding table of the observation of `env`, which `Recode` may have changed."""
    recoder = layer_with(env, "shown_coding")
    return recoder.shown_coding if recoder else first_system_of(env).coding


class OwnObservation:
    """Turns a wrapped env's observation back into the one that built-in agents can decode.

    It drops a forecast, and undoes `Recode` and a normalisation. Any other wrapper, such as one
    that adds noise, keeps its effect.
    """

    def __init__(self, env: Any = None) -> None:
        self._size, self._shown, self._rescaled_env = 0, 0, None
        if env is None:
            return
        if layer_with(env, "forecast_shapes") and not layer_with(env, "observed_fields"):
            self._size = first_system_of(env).observation_size
            self._shown = (single_space(env).shape or (0,))[-1]
        if rescales(env) or layer_with(env, "shown_coding"):
            self._rescaled_env = env

    def __call__(self, observation: Array) -> Array:
        if self._shown and np.shape(observation)[-1:] == (self._shown,):
            observation = np.asarray(observation)[..., : self._size]
        return observation if self._rescaled_env is None else self._restored(observation)

    def _restored(self, observation: Array) -> Array:
        """Return the env's latest observation, after checking that it maps to the given one.

        Inverting the wrappers' formulas would add rounding errors, which would turn an empty
        battery into a nearly empty one.
        """
        env = self._rescaled_env
        assert env is not None
        normaliser, own = normaliser_of(env), self._latest()
        if own is not None and own.size == np.size(observation):
            own = own.reshape(np.shape(observation))
            if np.allclose(observation, own, rtol=0, atol=_CLOSE):
                return observation
            shown = recode(own, first_system_of(env).coding, shown_coding(env))
            expected = shown if normaliser is None else _normalised(normaliser, shown)
            if expected is not None and np.allclose(observation, expected, _CLOSE, _CLOSE):
                return own
        cause = "a wrapper has rescaled the observation"
        if normaliser is not None:
            cause = f"the observation is not the latest one of {type(normaliser).__name__} alone"
        raise ValueError(
            f"{cause}, so its physical values are lost: put Guided inside that wrapper, and give "
            "a built-in agent the env without it"
        )

    def _latest(self) -> Array | None:
        *_, inner = layers(self._rescaled_env)
        if isinstance(inner, BaseEnv):
            batches = [inner.batch]
        elif hasattr(inner, "get_attr"):
            batches = inner.get_attr("batch")
        else:
            return None
        return observation_of(batches[0].system.coding, np.vstack([b.values for b in batches]))


def _normalised(normaliser: Any, own: Array) -> Array | None:
    statistics, size = normaliser.obs_rms, own.shape[-1]
    if isinstance(statistics, dict) or statistics.mean.ndim != 1 or len(statistics.mean) < size:
        return None
    spread = np.sqrt(statistics.var[:size] + normaliser.epsilon)
    limit = getattr(normaliser, "clip_obs", np.inf)
    return np.clip((own - statistics.mean[:size]) / spread, -limit, limit)
