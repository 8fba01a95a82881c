"""Algorithm 1: the radio and the shares in turn, at the prices that the virtual queues set."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.agent import Baseline, Seeded
from mec_baselines.core.guide import BATTERY_LIMITS, Guide, Range, battery_rule
from mec_baselines.iot_fog.shares import NEWTON_STEPS, solve_shares
from mec_baselines.iot_fog.subcarriers import GAIN, PRIORITY, allocate, radio_needs
from mec_gym.core.config import Count, NonNegative, Positive, argument
from mec_gym.core.jit import routine
from mec_gym.core.layout import Array, Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.iot_fog import IoTFog
from mec_gym.systems.iot_fog.actions import energy_at_hand_j, most_local_share
from mec_gym.systems.iot_fog.dynamics import device_outcome, shared_delay_s
from mec_gym.systems.iot_fog.types import FOG, LOCAL, Decision, Params, Slot

_MAX_ROUNDS = 10
_SETTLED = 1e-3
_FIRST_FOG_SHARE = 0.7
_FIRST_LOCAL_SHARES = (0.0, 0.3)


class LyapunovOptions(Seeded):
    V: Positive = argument(0.3, "J²", "ν", "Weight of cost against the batteries' drift.")
    chi_j: NonNegative = argument(2.0, "J", "χ", "The level that batteries are steered to.")
    newton_steps: Count = argument(NEWTON_STEPS, "", "", "SP1 gets four evaluations for each.")


class Method(NamedTuple):
    subcarriers: int
    controls_power: bool
    newton_steps: int


class Prices(NamedTuple):
    energy: Annotated[Floats, Quantity("device", "1/J", "What a stored joule is worth")]
    newton_failed: Annotated[Floats, Quantity("", "", "1 if some solve of SP1 did not converge")]


@routine
def priced_cost(
    params: Params, slot: Slot, shadow: Floats, decision: Decision
) -> tuple[float, bool]:
    """The objective of P2 over ν, and whether some device spends all the energy at hand."""
    fog_s, value, exhausts = shared_delay_s(params, slot, decision), 0.0, False
    for device in range(shadow.size):
        delay, dropping, energy = device_outcome(params, slot, decision, device, fog_s)
        value += delay + dropping + shadow[device] * energy
        exhausts |= energy > 0.99 * energy_at_hand_j(params, slot, device)
    return value, exhausts


@routine
def alternate(
    params: Params, method: Method, stream: Stream, slot: Slot, prices: Prices, best: Decision
) -> None:
    """Alternate SP2 and SP1 until the gain is small.

    The radio may take all of a device's energy in the first step and never give it back. Where
    energy ran out, a second start therefore sets some aside for local work.
    """
    (devices, subcarriers), shadow = slot.fading.shape, prices.energy
    trial = Decision(np.zeros((devices, 3)), np.zeros(subcarriers), np.zeros(subcarriers))
    lowest, converged, ran_out = math.inf, True, False
    for local in _FIRST_LOCAL_SHARES:
        for device in range(devices):
            spare = 0.9 * energy_at_hand_j(params, slot, device)
            trial.shares[device, LOCAL] = min(local, most_local_share(params, slot, device, spare))
            trial.shares[device, FOG] = _FIRST_FOG_SHARE
        previous = math.inf
        for _ in range(_MAX_ROUNDS):
            needs = radio_needs(params, slot, shadow, trial)
            allocate(params, needs, method.subcarriers, method.controls_power, stream, trial)
            converged &= solve_shares(params, slot, shadow, method.newton_steps, trial)
            value, exhausts = priced_cost(params, slot, shadow, trial)
            if value < lowest:
                lowest, ran_out = value, exhausts
                for entry in range(trial.shares.size):
                    best.shares.flat[entry] = trial.shares.flat[entry]
                for index in range(subcarriers):
                    best.owner[index] = trial.owner[index]
                    best.power_w[index] = trial.power_w[index]
            if not value < previous - _SETTLED * abs(value):
                break
            previous = value
        if not ran_out:
            break
    prices.newton_failed[0] = not converged


class Lyapunov(Baseline):
    """The virtual queue B = battery - χ prices a joule at -B / ν."""

    def __init__(
        self, system: IoTFog, method: Method, V: float, chi_j: float, seed: int | None
    ) -> None:
        super().__init__(system, alternate, method, Prices, counters=("newton_failed",), seed=seed)
        self._V, self._chi_j = V, chi_j

    def decide(self, slots: Floats, memory: Floats, streams: Array) -> Floats:
        battery = self.system.slot.field(slots, "battery")
        self.memory.field(memory, "energy")[:] = (self._chi_j - battery) / self._V
        return super().decide(slots, memory, streams)


def make_lyapunov(
    subcarriers: int, controls_power: bool, system: IoTFog, options: LyapunovOptions
) -> Baseline:
    method = Method(subcarriers, controls_power, options.newton_steps)
    return Lyapunov(system, method, options.V, options.chi_j, options.seed)


def make_myopic(system: IoTFog, _: Any) -> Baseline:
    return Lyapunov(system, Method(PRIORITY, True, NEWTON_STEPS), math.inf, 0.0, None)


def _ranges(system: IoTFog) -> dict[str, Range]:
    """Up to the price at which a slot's harvest is worth as much as dropping its requests."""
    per_device = 2 * system.scale() / system.config.num_devices
    return {"energy": Range(per_device / (system.input_means()["harvest"] or 1.0), 3)}


GUIDE = Guide(
    Prices,
    alternate,
    ("harvest", "battery", "hour"),
    _ranges,
    battery_rule,
    BATTERY_LIMITS,
    knobs=Method(GAIN, True, NEWTON_STEPS),
)
