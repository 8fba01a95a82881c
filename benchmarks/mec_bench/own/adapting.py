"""What a trained model needs around the env, beyond the wrappers that it names."""

import copy
from pathlib import Path
from typing import Any, NamedTuple

from mec_bench.own.saved import is_model
from mec_bench.own.spaces import has_spaces, misfit, told_wrappers
from mec_bench.own.statistics import given_statistics, lost_statistics, statistics_in_env
from mec_bench.own.wrappers import Wrapper, wrap
from mec_gym.core.layers import normaliser_of, observed_spans


class Adapters(NamedTuple):
    wrappers: list[Wrapper]
    statistics_file: Path | None = None


def adapters(
    agent: Any, env: Any, vecnormalize: Any, file: Path | None, names_wrappers: bool
) -> Adapters:
    """`env` has the named wrappers already. `file` is the one that the agent was loaded from."""
    is_open = vecnormalize is None
    statistics = None if is_open or vecnormalize is False else given_statistics(vecnormalize, agent)
    if not is_model(agent):
        chain = _for_other_library(agent, env)
    else:
        if (named := normaliser_of(env)) is not None:
            is_open = False
            if vecnormalize is None and named.obs_rms.count < 1:
                raise ValueError(
                    "a new NormalizeObservation lacks the statistics of the training: name a "
                    "function that sets its obs_rms, or pass the model with its env"
                )
        if is_open:
            statistics = statistics_in_env(agent)
        told = told_wrappers(agent, env, any_scale=statistics is not None or vecnormalize is False)
        if told is None:
            raise misfit(agent, env)
        chain = told
        if is_open and statistics is None:
            hour = None if names_wrappers else observed_spans(wrap(env, chain)).get("hour")
            statistics = lost_statistics(agent, file, hour.start if hour else None)
    if statistics is None:
        return Adapters(chain)
    space = wrap(env, chain).observation_space
    return Adapters([*chain, statistics.wrapper(space)], statistics.file)


def _for_other_library(agent: Any, env: Any) -> list[Wrapper]:
    """An adapter may declare its model's spaces and convert by itself, so it gets one plain try."""
    chain = told_wrappers(agent, env) if has_spaces(agent) else None
    if not chain:
        return []
    try:
        trial = copy.deepcopy(env)
        answer = agent.predict(trial.reset(seed=0)[0])
        trial.step(answer[0] if isinstance(answer, tuple) else answer)
    except Exception:
        return chain
    return []
