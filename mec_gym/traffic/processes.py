"""Built-in random processes for arrivals, harvests, prices and any other field.

Each process draws many episodes at once, and starts in its steady state.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mec_gym.core.action import unsigned
from mec_gym.core.config import Real, Settings, argument
from mec_gym.core.jit import lean_kernel
from mec_gym.core.layout import Floats, Ints
from mec_gym.core.shapes import as_numbers, for_each_node
from mec_gym.traffic.generators import Generators
from mec_gym.traffic.target import Target

Shape = tuple[int, ...]
_NEVER, _RARELY = 1e-9, 1e-3  # Thresholds on the probability that a value is out of range.


def _not_negative(values: Floats) -> Floats:
    if not ((values >= 0) & (values <= 1e15)).all():
        raise ValueError("must be from 0 to 1e15")
    return values


# One number, or one for each node.
PerNode = Annotated[Any, BeforeValidator(as_numbers)]
NonNegativePerNode = Annotated[PerNode, AfterValidator(_not_negative)]
Correlation = Annotated[Real, Field(gt=-1, lt=1)]
_MeanSlots = Annotated[Real, Field(ge=1)]


class Process(Settings):
    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        """Yield one block of slots after another, for each episode of `rngs`.

        A block's axes are the episode, the slot and those of the field, where one entry may stand
        for all. The reader takes `slots` slots at a time, so that is the best length of a block.
        It follows the size of the batch, and the values must not depend on it.
        """
        raise NotImplementedError

    def for_field(self, target: Target) -> Self:
        """Check the options against the field, and fill in those that follow from it."""
        spread = {}
        for name, value in self:
            if isinstance(value, np.ndarray):
                try:
                    spread[name] = for_each_node(value, target.shape)
                except ValueError as error:
                    raise ValueError(f"option {name}: {error}") from None
        return self.model_copy(update=spread)

    def stream(self, target: Target) -> str:
        """Return the name of the random stream. Processes with the same name get the same draws."""
        return target.name


class NodeProcess(Process):
    """A process that draws an independent sample path for each node, unless `shared` is set."""

    shared: bool = argument(
        False, "", "", "Whether all nodes share one random path. Otherwise each has its own."
    )

    def paths(self, shape: Shape) -> Shape:
        return (1,) * len(shape) if self.shared else shape


@lean_kernel
def _walk(thresholds: Floats, states: Ints, levels: Floats, visited: Ints) -> None:
    """Write each chain's state in each slot to `visited`. `levels` holds the uniform draws."""
    for episode in range(len(levels)):
        for chain in range(levels.shape[2]):
            state = states[episode, chain]
            for slot in range(levels.shape[1]):
                visited[episode, slot, chain], following = state, 0
                while levels[episode, slot, chain] >= thresholds[unsigned(state), following]:
                    following += 1
                state = following
            states[episode, chain] = state


def _cumulative(probabilities: Floats) -> Floats:
    """Return the cumulative probabilities. They end at exactly 1, which no draw reaches."""
    sums = probabilities.cumsum(axis=-1)
    return sums / sums[..., -1:]


def _chains(
    rngs: Generators, slots: int, shape: Shape, transitions: Floats, start: Floats
) -> Iterator[Ints]:
    """Yield blocks of the states of independent Markov chains."""
    chains, thresholds = math.prod(shape), _cumulative(transitions)
    states = _cumulative(start).searchsorted(rngs.uniform(chains), side="right")
    while True:
        levels = rngs.uniform(slots, chains)
        visited = np.empty(levels.shape, np.int64)
        _walk(thresholds, states, levels, visited)
        yield visited.reshape(-1, slots, *shape)


def bursts(
    rngs: Generators, slots: int, shape: Shape, on_slots: float, off_slots: float
) -> Iterator[Ints]:
    """Yield blocks that are 1 in a burst and 0 in a pause, which have these mean lengths."""
    begins, ends = 1.0 / off_slots, 1.0 / on_slots
    transitions = np.array([[1.0 - begins, begins], [ends, 1.0 - ends]])
    return _chains(rngs, slots, shape, transitions, np.array([ends, begins]) / (begins + ends))


def _steady_state(transitions: Floats) -> Floats:
    count = len(transitions)
    balance = np.vstack([transitions.T - np.eye(count), np.ones(count)])
    shares, _, rank, _ = np.linalg.lstsq(balance, np.eye(count + 1)[-1], rcond=None)
    if rank < count:
        raise ValueError("the chain has more than one steady state, so set start")
    return shares.clip(0) / shares.clip(0).sum()


