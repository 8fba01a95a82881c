"""Small systems with no code for any agent, which use the parts that the core derives."""

from typing import Annotated, NamedTuple

import numpy as np

from mec_gym import author
from mec_gym.author import Floats, Quantity, State, Traffic, argument, fraction, jitable


class RelayConfig(author.Config):
    num_devices: author.Count = argument(3, "", "", "Devices.")
    num_relays: author.Count = argument(2, "", "", "Relays.")
    unit: author.Positive = argument(1.0, "", "", "The size of a typical arrival.")


class RelayParams(NamedTuple):
    unit: float
    room: float


class RelaySlot(NamedTuple):
    arrival: Annotated[Floats, Traffic("device")]
    toll: Annotated[Floats, Traffic("device relay")]
    sun: Annotated[Floats, Traffic("relay")]
    waiting: Annotated[Floats, State("device", kind="queue")]
    charge: Annotated[Floats, State("relay", kind="battery")]


class RelayAction(NamedTuple):
    scores: Annotated[Floats, Quantity("device relay", choice_of="relay")]
    send: Annotated[Floats, Quantity("device")]
    green: Annotated[Floats, Quantity("relay")]


class RelayInfo(NamedTuple):
    objective: float
    score: float
    waiting: float
    first_relay: float


@jitable
def draw_relay(params, stream, slot):
    author.fill_uniform(slot.arrival, author.fork(stream, 0), (0.0, 2.0 * params.unit))
    author.fill_uniform(slot.toll, author.fork(stream, 1), (0.0, 1.0))
    author.fill_uniform(slot.sun, author.fork(stream, 2), (0.0, params.unit))


@jitable
def advance_relay(params, slot, action):
    """Each device sends to one relay. What a relay's battery does not cover costs its square."""
    cost = first = 0.0
    for relay in range(slot.sun.size):
        load = 0.0
        for device in range(slot.arrival.size):
            if author.best_scored(action.scores, device) == relay:
                sent = fraction(action.send[device]) * slot.waiting[device]
                slot.waiting[device] += slot.arrival[device] - sent
                load += sent
                cost += slot.toll[device, relay] * sent
        green = fraction(action.green[relay]) * min(load, slot.charge[relay])
        author.recharge(slot.charge, relay, slot.sun[relay] - green, params.room)
        cost += (load - green) ** 2 / params.unit
        first += load * (relay == 0)
    return RelayInfo(cost, cost, author.total(slot.waiting), first)


class Relays(author.System):
    """It has queues on two axes, marked by kind, and no hour, no codings and no scale."""

    sense, config_class, params_class = "min", RelayConfig, RelayParams
    model = author.Model.simple(RelaySlot, RelayAction, RelayInfo, draw_relay, advance_relay)

    def derived_params(self, instance):
        return {"room": 6.0 * self.config.unit}


class TolledRelays(Relays):
    """Each device is known to pay its own tolls. The relays' energy is no single device's."""

    def device_cost(self, slot, decision, device):
        kept = 1.0 - fraction(decision.send[device])
        waited = (slot.waiting[device] - slot.arrival[device]) / max(kept, 1e-12)
        return slot.toll[device, decision.scores[device].argmax()] * waited * (1.0 - kept)


class GuessSlot(NamedTuple):
    hint: Annotated[Floats, Traffic("")]
    noise: Annotated[Floats, Traffic("")]
    turn: Annotated[Floats, State("")]


class GuessAction(NamedTuple):
    guess: Annotated[Floats, Quantity("")]


def draw_guess(params, stream, slot):
    slot.hint[:] = author.pick(stream, 0, 3)
    slot.noise[:] = 0.4 * author.uniform(stream, 1)


def advance_guess(params, slot, action):
    answer = (-0.5, 0.1, 0.3)[int(slot.hint[0])] + slot.noise[0] + 0.2 * slot.turn[0]
    slot.turn[:] = 1 - slot.turn
    error = float(np.square(action.guess[0] - answer))
    return author.Info(error, error)


class Guess(author.System):
    """It has no queue. An index is observed, and the noise and the turn are not."""

    sense = "min"
    model = author.Model.simple(GuessSlot, GuessAction, author.Info, draw_guess, advance_guess)

    def observed(self):
        return {"hint": author.squashed(0.7)}


class DeadlineSlot(NamedTuple):
    cycles: Annotated[Floats, Traffic("")]


class DeadlineAction(NamedTuple):
    mode: Annotated[Floats, Quantity("")]
    speed: Annotated[Floats, Quantity("")]


def draw_deadline(params, stream, slot):
    slot.cycles[:] = 0.5 + author.uniform(stream, 0)


def advance_deadline(params, slot, action):
    """A task is done only at a speed between its cycles and twice that. The mode is a switch."""
    speed = 16 * fraction(action.speed[0])
    is_done = slot.cycles[0] <= speed <= 2 * slot.cycles[0]
    cost = (slot.cycles[0] / speed if is_done else 5.0) + (action.mode[0] > 0.1)
    return author.Info(1e-15 * cost, 1e-15 * cost)


class Deadline(author.System):
    """Its objective is tiny, and is flat over most of the action box."""

    sense = "min"
    model = author.Model.simple(
        DeadlineSlot, DeadlineAction, author.Info, draw_deadline, advance_deadline
    )


class ShopConfig(author.Config):
    budget: author.Positive = argument(0.5, "", "", "The most to pay in a slot, on average.")


class ShopSlot(NamedTuple):
    price: Annotated[Floats, Traffic("")]
    balance: Annotated[Floats, State("")]


class ShopInfo(NamedTuple):
    objective: float
    score: float
    cost: float


@jitable
def draw_shop(params, stream, slot):
    author.fill_uniform(slot.price, stream, (1.0, 3.0))


@jitable
def advance_shop(params, slot, action):
    bought = fraction(action.guess[0])
    author.pay(slot.balance, bought * slot.price[0], params.budget)
    return ShopInfo(np.sqrt(bought), np.sqrt(bought), bought * slot.price[0])


class Shop(author.System):
    """It has a budget, and no penalty in its score."""

    sense, config_class = "max", ShopConfig
    model = author.Model.simple(ShopSlot, GuessAction, ShopInfo, draw_shop, advance_shop)
