"""`mpc` behind Stable-Baselines3's `predict`."""

import math
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from mec_baselines.core.agent import filled_in
from mec_baselines.core.gauges import slots_per_hour, usual
from mec_baselines.core.pricing import PricedSolver
from mec_baselines.core.state import require_shapes, starting
from mec_baselines.core.suite import Recipe, suite_of
from mec_baselines.mpc.planning import Horizon, Record, worth_of_energy, worth_of_money
from mec_baselines.mpc.probing import Probe
from mec_gym.core.codec import decode_rows
from mec_gym.core.config import Count, Seed, Settings, argument
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats
from mec_gym.core.memory import require_memory
from mec_gym.core.system import System

_LONGEST_DAY = 288  # Slots. A longer day is replayed in stretches of this length.
_ENDLESS = 10_000  # The slots that are taken to be left where the episode's end is unknown.
_ROWS_PER_TRIAL = 3  # The slot before the decision, the slot after it, and their difference.
_PLANNED = "energy", "budget"
_MARKET_LIMITS = 0.1, 10.0
# As a share of the typical harvest or of the budget. A plan often needs exactly what is there, such
# as nothing on a dark night, over a whole stretch of prices. Rounding must not pick among those.
_TIE = 1e-5


class MpcOptions(Settings):
    lookahead: Count | None = argument(
        None, "slots", "", "Slots ahead that are planned one by one. Two days if unset."
    )
    days: Count = argument(7, "", "", "Past days that each serve as a forecast.")
    levels: Annotated[Count, Field(ge=2)] | None = argument(
        None, "", "", "Number of prices at which each slot is tried. The env's own if unset."
    )
    warm_up: Seed | None = argument(
        None,
        "slots",
        "",
        "Slots that follow fixed rules before it plans. A day or 0 if unset, by the env.",
    )
    horizon: Seed | None = argument(
        None, "slots", "", "The episode's length; the env's by default."
    )


class Past(NamedTuple):
    """Each has a first axis of envs. Along an axis of slots, the present comes last."""

    slots: Floats  # Those seen so far.
    fractions: Floats  # (price,) Those of the last decision.
    drawn_j: Floats  # (node, slot, level)
    harvest_j: Floats  # (node, slot)
    market: Floats  # (slot,) The grid price over its typical size.
    shortfall_j: Floats  # (node, level) The mean of drawn less harvest.
    paid: Floats  # (payer, level) The mean bill.

    @classmethod
    def blank(cls, prices: int, nodes: int, payers: int, slots: int, levels: int) -> Self:
        """That of one env, without the first axis."""
        return cls(
            slots=np.zeros(()),
            fractions=np.zeros(prices),
            drawn_j=np.zeros((nodes, slots, levels)),
            harvest_j=np.zeros((nodes, slots)),
            market=np.zeros(slots),
            shortfall_j=np.zeros((nodes, levels)),
            paid=np.zeros((payers, levels)),
        )


