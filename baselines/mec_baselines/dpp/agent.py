"""The agent `dpp`, with its options and the search behind its `fit`."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mec_baselines.core.agent import Baseline, filled_in
from mec_baselines.core.fitting import Fittable, Free, Search
from mec_baselines.core.recipe import Recipe
from mec_baselines.core.rules import decides_nothing
from mec_baselines.core.tuning import BACKLOG, can_trade_backlog
from mec_baselines.dpp.advice import warn_if_plain, warn_of_unmarked_choices
from mec_baselines.dpp.effort import fit_size
from mec_baselines.dpp.queues import default_queues, is_admitted, trial_run, typical_price
from mec_baselines.dpp.solver import Solver, default_trials, unobserved_state
from mec_gym.core.config import Config, Positive, Real, argument
from mec_gym.core.layout import Array, Floats
from mec_gym.core.queues import changed
from mec_gym.core.system import System
from mec_gym.lyapunov import Queue

# A fit starts with a place-holder of this many typical levels. A queue that had no price in the
# trial run starts from this share of its typical price.
_PLACE_HOLDER_LEVELS, _LEAST_PRICE = 3.0, 0.003
# A battery works above empty, so its gap to the target grows a little faster than the target does.
_VALLEY = 1.1
_BACKLOG_PRICE = 0.02  # A fit gives up 1% of the reward to halve the unfitted backlog.
# Where tasks wait, a fit also tries these factors on all backlogs' weights. It then tries the first
# of them with a higher factor for each backlog in turn.
_BACKLOG_FACTORS, _ONE_BACKLOG_FACTOR = (8.0, 40.0), 20.0


class DppOptions(Fittable):
    V: Positive = argument(1.0, "", "V", "Weight of the env's reward against the queues' drift.")
    weights: dict[str, Annotated[float, Field(ge=0)]] | None = argument(
        None,
        "",
        "",
        "Each queue's weight in the Lyapunov function, as `weights.battery=2e-5`. If unset, it "
        "follows the queue's typical level.",
    )
    targets: dict[str, Real] | None = argument(
        None,
        "",
        "θ",
        "The level that each queue is steered to, in its own unit, as `targets.battery=500`. If "
        "unset, it follows the queue's typical level and V.",
    )
    trials: Annotated[int, Field(ge=1, le=10**12)] | None = argument(
        None,
        "",
        "",
        "Number of trials in a slot after which the search only refines the amounts. If unset, it "
        "follows the system's size.",
    )


class Dpp(Baseline):
    """An agent that minimises drift plus penalty, by trying actions on the system's physics.

    Its memory holds the state that is not observed, as its own trials predict it.
    """

    def __init__(self, system: System[Config], options: DppOptions) -> None:
        assert options.trials is not None
        super().__init__(system, decides_nothing)
        self.queues = changed(system.queues, options.weights, options.targets)
        self._solver, self._V = Solver(system, self.queues, options.trials), options.V
        self._terms = self._solver.terms(self.queues, options.V)
        self._unobserved = unobserved_state(system)
        self._priced = system.slot.entries(self.queues)
        # A row of memory has the unobserved state, and then the queues' levels for `metrics`.
        self._initial = system.initial[np.r_[self._unobserved, self._priced]]

    def act(self, slots: Floats, memory: Floats, streams: Array) -> Array:
        known, count = self._solver.as_known(slots), len(self._unobserved)
        known[:, self._unobserved] = memory[:, :count]
        solution = self._solver.solve(known, self._terms)
        memory[:, :count] = solution.rows[:, self._unobserved]
        memory[:, count:] = known[:, self._priced]
        return solution.actions

    def metrics(self, state: tuple[Array, ...]) -> dict[str, Floats]:
        """Return each queue's price in the last decision, in the unit of the score."""
        levels, per_score = state[0][:, len(self._unobserved) :], abs(self.system.reward_per_score)
        return {
            f"{name}_price": queue.price(levels[:, self._solver.spans[name]], self._V) / per_score
            for name, queue in self.queues.items()
        }


