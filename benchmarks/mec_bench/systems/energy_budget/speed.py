"""EnergyBudget-v0's speed targets."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import gymnasium
import numpy as np

from mec_baselines import make_baseline
from mec_bench.speed.measurement import Measurement, Targets, time_in_turns
from mec_gym.core.base_env import system_of
from mec_gym.core.codec import decode
from mec_gym.core.layout import Array, Floats, Ints
from mec_gym.systems.energy_budget.types import Params, Slot


def _numpy_cgba(params: Params, slot: Slot) -> None:
    """Run CGBA(0) at the lowest clocks, with every device's best response in array operations."""
    access = np.sqrt(slot.task_mb[:, None] / slot.efficiency)
    hauled = np.sqrt(slot.task_mb)[:, None]
    computing = np.sqrt(slot.task_mcycles)[:, None] * params.root_unsuitability
    devices, stations, per_room = len(access), access.shape[1], params.servers_per_room
    speed, everyone = 1e3 * params.cores * params.frequency_ghz[0], np.arange(devices)
    generator = np.random.default_rng(0)
    station = generator.integers(stations, size=devices)
    server = params.room_of_station[station] * per_room + generator.integers(per_room, size=devices)

    def costs(weights: Floats, chosen: Ints, capacity: Floats) -> Floats:
        own = weights * (chosen[:, None] == np.arange(len(capacity)))
        return weights * (own.sum(axis=0) - own + weights) / capacity

    while True:
        link = costs(access, station, params.access_mhz)
        link = link + costs(hauled, station, params.fronthaul_mbps)
        work = costs(computing, server, speed)
        rooms = work.reshape(devices, -1, per_room)
        offers = link + rooms.min(axis=2)[:, params.room_of_station]
        gains = link[everyone, station] + work[everyone, server] - offers.min(axis=1)
        mover = gains.argmax()
        if gains[mover] <= 1e-12:
            return
        station[mover] = offers[mover].argmin()
        room = params.room_of_station[station[mover]]
        server[mover] = room * per_room + rooms[mover, room].argmin()


def _solvers(env_id: str) -> Iterator[Measurement]:
    def decision(devices: int, **options: int) -> tuple[gymnasium.Env, Array, Callable[[], object]]:
        env = gymnasium.make(env_id, num_devices=devices).unwrapped
        agent = make_baseline("bdma", env, initial_queue=30, **options)
        observation = env.reset(seed=0)[0]
        return env, observation, partial(agent.predict, observation, agent.predict(observation)[1])

    env, observation, once = decision(100, rounds=1)
    loop = partial(_numpy_cgba, system_of(env).params, decode(system_of(env), observation))
    own, plain = (1e6 * seconds for seconds in time_in_turns(once, loop))
    yield Measurement(env_id, "CGBA, 100 devices", "µs", own, plain, "NumPy loop", at_most=1 / 20)
    many, _, decide = decision(1000)
    large, small = (1e3 * seconds for seconds in time_in_turns(decide, decision(100)[2], rounds=3))
    yield Measurement(env_id, "bdma decision, 1,000 devices", "ms", large, small, "100 devices")
    builds = itertools.count()  # Each build has its own slack, or its steady queue is cached.

    def build() -> None:
        make_baseline("bdma", many, slack=1e-12 * next(builds))

    building, deciding = (1e3 * seconds for seconds in time_in_turns(build, decide, rounds=2))
    label = "building bdma, 1,000 devices"
    yield Measurement(env_id, label, "ms", building, deciding, "one decision", at_most=10)


TARGETS = Targets(single=0.3, vector=1.5, solvers=_solvers)
