"""A measured ratio with its target, and the timing of several functions side by side."""

import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

_ROUNDS = 15
_ROUND_S = 0.03


class Measurement(NamedTuple):
    env: str
    name: str
    unit: str
    measured: float
    baseline: float
    baseline_name: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def ratio(self) -> float:
        return self.measured / self.baseline

    @property
    def met(self) -> bool:
        return (self.at_least or 0.0) <= self.ratio <= (self.at_most or math.inf)

    def row(self) -> list[str]:
        own, other = (
            f"{v:,.0f}" if v >= 100 else f"{v:.3g}" for v in (self.measured, self.baseline)
        )
        sign, limit = ("≥", self.at_least) if self.at_least else ("≤", self.at_most)
        target, verdict = (
            (f"{sign} {limit:.3g}", "met" if self.met else "missed") if limit else ("", "")
        )
        cells = [self.env, self.name, f"{own} {self.unit}", f"{other} ({self.baseline_name})"]
        return [*cells, f"{self.ratio:.3g}", target, verdict]

    def to_json(self) -> dict[str, object]:
        return self._asdict() | {"ratio": self.ratio, "met": self.met}


class Targets(NamedTuple):
    """A system's target speeds as multiples of CartPole's, and the measurements of its solvers."""

    single: float = 0.8
    vector: float = 10.0
    batched_agent: float | None = None  # The speed with the paper's agent over that without it.
    solvers: Callable[[str], Iterable[Measurement]] = lambda env_id: ()


def time_in_turns(*runners: Callable[[], object], rounds: int = _ROUNDS) -> list[float]:
    """Return each runner's seconds per call in its best round. The runners take turns, so that a
    busy spell of the machine affects all of them."""
    repeats, best = [], [math.inf] * len(runners)
    for run in runners:
        run()
        began = time.perf_counter()
        run()
        repeats.append(math.ceil(_ROUND_S / (time.perf_counter() - began)))
    for _ in range(rounds):
        for index, (run, count) in enumerate(zip(runners, repeats, strict=True)):
            began = time.perf_counter()
            for _repeat in range(count):
                run()
            best[index] = min(best[index], (time.perf_counter() - began) / count)
    return best
