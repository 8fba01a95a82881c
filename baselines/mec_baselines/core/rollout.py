"""Play episodes and add up what they give."""

import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.core.agent import Baseline
from mec_gym.core.layout import Floats

CURVE_POINTS = 250


class AgentError(RuntimeError):
    """An agent raised, or gave an action that the environment refused."""


class Episodes(NamedTuple):
    """One row per seed."""

    metrics: dict[str, Floats]  # The mean per slot of each `info` key and of the agent's own.
    curves: dict[str, Floats]  # (seed, point) The same within stretches of the episode.
    ends: list[int]  # The number of slots played at each stretch's end.
    decision_s: float
    fitted: Mapping[str, float] = {}  # The constants that the agent's option `fit` chose.

    @classmethod
    def join(cls, parts: Sequence["Episodes"]) -> "Episodes":
        """Put the seeds of several plays together."""
        return cls(
            {
                name: np.concatenate([part.metrics[name] for part in parts])
                for name in parts[0].metrics
            },
            {
                name: np.concatenate([part.curves[name] for part in parts])
                for name in parts[0].curves
            },
            parts[0].ends,
            float(np.mean([part.decision_s for part in parts])),
            parts[0].fitted,
        )


def play(
    env: Any,
    agent: Any,
    seeds: Sequence[int],
    slots: int,
    progress: Callable[[int], Any] | None = None,
) -> Episodes:
    """Play `slots` slots on a vector env with one sub-env per seed, or on a single env."""
    count, single = len(seeds), not hasattr(env, "num_envs")
    accepted = inspect.signature(agent.predict).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    ends = np.unique(np.linspace(0, slots, CURVE_POINTS + 1).round().astype(int))[1:]
    observation, _ = env.reset(seed=seeds[0] if single else list(seeds))
    state, starts, seconds, point = None, np.ones(count, dtype=bool), [], 0
    for slot in range(slots):
        offered = {"state": state, "episode_start": starts, "deterministic": True}
        options = {name: offered[name] for name in offered if takes_all or name in accepted}
        try:
            began = time.perf_counter()
            answer = agent.predict(observation, **options)
            seconds.append(time.perf_counter() - began)
            action, state = answer if isinstance(answer, tuple) else (answer, None)
            observation, *_, info = env.step(action)
        except (Exception, SystemExit) as error:
            where = f"seed {seeds[0]}" if count == 1 else f"seeds {list(seeds)}"
            raise AgentError(f"{where}, slot {slot}: {type(error).__name__}: {error}") from error
        starts = np.zeros(count, dtype=bool)
        own = agent.metrics(state) if isinstance(agent, Baseline) else {}
        values = info | ({name: own[name][0] for name in own} if single else own)
        if not slot:
            names = [name for name in values if name[0] != "_"]
            sums = np.zeros((len(ends), len(names), count))
        sums[point] += np.array([values[name] for name in names]).reshape(-1, count)
        if slot + 1 == ends[point]:
            if progress:
                progress(count * (slot + 1 - (ends[point - 1] if point else 0)))
            point += 1
    lengths = np.diff(ends, prepend=0)
    return Episodes(
        # A running sum adds in the same order for any number of seeds.
        metrics=dict(zip(names, sums.cumsum(axis=0)[-1] / slots, strict=True)),
        curves=dict(zip(names, sums.transpose(1, 2, 0) / lengths, strict=True)),
        ends=ends.tolist(),
        # The first call may compile.
        decision_s=float(np.mean(seconds[1:] or seconds)) / count,
        fitted=agent.fitted if isinstance(agent, Baseline) else {},
    )
