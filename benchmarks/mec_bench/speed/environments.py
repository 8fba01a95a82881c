"""The measurements that are taken of every environment."""

import tracemalloc
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from mec_agents.distribution import training_arguments
from mec_agents.run import on_one_instance
from mec_baselines import baseline_names, make_baseline
from mec_bench.speed.measurement import Measurement, Targets, time_in_turns
from mec_gym import parallel_env, parallel_vec
from mec_gym.core.device_info import has_device_agents
from mec_gym.core.registry import episode_slots, system_class

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

_STEPS, _ENVS, _MANY_ENVS = 100, 256, 4096
_FORTNIGHT, _LONGEST_EPISODE = 336, 1000


def _stepper(env: gymnasium.Env | VectorEnv) -> Callable[[], None]:
    """Return a function that takes `_STEPS` steps, resets included, with presampled actions."""
    env.reset(seed=0)
    env.action_space.seed(0)
    single = not hasattr(env, "num_envs")
    distinct = _STEPS if single else 4
    actions = [env.action_space.sample() for _ in range(distinct)] * (_STEPS // distinct)

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if single and (terminated or truncated):
                env.reset()

    return run


def _episode_player(envs: VectorEnv, slots: int) -> Callable[[], None]:
    """Return a function that plays an episode of `slots` slots, and the reset that follows it."""
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(4)]

    def run() -> None:
        for step in range(slots + 1):
            envs.step(actions[step % len(actions)])

    return run


def _conditions(env_id: str) -> Iterator[Measurement]:
    """Measure what field conditions and drawn instances cost, over whole episodes."""

    def rates(slots: int, *configurations: Mapping[str, object]) -> list[float]:
        make = partial(gymnasium.make_vec, env_id, _ENVS, max_episode_steps=slots)
        players = [_episode_player(make(**one), slots) for one in configurations]  # type: ignore[arg-type]
        return [slots * _ENVS / seconds for seconds in time_in_turns(*players, rounds=5)]

    field, label = {"scenario": "field"}, f"{_ENVS} envs"
    own, usual = rates(min(episode_slots(env_id), _LONGEST_EPISODE), field, {})
    yield Measurement(env_id, f"{label}, field", "steps/s", own, usual, "default", 1 / 3)
    drawing = [training_arguments(env_id, track) for track in ("paper", "field")]
    fixed = [on_one_instance(arguments) for arguments in drawing]
    usual, in_field, drawn, drawn_in_field = rates(_FORTNIGHT, *fixed, *drawing)
    yield Measurement(
        env_id, f"{label}, field, {_FORTNIGHT} slots", "steps/s", in_field, usual, "default"
    )
    yield Measurement(env_id, f"{label}, 64 instances", "steps/s", drawn, usual, "one", 0.8)
    name = f"{label}, field, 64 instances"
    yield Measurement(env_id, name, "steps/s", drawn_in_field, in_field, "one", 0.8)


def _with_agent(envs: VectorEnv, name: str) -> Callable[[], None]:
    agent, (observations, _), state = make_baseline(name, envs), envs.reset(seed=0), None

    def run() -> None:
        nonlocal observations, state
        for _ in range(_STEPS):
            actions, state = agent.predict(observations, state)
            observations = envs.step(actions)[0]

    return run


def _peaks_kb(make: Callable[[], VectorEnv], rounds: int) -> list[float]:
    """Return the peak memory in each round of steps, which includes what the new env holds."""
    tracemalloc.start()
    run, peaks = _stepper(make()), np.zeros(rounds)
    for index in range(rounds):
        tracemalloc.reset_peak()
        run()
        peaks[index] = tracemalloc.get_traced_memory()[1] / 1024
    tracemalloc.stop()
    return peaks.tolist()


