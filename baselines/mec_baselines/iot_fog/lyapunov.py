"""The paper's Algorithm 1, which solves each slot's P2 at prices set by the virtual queues."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from mec_baselines.core.agent import Baseline, Seeded, filled_in
from mec_baselines.core.fitting import Fittable, Free, Search
from mec_baselines.core.recipe import Recipe
from mec_baselines.core.tuning import loss, tuning_means
from mec_baselines.iot_fog.alternation import Method, Prices, alternate
from mec_baselines.iot_fog.shares import NEWTON_STEPS
from mec_baselines.iot_fog.subcarriers import ABSOLUTE_PRIORITY, GAIN, PRIORITY
from mec_gym.core.config import Count, NonNegative, Positive, argument
from mec_gym.core.layout import Array, Floats
from mec_gym.lyapunov import battery_price
from mec_gym.systems.iot_fog import IoTFog

_SLOTS_IN_CHI, _DRY_SPELLS_IN_CHI = 25.0, 3.0
_EMPTY_PRICE = 4 / 9  # An empty battery's price, as a share of `worth_of_harvest`.
_LEVEL_SLOTS, _LEVEL_TRIALS, _LOWEST_LEVEL = 400, 8, 1e-3
_CHI = Free(
    "chi_j", 1 / 20, 20.0, at_most=lambda system: min(system.params.battery_capacity_j, 1e15)
)
_V = Free("V", 1 / 10, 20.0, along="chi_j")
_POWER = Free("power_w", 1 / 4, 4.0, at_most=lambda system: system.config.max_power_w)


class LyapunovOptions(Fittable, Seeded):
    V: Positive | None = argument(
        None,
        "J²",
        "ν",
        "Weight of cost against the batteries' drift. If unset, it follows the harvest and the "
        "cost of dropping requests.",
    )
    chi_j: NonNegative | None = argument(
        None,
        "J",
        "χ",
        "Level that the batteries are steered to. If unset, it is 25 slots of the mean harvest, "
        "or more with outages, up to the capacity.",
    )
    negative_prices: bool = argument(
        False,
        "",
        "",
        "Reward the use of energy while a battery is above `chi_j`, as the paper does. Otherwise "
        "that energy is free.",
    )
    newton_steps: Count = argument(
        NEWTON_STEPS,
        "",
        "",
        "Step limit of Newton's method for the shares. Each solve may use four times this many "
        "evaluations.",
    )


class PriorityOptions(LyapunovOptions):
    relative_gain: bool = argument(
        True,
        "",
        "",
        "Rank the subcarriers by their gain relative to the device's mean gain, instead of by "
        "their absolute gain.",
    )

    @property
    def priority(self) -> int:
        return PRIORITY if self.relative_gain else ABSOLUTE_PRIORITY


class FixedPowerOptions(PriorityOptions):
    power_w: Positive | None = argument(
        None,
        "W",
        "",
        "Transmit power on every subcarrier in use. If unset, it is the best power found in one "
        "short tuning episode.",
    )


class Lyapunov(Baseline):
    """An agent that prices a joule at -B / ν, where B = battery - χ is the virtual queue."""

    def __init__(self, system: IoTFog, method: Method, options: Any) -> None:
        super().__init__(
            system,
            alternate,
            method,
            Prices,
            counters=("newton_failed",),
            battery_target_j=options.chi_j,
            seed=options.seed,
        )
        self._V, self._chi_j = options.V, options.chi_j
        self._lowest = -math.inf if options.negative_prices else 0.0

    def shadow(self, battery_j: Floats) -> Floats:
        """Return each battery's shadow price for a joule."""
        return np.maximum(battery_price(battery_j, self._chi_j, self._V), self._lowest)

    def decide(self, slots: Floats, memory: Floats, streams: Array) -> Floats:
        battery_j = self.system.slot.field(slots, "battery")
        self.memory.field(memory, "energy")[:] = self.shadow(battery_j)
        return super().decide(slots, memory, streams)


def worth_of_harvest(system: IoTFog, harvest_j: float) -> float:
    """Return the price at which a slot's harvest is worth the cost of dropping its requests."""
    dropping = 2 * system.scale() * system.load_factor() / system.config.num_devices
    return dropping / (harvest_j or 1.0)


def _settle(system: IoTFog, options: Any) -> Any:
    """Fill in the default χ and ν.

    χ is a fixed number of slots of harvest, and more if there are outages. ν sets an empty
    battery's price.
    """
    config = system.config
    harvest_j = system.typical("harvest") or config.max_energy_j
    chance = config.outage_probability
    dry_slots = _DRY_SPELLS_IN_CHI * config.outage_slots * chance / (1.0 - chance)
    chi_j = min((_SLOTS_IN_CHI + dry_slots) * harvest_j, system.params.battery_capacity_j)
    empty_price = _EMPTY_PRICE * worth_of_harvest(system, harvest_j)
    return filled_in(options, chi_j=chi_j, V=chi_j / (empty_price or 1.0))


def _make(subcarriers: int, system: IoTFog, options: Any) -> Baseline:
    method = options.priority if subcarriers == PRIORITY else subcarriers
    return Lyapunov(system, Method(method, options.newton_steps), options)


def with_power_control(summary: str, subcarriers: int) -> Recipe:
    """Return the recipe of Algorithm 1 with one way of assigning the subcarriers."""
    search = Search((_CHI, _V), decisions=3000)
    options = PriorityOptions if subcarriers == PRIORITY else LyapunovOptions
    return Recipe(summary, partial(_make, subcarriers), options, True, _settle, search)


def _make_fixed(system: IoTFog, options: Any) -> Baseline:
    most_w = system.config.max_power_w
    if options.power_w > most_w * (1.0 + 1e-9):
        raise ValueError(f"fixed-power option power_w: it is above max_power_w, {most_w:g}")
    method = Method(options.priority, options.newton_steps, options.power_w, refills=False)
    return Lyapunov(system, method, options)


def _settle_fixed(system: IoTFog, options: Any) -> Any:
    """Fill in the defaults. The power is the best one found in one short tuning episode."""
    options, most_w = _settle(system, options), system.config.max_power_w
    if options.power_w is not None:
        return options
    system = system.compiled()

    def trial(log_share: float) -> float:
        agent = _make_fixed(system, filled_in(options, power_w=most_w * math.exp(log_share)))
        return loss(system, tuning_means(system, agent, 1, _LEVEL_SLOTS))

    limits = math.log(_LOWEST_LEVEL), 0.0
    found = minimize_scalar(trial, bounds=limits, options={"maxiter": _LEVEL_TRIALS})
    share = float(f"{math.exp(found.x):.2g}") if found.fun < trial(0.0) else 1.0
    return filled_in(options, power_w=most_w * share)


FIXED_POWER = Recipe(
    "Like `lyapunov`, but always sends at one fixed power",
    _make_fixed,
    FixedPowerOptions,
    settle=_settle_fixed,
    search=Search((_CHI, _V, _POWER), decisions=3000),
)


def make_myopic(system: IoTFog, _: Any) -> Baseline:
    """Build `myopic`, whose shadow prices stay at zero."""
    return Baseline(system, alternate, Method(GAIN, trades=2), Prices, counters=("newton_failed",))