def _settle(system: System[Config], options: DppOptions) -> DppOptions:
    """Fill in the weights and the targets. Where no target is given, it grows with V."""
    queues = dict(default_queues(system))
    for name in queues.keys() - (options.targets or {}).keys():
        queue = queues[name]
        if is_admitted(queues, name):
            queues[name] = queue._replace(target=options.V * queue.target)
        elif queue.kind == "battery":  # An empty battery keeps its price.
            target = max(min(options.V * queue.target, system.capacities[name]), queue.target)
            queues[name] = Queue(
                "battery", queue.weight * options.V * (queue.target / target), target
            )
    queues = changed(queues, options.weights, options.targets)
    weights = {name: queue.weight for name, queue in queues.items()}
    targets = {name: queue.target for name, queue in queues.items()}
    options = options.model_copy(update={"weights": weights, "targets": targets})
    return filled_in(options, trials=default_trials(system))


def _build(system: System[Config], options: DppOptions) -> Dpp:
    warn_if_plain(system)
    warn_of_unmarked_choices(system)
    return Dpp(system, options)


def _build_quick(system: System[Config], options: DppOptions) -> Dpp:
    trials = min(options.trials or 0, default_trials(system, is_quick=True))
    return Dpp(system, options.model_copy(update={"trials": trials}))


def _typical(system: System[Config]) -> dict[str, float]:
    """Return the constants that a fit searches around, where they differ from the defaults.

    Each balance and each virtual queue gets a target below zero, which gives it its steady
    price from the first slot on. Neely calls that a place-holder backlog.
    """
    queues, factors = default_queues(system), {}
    typical = {f"targets.{name}": queue.target for name, queue in queues.items()}
    for name in (name for name, queue in queues.items() if queue.side > 0):
        usual = typical_price(system, name)
        price = max(trial_run(system).prices[name], _LEAST_PRICE * usual)
        typical[f"targets.{name}"] = -_PLACE_HOLDER_LEVELS * system.queue_levels[name]
        factors[name] = price / (_PLACE_HOLDER_LEVELS * usual)
    V = typical["V"] = 1.0 / factors.get(next(iter(queues), ""), 1.0)
    return typical | {f"weights.{n}": V * factors.get(n, 1.0) * queues[n].weight for n in queues}


def _starts(system: System[Config]) -> list[dict[str, float]]:
    """Return factors on the typical constants that change only how much the backlogs weigh.

    Where tasks wait, serving all of them and giving some up are separate optima, far apart.
    """
    queues, starts = default_queues(system), []
    backlogs = [name for name in queues if queues[name].kind == "queue"]
    if not (backlogs and system.longest_wait()):
        return []
    choices = [dict.fromkeys(backlogs, factor) for factor in _BACKLOG_FACTORS]
    choices += [choices[0] | {name: _ONE_BACKLOG_FACTOR} for name in backlogs]
    for factors in choices:
        V = 1.0 / factors.get(next(iter(queues)), 1.0)
        starts.append({"V": V} | {f"weights.{n}": V * factors.get(n, 1.0) for n in queues})
    return starts


def _search(system: System[Config], slots: int) -> Search:
    """Return the search over V, the targets and the weights.

    V stands in for the first queue's weight. V and the weights move along with the targets, so that
    a change of a target alone keeps the queue's price.
    """
    queues, targets, prices = default_queues(system), list[Free](), list[Free]()
    for name, queue in queues.items():
        target = f"targets.{name}"
        if queue.kind == "queue":
            targets += [Free(target, 0.1, 10.0)] if queue.target else []
        elif queue.kind == "constraint":
            # A deeper place-holder would mean a flatter price, which suits only the tuning seeds.
            targets.append(Free(target, 1 / 100, 1.0))
        else:
            targets.append(Free(target, 1 / 30, 100.0))
        follows = (
            {} if queue.kind == "queue" else {target: _VALLEY if queue.kind == "battery" else 1.0}
        )
        if not prices:
            prices.append(Free("V", 1e-3, 1e3, along=follows))
        else:
            along = {"V": 1.0} | {other: -power for other, power in follows.items()}
            prices.append(Free(f"weights.{name}", 1 / 300, 300.0, along=along))
    free = (*prices, *targets)
    size = fit_size(system, slots, 20 + 10 * len(free))
    caps_backlog = can_trade_backlog(system)
    return Search(
        free,
        decisions=0,
        capped=BACKLOG if caps_backlog else "",
        stand_in=_build_quick,
        scans=0,
        typical=_typical,
        cap_price=_BACKLOG_PRICE * caps_backlog,
        sees_limits=True,
        size=size,
        starts=_starts(system),
    )


DPP = Recipe(
    "Minimises drift plus penalty over all queues, by trying actions on the system's physics",
    _build,
    DppOptions,
    default=False,
    settle=_settle,
    search=_search,
)
