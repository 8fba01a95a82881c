"""The agent `mpc`, with the `predict` method of Stable-Baselines3."""

import math
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from mec_baselines.core.agent import filled_in
from mec_baselines.core.gauges import slots_per_hour
from mec_baselines.core.pricing import PricedSolver
from mec_baselines.core.recipe import Recipe, declared_suite
from mec_baselines.core.state import require_shapes, starting
from mec_baselines.dpp.guide import priced_fields
from mec_baselines.mpc.planning import Horizon, Record, worth_of_energy, worth_of_money
from mec_baselines.mpc.probing import Probe, budget_of, harvest_of, typical_harvest_j
from mec_gym.core.codec import decode_rows, named_slots
from mec_gym.core.config import Count, Seed, Settings, argument
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats
from mec_gym.core.memory import require_memory
from mec_gym.core.system import System

_LONGEST_DAY = 288  # In slots. A longer day is replayed in stretches of this length.
_ENDLESS = 10_000  # The slots that are assumed to remain if the episode's end is unknown.
_ROWS_PER_TRIAL = 3  # The slot before the decision, the slot after it, and their difference.
_PLANNED = "energy", "budget"
_MARKET_LIMITS = 0.1, 10.0
# The tolerance for ties, as a share of the typical harvest or of the budget. Over a whole interval
# of prices, a plan often needs exactly what is there, such as nothing on a dark night. Rounding
# errors must not choose among those prices.
_TIE = 1e-5


class MpcOptions(Settings):
    lookahead: Count | None = argument(
        None,
        "slots",
        "",
        "Number of slots ahead that are planned one by one. If unset, it is two days.",
    )
    days: Count = argument(7, "", "", "Number of past days that each serve as one forecast.")
    levels: Annotated[Count, Field(ge=2)] | None = argument(
        None,
        "",
        "",
        "Number of shadow prices at which each slot is solved for planning. If unset, it depends "
        "on the env.",
    )
    warm_up: Seed | None = argument(
        None,
        "slots",
        "",
        "Number of slots in which fixed rules set the prices, before planning starts. If unset, "
        "it is one day or 0, depending on the env.",
    )
    horizon: Seed | None = argument(
        None,
        "slots",
        "",
        "Episode length that the agent plans for. The default is the env's, and 0 means that the "
        "end is unknown.",
    )


class Past(NamedTuple):
    """The state of `mpc`: what it has seen in the episode so far.

    Each array has a first axis of envs. Along an axis of slots, the present comes last.
    """

    slots: Floats  # The number of slots seen so far.
    fractions: Floats  # (price,) The prices of the last decision, as fractions of their ranges.
    drawn_j: Floats  # (node, slot, level) The energy drawn from the battery at each price level.
    harvest_j: Floats  # (node, slot)
    market: Floats  # (slot,) The grid price over its typical size.
    shortfall_j: Floats  # (node, level) The mean of the energy drawn less the harvest.
    paid: Floats  # (payer, level) The mean bill.
    unobserved: Floats  # (entry,) The solver's memory of the state that is not observed.

    @classmethod
    def blank(
        cls, prices: int, nodes: int, payers: int, slots: int, levels: int, unobserved: int
    ) -> Self:
        """Return the state of one env before its first slot, without the axis of envs."""
        return cls(
            slots=np.zeros(()),
            fractions=np.zeros(prices),
            drawn_j=np.zeros((nodes, slots, levels)),
            harvest_j=np.zeros((nodes, slots)),
            market=np.zeros(slots),
            shortfall_j=np.zeros((nodes, levels)),
            paid=np.zeros((payers, levels)),
            unobserved=np.zeros(unobserved),
        )


