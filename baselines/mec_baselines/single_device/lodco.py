"""LODCO: Lyapunov optimisation-based dynamic computation offloading."""

from typing import Annotated, NamedTuple

from mec_baselines.author import Baseline, Fittable, Free, Search, filled_in
from mec_baselines.single_device.solver import cheapest
from mec_gym.author import (
    Floats,
    NonNegative,
    Positive,
    Quantity,
    Stream,
    argument,
    battery_price,
    jitable,
)
from mec_gym.systems.single_device import SingleDevice
from mec_gym.systems.single_device.actions import set_mode
from mec_gym.systems.single_device.dynamics import usable_j
from mec_gym.systems.single_device.types import Decision, Params, Slot

# The default θ is at most this factor times the capacity. If θ were the capacity itself, a full
# battery would turn away the harvest that replaces what the slot uses.
_OVER_CAPACITY = 1.1
_PAPER_HARVEST_J, _PAPER_DROP_COST_S = 2.4e-5, 2e-3


class LodcoOptions(Fittable):
    V: Positive = argument(1.6e-4, "J²/s", "V", "Weight of cost against the battery's drift.")
    min_energy_j: Positive = argument(
        2e-5, "J", "E_min", "Least energy that the agent spends on a task that it does not drop."
    )
    theta_j: NonNegative | None = argument(
        None,
        "J",
        "θ",
        "Level that the battery is steered to. If unset, it comes from the paper's formula.",
    )


class Memory(NamedTuple):
    peak_battery_j: Annotated[Floats, Quantity("", "J", "The highest level so far")]


def _typical(system: SingleDevice) -> dict[str, float]:
    """Return the paper's E_min and V, scaled to this harvest and drop cost. θ follows from them."""
    paper, config = LodcoOptions(), system.config
    energy = system.typical("harvest") / _PAPER_HARVEST_J or 1.0
    cost = (config.drop_cost_s or config.deadline_s) / _PAPER_DROP_COST_S
    return {"min_energy_j": paper.min_energy_j * energy, "V": paper.V * energy**2 / cost}


SEARCH = Search(
    (
        Free("theta_j", 1e-2, 3.0),
        Free("V", 1e-3, 1e2, along="theta_j"),
        Free("min_energy_j", 1e-2, 3.0),
    ),
    decisions=20_000,
    scans=12,
    steps=16,
    typical=_typical,
)


def settle(system: SingleDevice, options: LodcoOptions) -> LodcoOptions:
    """Fill in the default θ = min(max(κ W f_max², p_max τ), E_max) + V φ / E_min.

    For a battery that is smaller than that, θ lies just above the capacity.
    """
    params = system.params
    fastest_j = params.j_per_squared_ghz * params.max_frequency_ghz**2
    most_j = min(max(fastest_j, params.max_power_w * system.config.slot_s), params.max_discharge_j)
    theta_j = most_j + options.V * params.drop_cost_s / options.min_energy_j
    return filled_in(options, theta_j=min(theta_j, _OVER_CAPACITY * params.battery_capacity_j))


@jitable
def lodco(
    params: Params,
    knobs: tuple[float, float, float],
    stream: Stream,
    slot: Slot,
    memory: Memory,
    decision: Decision,
) -> None:
    """With q = θ − B: store the harvest if q ≥ 0, and minimise q × energy + V × cost."""
    V, min_energy_j, theta_j = knobs
    price = battery_price(slot.battery[0], theta_j, V)
    mode, pace, _ = cheapest(params, slot, price, min_energy_j, usable_j(params, slot))
    set_mode(params, slot, mode, pace, decision)
    decision.store_j[0] = slot.harvest[0] if price >= 0.0 else 0.0
    memory.peak_battery_j[0] = max(memory.peak_battery_j[0], slot.battery[0])


def make_lodco(system: SingleDevice, options: LodcoOptions) -> Baseline:
    knobs = options.V, options.min_energy_j, options.theta_j
    target_j = options.theta_j
    return Baseline(
        system, lodco, knobs, Memory, counters=Memory._fields, battery_target_j=target_j
    )