class Markov(NodeProcess):
    """A Markov chain over a list of values."""

    values: Annotated[tuple[Real, ...], Field(min_length=1)] = argument(
        ..., "", "", "The field's value in each state of the chain."
    )
    transitions: tuple[tuple[Annotated[Real, Field(ge=0, le=1)], ...], ...] = argument(
        ...,
        "",
        "",
        "The transition matrix. Row i has the probability of each next state after state i.",
    )
    start: Annotated[int, Field(ge=0)] | None = argument(
        None, "", "", "The index of the first state, from 0. None draws it from the steady state."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = len(self.values)
        if [len(row) for row in self.transitions] != [count] * count:
            raise ValueError(f"option transitions: {count} values need {count} rows of {count}")
        for state, row in enumerate(self.transitions):
            if abs(sum(row) - 1.0) > 1e-6:
                raise ValueError(f"option transitions: row {state} adds up to {sum(row):g}, not 1")
        if self.start is not None and self.start >= count:
            raise ValueError(f"option start: the states are 0 to {count - 1}")
        return self

    def for_field(self, target: Target) -> Self:
        for value in self.values:
            if not target.limits.allows(value):
                raise ValueError(f"option values: each must be {target.limits.text}, not {value:g}")
        return self

    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        transitions, values = np.array(self.transitions), np.array(self.values)
        transitions /= transitions.sum(axis=1, keepdims=True)
        start = (
            _steady_state(transitions) if self.start is None else np.eye(len(values))[self.start]
        )
        for states in _chains(rngs, slots, self.paths(target.shape), transitions, start):
            yield values[states]


class OnOff(NodeProcess):
    """A process that alternates between bursts and pauses of geometrically distributed lengths."""

    on_slots: _MeanSlots = argument(..., "slots", "", "The mean length of a burst.")
    off_slots: _MeanSlots = argument(..., "slots", "", "The mean length of a pause.")
    on: PerNode = argument(1.0, "", "", "The value in a burst.")
    off: PerNode = argument(0.0, "", "", "The value in a pause.")

    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        paths = self.paths(target.shape)
        for is_on in bursts(rngs, slots, paths, self.on_slots, self.off_slots):
            yield np.asarray(np.where(is_on, self.on, self.off))


class Poisson(NodeProcess):
    """A Poisson number of packets in each slot."""

    mean: NonNegativePerNode = argument(..., "", "", "The mean number of packets per slot.")
    size: NonNegativePerNode = argument(1.0, "", "", "The size of a packet, in the field's unit.")

    def for_field(self, target: Target) -> Self:
        if target.limits.low > 0 or target.limits.high < 1e15:
            raise ValueError(
                f"it must be {target.limits.text}, which a Poisson count is not; "
                'use "markov" or "on-off"'
            )
        if self.shared and np.ptp(self.mean) > 0:
            raise ValueError("option mean: a shared count has one mean; give size for each node")
        return super().for_field(target)

    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        mean = self.mean.flat[0] if self.shared else self.mean
        shape = slots, *self.paths(target.shape)
        while True:
            yield self.size * np.array([rng.poisson(mean, shape) for rng in rngs.in_numpy])


@lean_kernel
def _correlate(correlation: float, latest: Floats, noise: Floats) -> None:
    """Turn standard normal noise into AR(1) paths, which continue from `latest`.

    An episode's row of `noise` has all paths' values of one slot after those of another.
    """
    fresh = math.sqrt(1.0 - correlation * correlation)
    paths = latest.shape[1]
    for episode in range(len(noise)):
        values, before = noise[episode], latest[episode]
        if paths == 1:  # One path is three times as fast if it stays in a register.
            level = before[0]
            for slot in range(values.size):
                values[slot] = level = correlation * level + fresh * values[slot]
        else:
            for first in range(0, values.size, paths):
                now = values[first:]
                for path in range(paths):
                    now[path] = correlation * before[path] + fresh * now[path]
                before = now
        for path in range(paths):
            latest[episode, path] = values[values.size - paths + path]


def correlated_normals(
    rngs: Generators, slots: int, shape: Shape, correlation: float
) -> Iterator[Floats]:
    """Yield blocks of standard normal paths, each a first-order autoregression."""
    latest = rngs.normal(math.prod(shape))
    while True:
        paths = rngs.normal(slots * latest.shape[1])
        _correlate(correlation, latest, paths)
        yield paths.reshape(-1, slots, *shape)


class GaussMarkov(NodeProcess):
    """A normal value that reverts to its mean."""

    mean: PerNode = argument(..., "", "", "The mean of the value, before any clipping.")
    deviation: NonNegativePerNode = argument(
        ..., "", "", "The standard deviation of the value, before any clipping."
    )
    correlation: Correlation = argument(
        ..., "", "", "The correlation of the value from one slot to the next."
    )
    low: Real | None = argument(
        None,
        "",
        "",
        "Lower values are clipped to this. None means 0 in a field whose lowest allowed value is "
        "0, and otherwise no limit.",
    )
    high: Real | None = argument(
        None, "", "", "Higher values are clipped to this. None sets no limit."
    )

    def for_field(self, target: Target) -> Self:
        own, limits = super().for_field(target), target.limits
        if own.low is None and limits.low == 0:
            own = own.model_copy(update={"low": 0.0})
            if (chance := own._chance_beyond(0.0, side=-1)) > _RARELY:
                warnings.warn(
                    f"traffic {target.name}: {chance:.1%} of the values would be negative and are "
                    '0, which raises the mean; set "low" to accept that',
                    stacklevel=1,
                )
        for name, cut, limit, side in (
            ("low", own.low, limits.low, -1),
            ("high", own.high, limits.high, 1),
        ):
            is_held = cut is not None and limits.allows(cut)
            if not is_held and own._chance_beyond(limit, side) > _NEVER:
                raise ValueError(f"it must be {limits.text}, so set the option {name} within that")
        if own.low is not None and own.high is not None and own.low > own.high:
            raise ValueError("option low: it is above high")
        return own

    def _chance_beyond(self, limit: float, side: int) -> float:
        """Return the probability of a value beyond `limit`, at the node where that is highest."""
        distance = side * (limit - self.mean) / np.maximum(self.deviation, 1e-100)
        return 0.5 * math.erfc(distance.min() / math.sqrt(2.0))

    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        low = -math.inf if self.low is None else self.low
        for paths in correlated_normals(rngs, slots, self.paths(target.shape), self.correlation):
            yield np.clip(self.mean + self.deviation * paths, low, self.high)
