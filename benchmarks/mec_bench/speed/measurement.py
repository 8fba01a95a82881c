"""One measured ratio, and how two things are timed side by side."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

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
        target = (
            f"≥ {self.at_least:.3g}"
            if self.at_least
            else f"≤ {self.at_most:.3g}"
            if self.at_most
            else ""
        )
        cells = [self.env, self.name, f"{own} {self.unit}", f"{other} ({self.baseline_name})"]
        return [
            *cells,
            f"{self.ratio:.3g}",
            target,
            ("met" if self.met else "missed") if target else "",
        ]

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"ratio": self.ratio, "met": self.met}


class Targets(NamedTuple):
    """A system's least speeds relative to CartPole, and its solvers' own measurements."""

    single: float = 0.8
    vector: float = 10.0
    batched_agent: float | None = None  # The paper's agent with the env, relative to the env.
    solvers: Callable[[str], Iterable[Measurement]] = lambda env_id: ()


def time_in_turns(*runners: Callable[[], Any], rounds: int = _ROUNDS) -> list[float]:
    """Each runner's seconds per call, in its best round. The runners take turns, so that a busy
    spell of the machine meets all of them."""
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
