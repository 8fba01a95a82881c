"""Algorithm 1: the radio and the shares in turn, at the prices that the virtual queues set."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.agent import Baseline, Seeded
from mec_baselines.core.guide import BATTERY_LIMITS, Guide, Range, battery_rule
from mec_baselines.iot_fog.shares import NEWTON_STEPS, solve_shares
from mec_baselines.iot_fog.subcarriers import GAIN, PRIORITY, allocate, radio_needs
from mec_gym.core.config import Count, NonNegative, Positive, argument
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.iot_fog import IoTFog
from mec_gym.systems.iot_fog.dynamics import device_outcome, shared_delay_s
from mec_gym.systems.iot_fog.types import FOG, Decision, Params, Slot

_MAX_ROUNDS = 10
_SETTLED = 1e-3
_FIRST_FOG_SHARE = 0.7


class LyapunovOptions(Seeded):
    V: Positive = argument(0.3, "J²", "ν", "Weight of cost against the batteries' drift.")
    chi_j: NonNegative = argument(2.0, "J", "χ", "The level that batteries are steered to.")
    newton_steps: Count = argument(NEWTON_STEPS, "", "", "SP1 gets four evaluations for each.")


class Method(NamedTuple):
    subcarriers: int
    controls_power: bool
    newton_steps: int


class Knobs(NamedTuple):
    V: float
    chi_j: float
    method: Method


class Memory(NamedTuple):
    newton_failed: Annotated[Floats, Quantity("", "", "1 if some solve of SP1 did not converge")]


class Prices(NamedTuple):
    energy: Annotated[Floats, Quantity("device", "1/J", "What a stored joule is worth")]


@jitable
def priced_cost(params: Params, slot: Slot, shadow: Floats, decision: Decision) -> float:
    """The objective of P2 over ν."""
    fog_s, value = shared_delay_s(params, slot, decision), 0.0
    for device in range(shadow.size):
        delay, dropping, energy = device_outcome(params, slot, decision, device, fog_s)
        value += delay + dropping + shadow[device] * energy
    return value


@jitable
def alternate(
    params: Params, method: Method, stream: Stream, slot: Slot, shadow: Floats, best: Decision
) -> bool:
    """Alternate SP2 and SP1 until the gain is small. Return whether Newton always converged."""
    trial = Decision(
        np.zeros(best.shares.shape), np.zeros(best.owner.size), np.zeros(best.owner.size)
    )
    for device in range(shadow.size):
        trial.shares[device, FOG] = _FIRST_FOG_SHARE
    lowest, converged = math.inf, True
    for _ in range(_MAX_ROUNDS):
        needs = radio_needs(params, slot, shadow, trial)
        allocate(params, needs, method.subcarriers, method.controls_power, stream, trial)
        converged &= solve_shares(params, slot, shadow, method.newton_steps, trial)
        value = priced_cost(params, slot, shadow, trial)
        if value < lowest:
            for entry in range(trial.shares.size):
                best.shares.flat[entry] = trial.shares.flat[entry]
            for index in range(trial.owner.size):
                best.owner[index], best.power_w[index] = trial.owner[index], trial.power_w[index]
        if not value < lowest - _SETTLED * abs(value):
            break
        lowest = value
    return converged


@jitable
def lyapunov(
    params: Params, knobs: Knobs, stream: Stream, slot: Slot, memory: Memory, decision: Decision
) -> None:
    """The virtual queue B = battery - χ prices a joule at -B / ν."""
    shadow = (knobs.chi_j - slot.battery) / knobs.V
    memory.newton_failed[0] = not alternate(params, knobs.method, stream, slot, shadow, decision)


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """The steps of `lyapunov-gain` at given prices."""
    alternate(params, Method(GAIN, True, NEWTON_STEPS), stream, slot, prices.energy, decision)


def make_lyapunov(
    subcarriers: int, controls_power: bool, system: IoTFog, options: LyapunovOptions
) -> Baseline:
    method = Method(subcarriers, controls_power, options.newton_steps)
    knobs = Knobs(options.V, options.chi_j, method)
    return Baseline(system, lyapunov, knobs, Memory, counters=Memory._fields, seed=options.seed)


def make_myopic(system: IoTFog, _: Any) -> Baseline:
    knobs = Knobs(math.inf, 0.0, Method(PRIORITY, True, NEWTON_STEPS))
    return Baseline(system, lyapunov, knobs, Memory, counters=Memory._fields)


def _ranges(system: IoTFog) -> dict[str, Range]:
    """Up to the price at which a slot's harvest is worth as much as dropping its requests."""
    per_device = 2 * system.scale() / system.config.num_devices
    return {"energy": Range(per_device / (system.input_means()["harvest"] or 1.0), 3)}


GUIDE = Guide(Prices, solve, ("harvest", "battery", "hour"), _ranges, battery_rule, BATTERY_LIMITS)
