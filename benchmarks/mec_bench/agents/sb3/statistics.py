"""The statistics that a model's observations were normalised with in its training."""

import copy
import pickle
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import ObservationWrapper, spaces

from mec_bench.agents.sb3.saved import Model, has_its_env
from mec_bench.agents.wrappers import WrapperSpec
from mec_gym.core.extras import require

_SECONDS_A_DAY = 86_400
_CHOICE = "give the file from VecNormalize.save as vecnormalize=FILE, or else vecnormalize=false"


class Statistics(NamedTuple):
    label: str
    normalise: Callable[[Any], Any]
    file: Path | None = None
    unbounds: bool = False  # Whether the training's wrapper took the limits off its space.

    def wrapper(self) -> WrapperSpec:
        return WrapperSpec(self.label, partial(_Normalised, normalise=self.normalise))


class _Normalised(ObservationWrapper):
    """`TransformObservation` would copy the function, and a loaded `VecNormalize` cannot be."""

    def __init__(self, env: Any, normalise: Callable[[Any], Any]) -> None:
        super().__init__(env)
        self._normalise = normalise

    def observation(self, observation: Any) -> Any:
        return self._normalise(observation)


def given_statistics(source: Any, model: Any) -> Statistics | None:
    """From a `VecNormalize` or its file. None if that leaves observations as they are."""
    require("stable_baselines3", "rl")
    from stable_baselines3.common.vec_env import VecNormalize

    file = Path(source) if isinstance(source, str | Path) else None
    normaliser = _unpickled(file) if file else source
    if not isinstance(normaliser, VecNormalize):
        raise ValueError(f"vecnormalize: {source} is not a VecNormalize or its file")
    if not normaliser.norm_obs:
        return None
    own, seen = normaliser.observation_space, getattr(model, "observation_space", None)
    if seen is not None and _shapes(own) != _shapes(seen):
        raise ValueError(f"vecnormalize: it has the shape {_shapes(own)}, not {_shapes(seen)}")
    label = f"VecNormalize({file.name})" if file else "VecNormalize"
    return Statistics(label, normaliser.normalize_obs, file)


def statistics_in_env(model: Any) -> Statistics | None:
    """Those in the env that a model still holds. They are read, and never updated."""
    normaliser, env = getattr(model, "_vec_normalize_env", None), getattr(model, "env", None)
    if normaliser is not None and normaliser.norm_obs:
        _require_experience(model, normaliser.obs_rms)
        return given_statistics(normaliser, model)
    if env is None or not _has_statistics(env):
        return None
    pooled, *others = copy.deepcopy(env.get_attr("obs_rms"))
    for one in others:
        pooled.update_from_moments(one.mean, one.var, one.count)
    _require_experience(model, pooled)
    if pooled.mean.shape != model.observation_space.shape:
        raise ValueError("its NormalizeObservation lies inside other wrappers: name them all")
    spread = np.sqrt(pooled.var + env.get_attr("epsilon")[0])
    return Statistics(
        "NormalizeObservation", partial(_standardised, pooled.mean, spread), unbounds=True
    )


def statistics_beside(model: Model, file: Path | None, is_needed: bool | None) -> Statistics | None:
    """Those in a file that is named after the model. No other file is ever unpickled."""
    if is_needed is False:
        return None
    for path in _named_after(file) if file else ():
        if path.is_file():
            return given_statistics(path, model)
    if is_needed:
        raise ValueError(
            "it seems to have been trained on normalised observations, as from VecNormalize, and "
            f"their statistics are not with it: {_CHOICE}"
        )
    return None


def _has_statistics(envs: Any) -> bool:
    try:
        return envs.has_attr("obs_rms")
    except (OSError, EOFError):  # A `SubprocVecEnv` that has been closed.
        return False


def _standardised(mean: Any, spread: Any, observation: Any) -> Any:
    return ((observation - mean) / spread).astype(np.float32)


def _require_experience(model: Any, running: Any) -> None:
    parts = running.values() if isinstance(running, dict) else [running]
    if model.num_timesteps and any(part.count < 1 for part in parts):
        raise ValueError(f"its env's statistics are new, and not those of its training: {_CHOICE}")


def was_normalised(model: Model, hour_entry: int | None) -> bool | None:
    """A model keeps the last observations that it saw, and under `VecNormalize` the raw ones.

    Returns:
        None where the model does not tell.
    """
    seen, raw = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    if seen is None:
        # Loading it with an env has cleared them. Off-policy algorithms always keep raw ones.
        knows_its_env = getattr(model, "_vec_normalize_env", None) is not None
        if raw is not None and not knows_its_env and not hasattr(model, "replay_buffer"):
            return True
        return False if knows_its_env or has_its_env(model) else None
    if _is_outside(seen, model.observation_space):
        return True
    if raw is None:
        return False
    if hasattr(model, "n_delta"):  # ARS keeps only its first observation, in both forms.
        return not np.array_equal(seen, raw)
    if hour_entry is None or np.ndim(seen) != 2:
        return False if has_its_env(model) else None
    # A few normalised numbers can all lie in [0, 1], but an hour then falls between the seconds.
    if not _is_on_a_second(raw[:, hour_entry]):
        return None
    return not _is_on_a_second(seen[:, hour_entry])


def _is_outside(values: Any, space: Any) -> bool:
    if isinstance(space, spaces.Dict):
        return any(_is_outside(values[name], part) for name, part in space.items())
    if not isinstance(space, spaces.Box):
        return False
    return bool((values < space.low - 1e-6).any() or (values > space.high + 1e-6).any())


def _is_on_a_second(shares_of_a_day: Any) -> bool:
    seconds = np.asarray(shares_of_a_day, np.float64) * _SECONDS_A_DAY
    return bool(np.abs(seconds - seconds.round()).max() < 0.005)


def _named_after(file: Path) -> Iterator[Path]:
    yield file.with_name(f"{file.stem}_vecnormalize.pkl")
    if found := re.fullmatch(r"(.*)(_\d+_steps)", file.stem):  # From `CheckpointCallback`.
        yield file.with_name(f"{found[1]}_vecnormalize{found[2]}.pkl")
    yield file.with_suffix("") / "vecnormalize.pkl"  # From RL Baselines3 Zoo.


def _unpickled(path: Path) -> Any:
    try:
        return pickle.loads(path.read_bytes())
    except Exception as error:  # Unpickling raises many kinds for damaged bytes.
        raise ValueError(f"vecnormalize: cannot read {path}: {error}") from None


def _shapes(space: Any) -> Any:
    is_named = isinstance(space, spaces.Dict)
    return {name: part.shape for name, part in space.items()} if is_named else space.shape
