"""Find the wrappers that a trained model needs, beyond those that the user names for it."""

import warnings
from pathlib import Path
from typing import NamedTuple

from gymnasium import ActionWrapper, Env, ObservationWrapper
from gymnasium.wrappers import NormalizeObservation

from mec_agents.wrappers import WrapperSpec, wrap
from mec_bench.agents.sb3.codings import recoding
from mec_bench.agents.sb3.saved import Model, is_model
from mec_bench.agents.sb3.spaces import (
    has_spaces,
    infer_wrappers,
    mismatch_error,
    refuse_forecast_for_frames,
)
from mec_bench.agents.sb3.statistics import (
    Statistics,
    given_statistics,
    statistics_beside,
    statistics_in_env,
    was_normalised,
)
from mec_bench.agents.types import Agent, Normalisation
from mec_gym.core.layers import layers, normaliser_of, observed_spans
from mec_gym.wrappers import Recode

_RAW = "played on raw observations: it does not show whether its training normalised them"


class Adapters(NamedTuple):
    inner: list[WrapperSpec]  # These go inside the wrappers that the user names.
    inferred: list[WrapperSpec]  # These are inferred from the model's spaces, and go outside.
    statistics: Statistics | None
    caveats: tuple[str, ...] = ()

    @property
    def outer(self) -> list[WrapperSpec]:
        return [*self.inferred, self.statistics.wrapper()] if self.statistics else self.inferred


def adapters(
    agent: Agent, env: Env, vecnormalize: Normalisation, file: Path | None, names_wrappers: bool
) -> Adapters:
    """Find what an agent loaded from `file` needs around `env`, which has its named wrappers."""
    statistics, caveats = None, tuple[str, ...]()
    if vecnormalize is not None and vecnormalize is not False:
        statistics = given_statistics(vecnormalize, agent)
    if not is_model(agent):
        chain = _for_other_library(agent, env)
        return Adapters(recoding(agent, wrap(env, chain)), chain, statistics)
    must_find = vecnormalize is None and not _is_normalised_already(env)
    if must_find:
        statistics = statistics_in_env(agent)
    any_scale = statistics.is_unbounded if statistics else vecnormalize is False
    inferred = infer_wrappers(agent, env, any_scale)
    if inferred is None:
        raise mismatch_error(agent, env)
    fitting = wrap(env, inferred)
    refuse_forecast_for_frames(agent, fitting)
    if must_find and statistics is None:
        hour = None if names_wrappers else observed_spans(fitting).get("hour")
        statistics, caveats = statistics_or_caveat(agent, file, hour.start if hour else None)
    _warn_of_missing_wrappers(agent, fitting)
    return Adapters(recoding(agent, fitting), inferred, statistics, caveats)


def statistics_or_caveat(
    model: Model, file: Path | None, hour_entry: int | None
) -> tuple[Statistics | None, tuple[str, ...]]:
    """Return the statistics beside a model's file, or a caveat if it may have needed some."""
    is_needed = was_normalised(model, hour_entry)
    statistics = statistics_beside(model, file, is_needed)
    return statistics, (_RAW,) if is_needed is None and statistics is None else ()


def _is_normalised_already(env: Env) -> bool:
    normaliser = normaliser_of(env)
    if normaliser is not None and normaliser.obs_rms.count < 1:
        raise ValueError(
            "a new NormalizeObservation lacks the statistics of the training: name a function "
            "that sets its obs_rms, or pass the model with its env"
        )
    return normaliser is not None


def _warn_of_missing_wrappers(model: object, env: Env) -> None:
    """Warn if the model's `DummyVecEnv` has an action or observation wrapper that `env` lacks."""
    inner = getattr(getattr(model, "env", None), "unwrapped", None)
    trained_on = getattr(inner, "envs", None)
    if not isinstance(trained_on, list):
        return
    present = {type(layer) for layer in layers(env)} | {NormalizeObservation, Recode}
    for layer in layers(trained_on[0]):
        if isinstance(layer, ActionWrapper | ObservationWrapper) and type(layer) not in present:
            warnings.warn(
                f"{type(model).__name__} was trained through {type(layer).__name__}, and plays "
                "without it: name its wrappers with mec_bench.Wrapped",
                stacklevel=1,
            )


def _for_other_library(agent: Agent, env: Env) -> list[WrapperSpec]:
    """Infer wrappers only if a step without them fails, since the agent may convert by itself."""
    chain = infer_wrappers(agent, env) if has_spaces(agent) else None
    if not chain:
        return []
    try:
        answer = agent.predict(env.reset(seed=0)[0])
        env.step(answer[0] if isinstance(answer, tuple) else answer)
    except Exception:
        return chain
    return []
