"""Find the statistics with which a model's observations were normalised in its training."""

import copy
import pickle
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import TransformObservation

from mec_agents.wrappers import WrapperSpec
from mec_bench.agents.sb3.saved import Model, has_its_env
from mec_gym.core.extras import require
from mec_gym.core.layout import Array

if TYPE_CHECKING:
    from stable_baselines3.common.running_mean_std import RunningMeanStd
    from stable_baselines3.common.vec_env import VecEnv

_SECONDS_A_DAY = 86_400
_CHOICE = "give the file from VecNormalize.save as vecnormalize=FILE, or else vecnormalize=false"

Observation = Array | dict[str, Array]


class Statistics(NamedTuple):
    label: str
    normalise: Callable[..., Observation]
    file: Path | None = None
    is_unbounded: bool = False  # Whether the wrapper in training removed the space's limits.

    def wrapper(self) -> WrapperSpec:
        # The wrapper copies its arguments, which would fail for a method of a loaded VecNormalize.
        spec = WrapperSpec.of(TransformObservation, lambda seen: self.normalise(seen), None)
        return spec._replace(label=self.label)


def given_statistics(source: object, model: object) -> Statistics | None:
    """Read a `VecNormalize` or its file. Return None if it does not normalise observations."""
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


def statistics_in_env(model: Model) -> Statistics | None:
    """Return the statistics in the env that a model still holds. Playing never updates them."""
    normaliser, env = getattr(model, "_vec_normalize_env", None), getattr(model, "env", None)
    if normaliser is not None and normaliser.norm_obs:
        _require_trained(model, normaliser.obs_rms)
        return given_statistics(normaliser, model)
    if env is None or not _has_statistics(env):
        return None
    pooled, *others = copy.deepcopy(env.get_attr("obs_rms"))
    for one in others:
        pooled.update_from_moments(one.mean, one.var, one.count)
    _require_trained(model, pooled)
    if pooled.mean.shape != model.observation_space.shape:
        raise ValueError("its NormalizeObservation lies inside other wrappers: name them all")
    spread = np.sqrt(pooled.var + env.get_attr("epsilon")[0])
    return Statistics(
        "NormalizeObservation", partial(_standardised, pooled.mean, spread), is_unbounded=True
    )


def statistics_beside(model: Model, file: Path | None, is_needed: bool | None) -> Statistics | None:
    """Return the statistics in a file named after the model. No other file is ever unpickled."""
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


def _has_statistics(envs: "VecEnv") -> bool:
    try:
        return envs.has_attr("obs_rms")
    except (OSError, EOFError):  # A closed `SubprocVecEnv` raises these.
        return False


def _standardised(mean: Array, spread: Array, observation: Array) -> Array:
    return ((observation - mean) / spread).astype(np.float32)


def _require_trained(model: Model, running: "RunningMeanStd | dict[str, RunningMeanStd]") -> None:
    parts = running.values() if isinstance(running, dict) else [running]
    if getattr(model, "num_timesteps", 0) and any(part.count < 1 for part in parts):
        raise ValueError(f"its env's statistics are new, and not those of its training: {_CHOICE}")


def was_normalised(model: Model, hour_entry: int | None) -> bool | None:
    """Return whether the model was trained on normalised observations, or None if that is unknown.

    A model keeps the last observations that it saw, and under `VecNormalize` also the raw ones.
    """
    seen, raw = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    if seen is None:
        # Loading with an env clears the last observations. Off-policy models always keep raw ones.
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
    # Normalised values may all lie in [0, 1], but the time of day is then not a whole second.
    if not _is_on_a_second(raw[:, hour_entry]):
        return None
    return not _is_on_a_second(seen[:, hour_entry])


def _is_outside(values: Observation, space: spaces.Space) -> bool:
    if isinstance(space, spaces.Dict):
        return any(_is_outside(values[name], part) for name, part in space.items())
    if not isinstance(space, spaces.Box) or isinstance(values, dict):
        return False
    return bool((values < space.low - 1e-6).any() or (values > space.high + 1e-6).any())


def _is_on_a_second(shares_of_a_day: Array) -> bool:
    seconds = np.asarray(shares_of_a_day, np.float64) * _SECONDS_A_DAY
    return bool(np.abs(seconds - seconds.round()).max() < 0.005)


def _named_after(file: Path) -> Iterator[Path]:
    yield file.with_name(f"{file.stem}_vecnormalize.pkl")
    if found := re.fullmatch(r"(.*)(_\d+_steps)", file.stem):  # As `CheckpointCallback` names it.
        yield file.with_name(f"{found[1]}_vecnormalize{found[2]}.pkl")
    yield file.with_suffix("") / "vecnormalize.pkl"  # RL Baselines3 Zoo saves it here.


def _unpickled(path: Path) -> object:
    try:
        return pickle.loads(path.read_bytes())
    except Exception as error:  # Unpickling damaged bytes raises many kinds of error.
        raise ValueError(f"vecnormalize: cannot read {path}: {error}") from None


def _shapes(space: spaces.Space) -> object:
    return (
        {k: one.shape for k, one in space.items()}
        if isinstance(space, spaces.Dict)
        else space.shape
    )
