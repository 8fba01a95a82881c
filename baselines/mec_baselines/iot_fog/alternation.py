"""The slot's problem P2 at given energy prices, solved for the radio and the shares in turn."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from mec_baselines.iot_fog.joint import refill
from mec_baselines.iot_fog.needs import radio_needs
from mec_baselines.iot_fog.response import LEAST_LOCAL
from mec_baselines.iot_fog.shares import NEWTON_STEPS, solve_shares
from mec_baselines.iot_fog.subcarriers import allocate
from mec_baselines.iot_fog.trades import trade
from mec_gym.core.jit import lean_routine, routine
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.iot_fog.actions import energy_at_hand_j, most_local_share
from mec_gym.systems.iot_fog.dynamics import device_outcome, local_j, shared_delay_s, upload_s
from mec_gym.systems.iot_fog.types import FOG, LOCAL, Decision, Params, Slot

_MAX_ROUNDS = 10
_SETTLED = 1e-3
_FIRST_FOG_SHARE = 0.7
_FIRST_LOCAL_SHARES = (0.0, 0.3)


class Method(NamedTuple):
    subcarriers: int
    newton_steps: int = NEWTON_STEPS
    fixed_w: float = 0.0  # The fixed power of every subcarrier in use. Zero means power control.
    refills: bool = True  # Whether powers and shares move together where a limit binds.
    trades: int = 0  # The most rounds in which devices afterwards give and swap subcarriers.


class Prices(NamedTuple):
    energy: Annotated[Floats, Quantity("device", "1/J", "What a stored joule is worth")]
    newton_failed: Annotated[Floats, Quantity("", "", "1 if some solve of SP1 did not converge")]
    value: Annotated[Floats, Quantity("", "", "The objective of P2 over ν at the decision")]


@lean_routine
def _copy(source: Decision, target: Decision) -> None:
    for entry in range(source.shares.size):
        target.shares.flat[entry] = source.shares.flat[entry]
    for index in range(source.owner.size):
        target.owner[index], target.power_w[index] = source.owner[index], source.power_w[index]


@lean_routine
def _keep_if_best(
    params: Params, slot: Slot, trial: Decision, prices: Prices, best: Decision
) -> tuple[float, bool]:
    """Return the trial's objective, and whether some device spends all the energy at hand."""
    fog_s, value, exhausts = shared_delay_s(params, slot, trial), 0.0, False
    for device in range(prices.energy.size):
        delay, dropping, energy = device_outcome(params, slot, trial, device, fog_s)
        value += delay + dropping + prices.energy[device] * energy
        exhausts |= energy > 0.99 * energy_at_hand_j(params, slot, device)
    if value < prices.value[0]:
        prices.value[0] = value
        _copy(trial, best)
    return value, exhausts


@lean_routine
def _is_held_back(params: Params, slot: Slot, trial: Decision) -> bool:
    """Return whether some device meets a limit that SP2‴ does not model.

    Either its uplink is full, or its radio leaves too little energy to start any local work.
    """
    for device in range(slot.battery.size):
        sending_s = upload_s(params, slot, device, trial.shares[device, FOG])
        spare_j = energy_at_hand_j(params, slot, device) - slot.radio_w[device] * sending_s
        is_full = sending_s > 0.99 * params.max_utilisation * params.slot_s
        if is_full or spare_j < local_j(params, slot, device, LEAST_LOCAL):
            return True
    return False


@routine
def alternate(
    params: Params, method: Method, stream: Stream, slot: Slot, prices: Prices, best: Decision
) -> None:
    """Alternate SP2 and SP1 until the gain is small.

    The radio may take all of a device's energy in the first step and never give it back. Where
    energy runs out, `refill` repairs that. Without refills, a second start sets some energy aside
    for local work.
    """
    (devices, subcarriers), shadow = slot.fading.shape, prices.energy
    trial = Decision(np.zeros((devices, 3)), np.zeros(subcarriers), np.zeros(subcarriers))
    prices.value[0], converged, ran_out = math.inf, True, False
    for local in _FIRST_LOCAL_SHARES:
        for device in range(devices):
            spare = 0.9 * energy_at_hand_j(params, slot, device)
            trial.shares[device, LOCAL] = min(local, most_local_share(params, slot, device, spare))
            trial.shares[device, FOG] = _FIRST_FOG_SHARE
        previous = math.inf
        for _ in range(_MAX_ROUNDS):
            needs = radio_needs(params, slot, shadow, trial)
            allocate(needs, method.subcarriers, method.fixed_w, stream, trial)
            for refilled in (False, True):
                if refilled:
                    refill(params, slot, shadow, trial)
                converged &= solve_shares(params, slot, shadow, method.newton_steps, trial)
                lowest = prices.value[0]
                value, exhausts = _keep_if_best(params, slot, trial, prices, best)
                ran_out = exhausts if value < lowest else ran_out
                if not (method.refills and (exhausts or _is_held_back(params, slot, trial))):
                    break
            if not value < previous - _SETTLED * abs(value):
                break
            previous = value
        if method.refills or not ran_out:
            break
    _copy(best, trial)
    for _ in range(method.trades):
        if not trade(params, slot, shadow, trial):
            break
        refill(params, slot, shadow, trial)
        converged &= solve_shares(params, slot, shadow, method.newton_steps, trial)
        _keep_if_best(params, slot, trial, prices, best)
    prices.newton_failed[0] = not converged