class Mpc:
    """Plans the price of each battery and of each budget anew in each slot.

    Any other price is the system's first guess, as are all during the warm-up. The past travels in
    `state`, so pass that back.
    """

    batched = True

    def __init__(self, system: System[Any], options: MpcOptions) -> None:
        assert options.levels and options.lookahead
        self._system, self._options, self.own_observation = system, options, OwnObservation()
        self.options: dict[str, Any] = options.model_dump()
        self.fitted: dict[str, float] = {}
        self._solver = PricedSolver(system, suite_of(system).guide, "wide")
        self._probe = Probe(PricedSolver(system, self._solver.guide, "trial"), options.levels)
        self._lookahead, self._day = options.lookahead, _day(system)
        self._warm_up = options.warm_up or 0
        nodes, kept = max(self._solver.counts), options.days * self._day
        require_memory(16 * nodes * kept * options.levels, "mpc option days × levels")
        payers = dict(zip(self._solver.fields, self._solver.counts, strict=True)).get("budget", 0)
        blank = Past.blank(sum(self._solver.counts), nodes, payers, kept, options.levels)
        self._shapes = [part.shape for part in blank]

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Past]:
        """Return the action and the next state. The given state is left as it was."""
        system, solver = self._system, self._solver
        slots = decode_rows(system, self.own_observation(observation))
        past = self._guess_prices(slots, self._resumed(len(slots), state, episode_start))
        if "budget" in solver.fields:
            past = self._price_budget(slots, past)
        if "energy" in solver.fields:
            past = self._price_energy(slots, past)
        actions = solver.solve(slots, past.fractions)
        return actions.reshape(*np.shape(observation)[:-1], -1), past

    def _guess_prices(self, slots: Floats, past: Past) -> Past:
        """Begin a slot. A planned price keeps its last value, at which the other one is probed."""
        solver = self._solver
        assert solver.guide.senses is not None
        senses = solver.guide.senses(self._system, self._system.slot.view(slots))
        latest = senses.streams["price"][:, 0] if senses.follows_market else np.ones(len(slots))
        seen, market = past.slots + 1.0, _pushed(past.market, latest, 1)
        is_early, fractions = seen[:, None] <= self._warm_up, past.fractions.copy()
        mean_price = market.sum(axis=1) / np.minimum(seen, market.shape[1])
        factor = np.where(is_early, mean_price.clip(*_MARKET_LIMITS)[:, None], 1.0)
        for name in solver.fields:
            own, is_guessed = fractions[:, solver.prices.spans[name]], name not in _PLANNED
            np.copyto(own, factor * senses.guess[name], where=is_early | is_guessed)
        return past._replace(slots=seen, fractions=fractions, market=market)

    def _price_budget(self, slots: Floats, past: Past) -> Past:
        """Later slots are forecast to pay the mean of the bills so far."""
        paid = self._probe(slots, past.fractions, "budget").paid.transpose(0, 2, 1)
        past = past._replace(paid=past.paid + (paid - past.paid) / past.slots[:, None, None])
        fractions = self._probe.fractions("budget")
        balance = slots[:, self._system.slot.spans["balance"]]
        for env, later in self._later_slots(past).items():
            allowed = (later + 1 + _TIE) * self._system.params.budget - balance[env]
            bills = np.ascontiguousarray(paid[env] + later * past.paid[env])
            worth = self._system.as_run(worth_of_money)(fractions, bills, allowed)
            past.fractions[env, self._solver.prices.spans["budget"]] = worth
        return past

    def _price_energy(self, slots: Floats, past: Past) -> Past:
        now, power = self._system.slot.view(slots), self._solver.ranges["energy"].power
        drawn_j = self._probe(slots, past.fractions, "energy").drawn_j.transpose(0, 2, 1)
        shortfall_j = drawn_j - now.harvest[..., None] - past.shortfall_j
        past = past._replace(
            drawn_j=_pushed(past.drawn_j, drawn_j, 2),
            harvest_j=_pushed(past.harvest_j, now.harvest, 2),
            shortfall_j=past.shortfall_j + shortfall_j / past.slots[:, None, None],
        )
        prices = self._probe.fractions("energy") ** power
        capacity_j = float(self._system.params.battery_capacity_j)
        tie_j = _TIE * min(usual(self._system, "harvest"), capacity_j)
        for env, later in self._later_slots(past).items():
            planned = min(later, self._lookahead)
            worth = self._system.as_run(worth_of_energy)(
                Record(past.drawn_j[env], past.harvest_j[env], past.shortfall_j[env]),
                now.battery[env].copy(),
                *self._forecasts(int(past.slots[env]), past.market[env]),
                Horizon(prices, capacity_j, planned, later - planned, tie_j),
            )
            past.fractions[env, self._solver.prices.spans["energy"]] = worth ** (1.0 / power)
        return past

    def _forecasts(self, seen: int, market: Floats) -> tuple[Array, Floats]:
        """Each one's lag, and the last day's mean price over that of the day that it replays.

        On the first day, the one forecast repeats all that has been seen.
        """
        days = min(seen // self._day, self._options.days)
        if not days:
            return np.array([seen]), np.ones(1)
        means = market[::-1][: days * self._day].reshape(days, -1).mean(axis=1)
        means = means.clip(*_MARKET_LIMITS)
        return self._day * np.arange(1, days + 1), means[0] / means

    def _later_slots(self, past: Past) -> dict[int, int]:
        """For each env that is past the warm-up, the slots of its episode after this one."""
        end = self._options.horizon or 0
        return {
            env: end - int(seen) if seen <= end else _ENDLESS
            for env, seen in enumerate(past.slots)
            if seen > self._warm_up
        }

    def _resumed(self, envs: int, state: Any, episode_start: Array | None) -> Past:
        shapes = [(envs, *shape) for shape in self._shapes]
        if state is None:
            return Past(*map(np.zeros, shapes))
        require_shapes(state, shapes)
        if (fresh := starting(episode_start, envs)) is None:
            return Past(*state)
        past = Past(*map(np.array, state))
        for part in past:
            part[fresh] = 0.0
        return past


def _pushed(history: Floats, latest: Floats, axis: int) -> Floats:
    """The history without its oldest slot, and with a new one."""
    kept = history[(slice(None),) * axis + (slice(1, None),)]
    return np.concatenate([kept, np.expand_dims(latest, axis)], axis=axis)


def _day(system: System[Any]) -> int:
    return int(np.clip(round(24.0 * slots_per_hour(system)), 1, _LONGEST_DAY))


def _numbers_per_env(system: System[Any], options: MpcOptions) -> int:
    """Count the past and the rows of every trial. Planning for batteries copies the past."""
    mpc, levels = Mpc(system, options), options.levels or 0
    past, trials = sum(map(math.prod, mpc._shapes)), levels * system.slot.size
    if "energy" in mpc._solver.fields:
        return 2 * past + trials
    return past + _ROWS_PER_TRIAL * trials + levels * system.decision.size


def mpc_recipe(levels: int, warm_up_days: int = 1) -> Recipe:
    """For a system whose guide has `senses`, and a price named "energy", "budget" or both."""

    def settle(system: System[Any], options: MpcOptions) -> MpcOptions:
        day = _day(system)
        return filled_in(options, lookahead=2 * day, levels=levels, warm_up=warm_up_days * day)

    summary = "Plans what energy or money is worth, with past days as forecasts"
    return Recipe(
        summary, Mpc, MpcOptions, default=False, settle=settle, numbers_per_env=_numbers_per_env
    )