class Mpc:
    """An agent that plans the shadow price of each battery and budget anew in each slot.

    Any other price is the first guess in the guide's `Senses`, as are all prices during the
    warm-up. The agent's history is kept in `state`, so pass that back to `predict`.
    """

    batched = True

    def __init__(self, system: System[Any], options: MpcOptions) -> None:
        assert options.levels and options.lookahead
        self._system, self._options, self.own_observation = system, options, OwnObservation()
        self.options: dict[str, Any] = options.model_dump()
        self.fitted: dict[str, float] = {}
        self._solver = PricedSolver(system, "wide")
        self._probe = Probe(PricedSolver(system, "trial"), options.levels)
        self._lookahead, self._day = options.lookahead, _day(system)
        self._warm_up = options.warm_up or 0
        counts = dict(zip(self._solver.fields, self._solver.counts, strict=True))
        nodes, kept = counts.get("energy", max(counts.values())), options.days * self._day
        require_memory(16 * nodes * kept * options.levels, "mpc option days × levels")
        payers = counts.get("budget", 0)
        prices, unobserved = sum(self._solver.counts), self._solver.memory_size
        blank = Past.blank(prices, nodes, payers, kept, options.levels, unobserved)
        self._shapes = [part.shape for part in blank]

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Past]:
        """Return the action and the next state. The given state is not changed."""
        system, solver = self._system, self._solver
        slots = decode_rows(system, self.own_observation(observation))
        past = self._guess_prices(slots, self._resumed(len(slots), state, episode_start))
        past = past._replace(unobserved=past.unobserved.copy())
        solver.recall(slots, past.unobserved)
        if "budget" in solver.fields:
            past = self._price_budget(slots, past)
        if "energy" in solver.fields:
            past = self._price_energy(slots, past)
        actions = solver.solve(slots, past.fractions, memory=past.unobserved)
        return actions.reshape(*np.shape(observation)[:-1], -1), past

    def _guess_prices(self, slots: Floats, past: Past) -> Past:
        """Count the slot, and set the prices that are guessed instead of planned.

        A planned price keeps its last value, which is used while the other planned price is probed.
        """
        solver = self._solver
        assert solver.guide.senses is not None
        senses = solver.guide.senses(self._system, named_slots(self._system, slots))
        latest = senses.streams["price"][:, 0] if senses.follows_market else np.ones(len(slots))
        seen, market = past.slots + 1.0, _pushed(past.market, latest, 1)
        is_early, fractions = seen[:, None] <= self._warm_up, past.fractions.copy()
        mean_price = market.sum(axis=1) / np.minimum(seen, market.shape[1])
        factor = np.where(is_early, mean_price.clip(*_MARKET_LIMITS)[:, None], 1.0)
        for name in solver.fields:
            own, is_guessed = fractions[:, solver.prices.spans[name]], name not in _PLANNED
            guess = np.atleast_2d(factor * senses.guess[name])[:, : own.shape[1]]
            np.copyto(own, guess, where=is_early | is_guessed)
        return past._replace(slots=seen, fractions=fractions, market=market)

    def _price_budget(self, slots: Floats, past: Past) -> Past:
        """Plan each budget's price. Later slots are forecast to pay the mean bill so far."""
        paid = self._probe(slots, past.fractions, "budget").paid.transpose(0, 2, 1)
        past = past._replace(paid=past.paid + (paid - past.paid) / past.slots[:, None, None])
        fractions = self._probe.fractions("budget")
        balance = slots[:, self._system.slot.spans[self._solver.queue_of["budget"]]]
        for env, later in self._later_slots(past).items():
            allowed = (later + 1 + _TIE) * budget_of(self._system) - balance[env]
            bills = np.ascontiguousarray(paid[env] + later * past.paid[env])
            worth = self._system.as_run(worth_of_money)(fractions, bills, allowed)
            past.fractions[env, self._solver.prices.spans["budget"]] = worth
        return past

    def _price_energy(self, slots: Floats, past: Past) -> Past:
        battery, power = self._solver.queue_of["energy"], self._solver.ranges["energy"].power
        battery_j = slots[:, self._system.slot.spans[battery]]
        harvest_j = harvest_of(self._system, battery, slots)
        drawn_j = self._probe(slots, past.fractions, "energy").drawn_j.transpose(0, 2, 1)
        shortfall_j = drawn_j - harvest_j[..., None] - past.shortfall_j
        past = past._replace(
            drawn_j=_pushed(past.drawn_j, drawn_j, 2),
            harvest_j=_pushed(past.harvest_j, harvest_j, 2),
            shortfall_j=past.shortfall_j + shortfall_j / past.slots[:, None, None],
        )
        prices = self._probe.fractions("energy") ** power
        capacity_j = self._system.capacities[battery]
        tie_j = _TIE * min(typical_harvest_j(self._system, battery), capacity_j)
        for env, later in self._later_slots(past).items():
            planned = min(later, self._lookahead)
            worth = self._system.as_run(worth_of_energy)(
                Record(past.drawn_j[env], past.harvest_j[env], past.shortfall_j[env]),
                battery_j[env].copy(),
                *self._forecasts(int(past.slots[env]), past.market[env]),
                Horizon(prices, capacity_j, planned, later - planned, tie_j),
            )
            past.fractions[env, self._solver.prices.spans["energy"]] = worth ** (1.0 / power)
        return past

    def _forecasts(self, seen: int, market: Floats) -> tuple[Array, Floats]:
        """Return each forecast's lag in slots, and its factor on prices.

        The factor is the last day's mean grid price over that of the day that the forecast replays.
        On the first day, a single forecast repeats all the slots that have been seen.
        """
        days = min(seen // self._day, self._options.days)
        if not days:
            return np.array([seen]), np.ones(1)
        means = market[::-1][: days * self._day].reshape(days, -1).mean(axis=1)
        means = means.clip(*_MARKET_LIMITS)
        return self._day * np.arange(1, days + 1), means[0] / means

    def _later_slots(self, past: Past) -> dict[int, int]:
        """Return the number of slots after this one, for each env that is past the warm-up."""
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
    """Return the history without its oldest slot, and with the latest one appended."""
    kept = history[(slice(None),) * axis + (slice(1, None),)]
    return np.concatenate([kept, np.expand_dims(latest, axis)], axis=axis)


def _day(system: System[Any]) -> int:
    return int(np.clip(round(24.0 * slots_per_hour(system)), 1, _LONGEST_DAY))


def _numbers_per_env(system: System[Any], options: MpcOptions) -> int:
    """Count the numbers in one env's state and in its trials at all price levels.

    Planning for batteries copies the state, which then counts twice.
    """
    mpc, levels = Mpc(system, options), options.levels or 0
    past, trials = sum(map(math.prod, mpc._shapes)), levels * system.slot.size
    if "energy" in mpc._solver.fields:
        return 2 * past + trials
    return past + _ROWS_PER_TRIAL * trials + levels * system.decision.size


def _objection(system: System[Any]) -> str:
    guide = declared_suite(system).guide
    if guide is None:
        return "" if priced_fields(system) else "the system has no observed queue to put a price on"
    return "" if guide.senses else "the system's Guide has no senses"


def mpc_recipe(levels: int, warm_up_days: int = 1) -> Recipe:
    """Return the `Recipe` of `mpc`, the agent that plans shadow prices ahead.

    Every system has this agent, so name it in a suite only to change these defaults. It plans the
    prices that are named "energy" and "budget".

    Args:
        levels: The default number of prices at which each slot is solved for planning.
        warm_up_days: The default number of days in which fixed rules set the prices.
    """

    def settle(system: System[Any], options: MpcOptions) -> MpcOptions:
        day = _day(system)
        return filled_in(options, lookahead=2 * day, levels=levels, warm_up=warm_up_days * day)

    summary = "Plans the shadow prices of energy or money ahead, with past days as forecasts"
    return Recipe(
        summary,
        Mpc,
        MpcOptions,
        default=False,
        settle=settle,
        objection=_objection,
        numbers_per_env=_numbers_per_env,
    )
