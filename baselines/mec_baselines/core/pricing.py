"""A system's per-slot solver, with each shadow price given as a fraction of its range."""

from typing import Any, Literal

import numpy as np

from mec_baselines.core.guide import Guide, Range
from mec_baselines.core.rows import RowKernel
from mec_gym.core.codec import encode_rows
from mec_gym.core.layout import Array, Floats, Layout
from mec_gym.core.system import System

# "box" is the mode of the `Guided` wrappers and of the runs that were trained through them: no
# price passes the top of its range. "wide" has the wide ranges and the best solver. "trial" has the
# wide ranges and the quick solver, for the many episodes of a search.
SolverMode = Literal["box", "wide", "trial"]


class PricedSolver:
    def __init__(self, system: System[Any], guide: Guide | None, mode: SolverMode) -> None:
        if guide is None:
            raise ValueError(f"{type(system).__name__} has no solver for guided agents")
        self.system, self.guide, self._knobs = system, guide, guide.knobs
        if mode == "wide" and guide.best_knobs is not None:
            self._knobs = guide.best_knobs
        self.ranges = guide.ranges(system)
        if mode != "box" and guide.wide_ranges is not None:
            self.ranges = guide.wide_ranges(system)
        self.prices = Layout(guide.Prices, system.sizes, first=self.ranges)
        self.fields = tuple(self.ranges)
        self.counts = [int(np.prod(self.prices.shapes[name])) for name in self.fields]
        table = np.array([Range(*one) for one in self.ranges.values()])
        self._top, self._power, self._most = np.repeat(table, self.counts, axis=0).T
        self._solve = RowKernel(system, guide.solve, self.prices, system.decision)

    def solve(self, slots: Floats, fractions: Floats) -> Array:
        """Return an action for each slot. A row of `fractions` has the `fields` side by side."""
        prices = np.zeros((len(slots), self.prices.size))
        prices[:, : len(self._top)] = self._top * np.clip(fractions, 0.0, self._most) ** self._power
        return encode_rows(self.system, slots, self._solve(self._knobs, slots, prices))