def measurements(env_id: str, targets: Targets) -> Iterator[Measurement]:
    envs = gymnasium.make("CartPole-v1"), gymnasium.make(env_id), gymnasium.make_vec(env_id, _ENVS)
    steppers = _stepper(envs[0]), _stepper(envs[1]), _stepper(envs[2])
    cart, single, vector = (_STEPS / seconds for seconds in time_in_turns(*steppers))
    yield Measurement(env_id, "single env", "steps/s", single, cart, "CartPole", targets.single)
    yield Measurement(
        env_id, f"{_ENVS} envs", "steps/s", vector * _ENVS, cart, "CartPole", targets.vector
    )
    pair = gymnasium.make(env_id, jit=False), envs[1]
    plain, compiled = (_STEPS / s for s in time_in_turns(*map(_stepper, pair), rounds=3))
    yield Measurement(env_id, "single env, uncompiled", "steps/s", plain, compiled, "compiled")
    if targets.batched_agent:
        name = baseline_names(env_id)[0]
        runners = _with_agent(gymnasium.make_vec(env_id, _ENVS), name), _stepper(envs[2])
        both, alone = (_STEPS * _ENVS / seconds for seconds in time_in_turns(*runners))
        label = f"{name} with {_ENVS} envs"
        yield Measurement(env_id, label, "steps/s", both, alone, "env alone", targets.batched_agent)
    if has_device_agents(system_class(env_id)):
        yield from _device_agents(env_id)
    if "field" in system_class(env_id).scenarios:
        yield from _conditions(env_id)
    yield _threads(env_id)
    yield from _scaling(env_id)
    slots = min(episode_slots(env_id), 50 * _STEPS)  # Each half of the run then includes a reset.
    peaks = _peaks_kb(lambda: gymnasium.make_vec(env_id, 50, max_episode_steps=slots), 200)
    late, early = max(peaks[100:]), max(peaks[:100])
    yield Measurement(
        env_id, "memory over a million steps", "KB", late, early, "first half", at_most=1.05
    )


def _device_agents(env_id: str) -> Iterator[Measurement]:
    """Measure one agent per device against the central envs, with both kinds of action."""
    forms = {"parallel_vec": parallel_vec(env_id, _ENVS)}
    with suppress(ValueError):  # Not every system has discrete actions.
        forms["parallel_vec, discrete"] = parallel_vec(env_id, _ENVS, discrete=True)
    steppers = map(_stepper, [gymnasium.make_vec(env_id, _ENVS), *forms.values()])
    central, *rates = (_STEPS * _ENVS / seconds for seconds in time_in_turns(*steppers))
    for name, rate in zip(forms, rates, strict=True):
        yield Measurement(env_id, f"{name}, {_ENVS} envs", "steps/s", rate, central, "central", 0.5)
    if find_spec("pettingzoo"):
        agents, env = parallel_env(env_id, max_episode_steps=-1), gymnasium.make(env_id)
        agents.reset(seed=0)
        env.action_space.seed(0)
        step = partial(agents.step, agents.split(env.action_space.sample()))
        own, single = time_in_turns(step, _stepper(env))
        yield Measurement(env_id, "parallel_env", "steps/s", 1 / own, _STEPS / single, "central")


def _threads(env_id: str) -> Measurement:
    def stepper(threads: int) -> Callable[[], object]:
        envs = gymnasium.make_vec(env_id, _MANY_ENVS, max_episode_steps=-1, num_threads=threads)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        return partial(envs.step, envs.action_space.sample())

    two, one = (_MANY_ENVS / seconds for seconds in time_in_turns(stepper(2), stepper(1)))
    return Measurement(env_id, f"{_MANY_ENVS:,} envs, two threads", "steps/s", two, one, "one", 1.5)


def _scaling(env_id: str) -> Iterator[Measurement]:
    """Measure ten times the first size argument, if any. Sixteen envs keep Python's share small."""
    fields = system_class(env_id).config_class.model_fields
    size = next((name for name in fields if name.startswith("num_")), None)
    if size is None:
        return
    makers = [
        lambda count=count: gymnasium.make_vec(env_id, 16, **{size: count})
        for count in (10 * fields[size].default, fields[size].default)
    ]
    large, small = (1e6 * s / _STEPS for s in time_in_turns(*(_stepper(make()) for make in makers)))
    yield Measurement(env_id, f"time at 10 × {size}", "µs", large, small, "default", at_most=12)
    large, small = (_peaks_kb(make, 1)[0] for make in makers)
    yield Measurement(env_id, f"memory at 10 × {size}", "KB", large, small, "default", at_most=12)


def collection(env_id: str) -> Measurement:
    """Measure how fast PPO fills its rollout buffer from 64 envs."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv

    from mec_agents.vec_env import make_vec_env

    def collector(envs: "VecEnv") -> Callable[[], object]:
        model = PPO("MlpPolicy", envs, n_steps=32, seed=0, device="cpu")
        _, callback = model._setup_learn(10**9)
        return lambda: model.collect_rollouts(envs, callback, model.rollout_buffer, 32)

    dummy = DummyVecEnv([lambda: gymnasium.make(env_id)] * 64)
    times = time_in_turns(collector(make_vec_env(env_id, 64)), collector(dummy))
    native, plain = (32 * 64 / seconds for seconds in times)
    label = "PPO collecting, 64 envs"
    return Measurement(env_id, label, "steps/s", native, plain, "DummyVecEnv", 2)
