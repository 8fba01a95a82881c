"""Infer from a model's spaces which of this project's wrappers it was trained through."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TypeGuard

import numpy as np
from gymnasium import Env, spaces

from mec_agents.guided import Guided, PriceInterface
from mec_agents.wrappers import WrapperSpec, wrap
from mec_bench.agents.sb3.saved import Model
from mec_gym.core.base_env import system_of
from mec_gym.core.choices import Choices
from mec_gym.core.layers import observed_spans
from mec_gym.core.marks import FORECAST_MARK
from mec_gym.wrappers import (
    DictAction,
    DictObservation,
    DiscreteAction,
    Forecast,
    MultiDiscreteAction,
)

Chain = list[WrapperSpec]


def has_spaces(agent: object) -> TypeGuard[Model]:
    names = "observation_space", "action_space"
    return all(isinstance(getattr(agent, name, None), spaces.Space) for name in names)


def infer_wrappers(model: Model, env: Env, any_scale: bool = False) -> Chain | None:
    """Find wrappers that give `env` the model's spaces. `any_scale` ignores observation limits."""
    seen = model.observation_space
    forecasts: list[Chain] = [[]]
    if hasattr(seen, FORECAST_MARK):
        forecasts.append([WrapperSpec.of(Forecast, **getattr(seen, FORECAST_MARK))])
    naming: list[Chain] = [[], [WrapperSpec.of(DictObservation)]]
    for parts in itertools.product(_action_forms(model.action_space, env), forecasts, naming):
        chain = [wrapper for part in parts for wrapper in part]
        with suppress(ValueError):  # This env does not support one of the wrappers.
            if _fits(model, wrap(env, chain), any_scale):
                return chain
    return None


def mismatch_error(model: Model, env: Env) -> ValueError:
    """Return the error that explains why a model's wrappers cannot be inferred."""
    if infer_wrappers(model, env, any_scale=True) is not None:
        return ValueError(
            "it was trained on rescaled observations, so name the wrapper that made them; if that "
            "is NormalizeObservation, a saved model lacks those statistics, so pass the model "
            "with its env, or name a function that restores them"
        )
    for chain in _action_forms(model.action_space, env):
        with suppress(ValueError):
            plain = wrap(env, chain)
            frames = _frames(model, spaces.flatdim(plain.observation_space))
            if frames and _same(model.action_space, plain.action_space, True):
                return _stacked_frames_error(model, frames, [wrapper.label for wrapper in chain])
    if slots := _forecast_slots(model, env):
        return ValueError(
            f"its input has room for a forecast of {slots} slots, but does not say with what "
            f"error: name it, as in wrappers=Forecast({slots},error=0.0)"
        )
    return ValueError(
        f"it sees {_short(model.observation_space)} and gives {_short(model.action_space)}, but "
        f"the env has {_short(env.observation_space)} and {_short(env.action_space)}: use the "
        "configuration of its training, or name its wrappers, as in wrappers=my_module.MyWrapper"
    )


def refuse_forecast_for_frames(model: Model, env: Env) -> None:
    """Refuse to give a forecast to a model of stacked frames, even though the sizes match."""
    if hasattr(env.observation_space, FORECAST_MARK):
        size = sum(span.stop - span.start for span in observed_spans(env).values())
        if frames := _frames(model, size):
            raise _stacked_frames_error(model, frames, [])


def _frames(model: Model, size: int) -> int:
    """Count the observations of this size that the model's input stacks. Return 0 for no stack."""
    seen = model.observation_space
    if not isinstance(seen, spaces.Box) or hasattr(seen, FORECAST_MARK):
        return 0
    frames, rest = divmod(spaces.flatdim(seen), size)
    return frames if frames > 1 and not rest else 0


def _stacked_frames_error(model: Model, frames: int, inner: list[str]) -> ValueError:
    """Name the wrappers that stack frames. A flat input suggests `VecFrameStack`'s zero padding."""
    stack = [f"FrameStackObservation({frames})"]
    if len(model.observation_space.shape or ()) == 1:
        stack = [f"FrameStackObservation({frames},padding_type='zero')", "FlattenObservation"]
    return ValueError(
        f"its input is {frames} times the observation, as after stacking frames: name the wrappers "
        f"of its training, as in wrappers={'+'.join([*inner, *stack])}"
    )


def _action_forms(space: spaces.Space, env: Env) -> Iterator[Chain]:
    yield []
    system = system_of(env)
    if isinstance(space, spaces.Box):
        yield [WrapperSpec.of(Guided)]
    elif isinstance(space, spaces.Dict):
        yield [WrapperSpec.of(DictAction)]
    elif isinstance(space, spaces.MultiDiscrete | spaces.Discrete):
        form = DiscreteAction if isinstance(space, spaces.Discrete) else MultiDiscreteAction
        with suppress(ValueError):
            yield [WrapperSpec.of(form, **_levels(space, Choices(system, 2)))]
        with suppress(ValueError):
            kinds = len(PriceInterface(system).price_fields)
            yield [WrapperSpec.of(Guided, levels=round(math.exp(_log_size(space) / kinds)))]


def _log_size(space: spaces.Discrete | spaces.MultiDiscrete) -> float:
    return float(np.log(space.n if isinstance(space, spaces.Discrete) else space.nvec).sum())


def _levels(space: spaces.Discrete | spaces.MultiDiscrete, choices: Choices) -> dict[str, int]:
    """Infer the levels per amount from the space's size, with the devices' choices divided out."""
    amounts = len(choices.amount_entries)
    if not amounts:
        return {}
    left = _log_size(space) - np.log(choices.counts[: choices.devices]).sum()
    return {"levels": round(math.exp(min(left / amounts, 20.0)))}


def _fits(model: Model, env: Env, any_scale: bool) -> bool:
    sees = _same(model.observation_space, env.observation_space, limits=not any_scale)
    return sees and _same(model.action_space, env.action_space, limits=True)


def _same(own: spaces.Space, offered: spaces.Space, limits: bool) -> bool:
    """Compare two spaces. Limits within a `Dict` are ignored, since the configuration sets them."""
    if isinstance(own, spaces.Dict) and isinstance(offered, spaces.Dict):
        return set(own) == set(offered) and all(_same(own[k], offered[k], False) for k in own)
    if isinstance(own, spaces.Box) and isinstance(offered, spaces.Box):
        if own.shape != offered.shape:
            return False
        return not limits or np.allclose([own.low, own.high], [offered.low, offered.high])
    return bool(own == offered)


def _forecast_slots(model: Model, env: Env) -> int | None:
    """Return the length of the `Forecast` that would give the model's spaces, or None."""
    size = spaces.flatdim(model.observation_space)
    for chain in _action_forms(model.action_space, env):
        with suppress(ValueError):
            plain = wrap(env, chain)
            own = spaces.flatdim(plain.observation_space)
            per_slot = spaces.flatdim(Forecast(plain, 1).observation_space) - own
            slots, rest = divmod(size - own, per_slot)
            if slots > 0 and not rest and _same(model.action_space, plain.action_space, True):
                return slots
    return None


def _short(space: spaces.Space) -> str:
    if isinstance(space, spaces.Box):
        return f"a Box of shape {space.shape} from {space.low.min():g} to {space.high.max():g}"
    if isinstance(space, spaces.Dict):
        return f"a Dict of {', '.join(f'{name} {part.shape}' for name, part in space.items())}"
    return " ".join(str(space).split())
