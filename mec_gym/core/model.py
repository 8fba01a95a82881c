"""The named tuples and the functions that define a system's physics."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mec_gym.core.jit import is_jitable


class Info(NamedTuple):
    """The two values that every system must report for each slot."""

    objective: float
    score: float  # The objective with any penalty included. Agents are ranked by it.


class EnergyInfo(NamedTuple):
    """An `Info` that also has the energy ledger, for a system with batteries.

    In each slot, `stored_j` must grow by `harvested_j + bought_j - used_j - spilled_j`.
    """

    objective: float
    score: float
    harvested_j: float
    used_j: float
    bought_j: float
    spilled_j: float  # The energy that did not fit into the batteries.
    stored_j: float  # The energy in the batteries at the end of the slot.


class Model(NamedTuple):
    """A system's physics: four named tuple classes, and up to four functions on them.

    Each function handles one slot of one env, and the engine loops over a batch. The functions are
    compiled if all of them are `@jitable`.
    """

    Slot: Any  # The named tuple of a slot's traffic, state and working space.
    Action: Any  # The named tuple that divides the flat action into parts.
    Decision: Any  # The named tuple of a decision, in the paper's variables.
    # The named tuple of floats that a slot reports. It must have the fields `objective` and
    # `score`, which is the objective with any penalty included.
    Info: Any
    # `draw(params, stream, slot)` writes the slot's traffic. It must never read the state.
    draw: Callable[..., None]
    # `decide(params, slot, action, decision)` turns any action into a feasible decision.
    decide: Callable[..., None] | None
    # `encode(params, slot, decision, action)` is the inverse of `decide`.
    encode: Callable[..., None] | None
    # `advance(params, slot, decision)` updates the state and returns an `Info`.
    advance: Callable[..., Any]

    @classmethod
    def simple(
        cls,
        Slot: Any,
        Action: Any,
        Info: Any,
        draw: Callable[..., None],
        advance: Callable[..., Any],
    ) -> "Model":
        """Return a model whose decision is the action itself, so it needs no `decide` or `encode`.

        `advance` then gets the `Action` named tuple, whose entries are from -1 to 1.
        """
        return cls(Slot, Action, Action, Info, draw, None, None, advance)

    @property
    def is_simple(self) -> bool:
        """Whether the decision is the action itself, as in a model from `Model.simple`."""
        return self.decide is None

    def plain_functions(self) -> list[Callable[..., Any]]:
        """Return the model's functions that are not `@jitable`."""
        functions = self.draw, self.decide, self.encode, self.advance
        return [one for one in functions if one is not None and not is_jitable(one)]

    def check(self) -> None:
        """Raise `ValueError` if `Info` lacks a field, or if `decide` or `encode` is given alone."""
        for key in Info._fields:
            if key not in self.Info._fields:
                raise ValueError(f"the model's {self.Info.__name__} needs a field {key}")
        if (self.decide is None) != (self.encode is None):
            raise ValueError("a model needs both decide and encode, or use Model.simple")
