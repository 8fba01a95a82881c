"""JTOES (Algorithm 1), with each slot's program relaxed or solved exactly."""

from functools import partial

import numpy as np

from mec_baselines.core.agent import Baseline, Seeded, filled_in
from mec_baselines.core.fitting import Fittable, Free, Search
from mec_baselines.core.linear import Solver
from mec_baselines.core.recipe import Recipe
from mec_baselines.green_edge.guide import front_price, top_saving
from mec_baselines.green_edge.program import Programs, integer_program, relaxation
from mec_baselines.green_edge.rounding import DEPENDENT, TOP, Knobs, Memory, round_and_repair
from mec_gym.core.config import NonNegative, Positive, argument, middle
from mec_gym.core.layout import Array, Floats
from mec_gym.systems.green_edge import GreenEdge

# The paper's V, its mean λᵉ times its mean price at a front server, and its mean harvest.
PAPER_V, _PAPER_COST_PER_J, _PAPER_HARVEST_J = 7.0, 0.5 * 1.5, 40.0
# The default θ is this many slots of the mean harvest. With the default V, an empty battery prices
# a joule at this share of what it saves the device with the highest λᵉ.
_SLOTS_IN_THETA, _EMPTY_PRICE = 12.5, 0.75
_HIGHEST_V = 1e15  # Where green energy saves nothing, only the cost counts.


class JtoesOptions(Fittable, Seeded):
    V: Positive | None = argument(
        None,
        "J²",
        "V",
        "Weight of cost against the batteries' drift. If unset, it is the paper's value, "
        "converted to the env's unit of cost. In `jtoes-offset` it follows θ instead.",
    )
    same_states: bool = argument(
        False,
        "",
        "",
        "Play the decisions of `jtoes`, but report the `p2_objective` of this agent's own. This "
        "compares agents on the same states.",
    )


class RoundingOptions(JtoesOptions):
    moves_overdrawn: bool = argument(
        True,
        "",
        "",
        "Let the repair after rounding also move a task that would overdraw its server's battery.",
    )


class OffsetOptions(RoundingOptions):
    theta_j: NonNegative | None = argument(
        None,
        "J",
        "θ",
        "Level that the batteries are steered to. If unset, it is 12.5 slots of the mean harvest, "
        "up to the capacity.",
    )


class ExactOptions(JtoesOptions):
    time_limit_s: Positive = argument(10.0, "s", "", "Time limit of the exact solver in each slot.")


def _converted_v(system: GreenEdge) -> float:
    """Return the paper's V, converted to this unit of cost by the weighted price of a joule."""
    config = system.config
    own_units = "price" in system.replaced or (config.price is not None and not config.price.scale)
    price = system.typical("price") if own_units else abs(middle(config.front_price))
    cost_per_j = middle(config.energy_weight) * price or _PAPER_COST_PER_J
    return PAPER_V * (_PAPER_COST_PER_J / cost_per_j)


def _harvest_j(system: GreenEdge) -> float:
    """Return a front server's mean harvest, or the energy of one task if there is no harvest."""
    task_j = system.typical("load") * system.config.front_j_per_kb
    return system.typical("harvest") or task_j or _PAPER_HARVEST_J


def settle(system: GreenEdge, options: JtoesOptions) -> JtoesOptions:
    return filled_in(options, V=_converted_v(system))


def _typical(system: GreenEdge) -> dict[str, float]:
    """Return the typical V. Q / V is a price, so V also scales with the size of the harvest."""
    return {"V": _converted_v(system) * (_harvest_j(system) / _PAPER_HARVEST_J)}


def _settle_offset(system: GreenEdge, options: OffsetOptions) -> OffsetOptions:
    """Fill in the default θ and V.

    θ is a fixed number of slots of harvest, up to the capacity. V sets an empty battery's price.
    """
    theta_j = min(_SLOTS_IN_THETA * _harvest_j(system), system.params.battery_capacity_j)
    empty_price = _EMPTY_PRICE * top_saving(system, front_price(system))
    V = (options.theta_j or theta_j) / empty_price if empty_price else _HIGHEST_V
    return filled_in(options, theta_j=theta_j, V=min(V, _HIGHEST_V))


class _Rounded(Baseline):
    """An agent that solves a program in each slot, and then rounds and repairs its solution."""

    def __init__(
        self, knobs: Knobs, counter: str, system: GreenEdge, options: JtoesOptions
    ) -> None:
        super().__init__(
            system,
            round_and_repair,
            knobs,
            Memory,
            counters=(counter, "p2_objective"),
            battery_target_j=knobs.theta_j,
            seed=options.seed,
        )
        self._programs, self._leader = Programs(system, knobs), None
        if options.same_states:
            self._leader = Jtoes(DEPENDENT, system, RoundingOptions(V=options.V))

    def decide(self, slots: Floats, memory: Floats, streams: Array) -> Floats:
        self._solve(slots, self.memory.view(memory))
        decisions = super().decide(slots, memory, streams)
        return self._leader.decide(slots, memory.copy(), streams) if self._leader else decisions

    def _solve(self, slots: Floats, memory: Memory) -> None:
        """Solve each slot's program, and write the solution to `memory.fractions`."""
        raise NotImplementedError


class Jtoes(_Rounded):
    """JTOES as in the paper, which solves the linear relaxation P3."""

    def __init__(self, rounding: int, system: GreenEdge, options: JtoesOptions) -> None:
        assert options.V is not None
        theta_j = getattr(options, "theta_j", 0.0)  # The paper's queue is the battery itself.
        knobs = Knobs(options.V, theta_j, rounding, getattr(options, "moves_overdrawn", True))
        super().__init__(knobs, "repaired", system, options)
        # The program is scaled already. On so small a one, presolve and edge weights cost more than
        # they save.
        self._solver = Solver(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=0
        )

    def _solve(self, slots: Floats, memory: Memory) -> None:
        programs = (relaxation(terms, self.system.jit) for terms in self._programs(slots))
        solutions = [self._solver.solve(program) for program in programs]
        count, devices, nodes = memory.fractions.shape
        shares = np.reshape(solutions, (count, devices, -1))
        on_grid, on_batteries = shares[..., :nodes], shares[..., nodes:]
        memory.fractions[:] = on_grid
        memory.fractions[..., : on_batteries.shape[-1]] += on_batteries


class Exact(_Rounded):
    """The variant of JTOES that solves P2 exactly, by branch and bound."""

    def __init__(self, system: GreenEdge, options: ExactOptions) -> None:
        assert options.V is not None
        super().__init__(
            Knobs(options.V, 0.0, TOP, moves_overdrawn=False), "mip_gap", system, options
        )
        self._solver = Solver(time_limit=options.time_limit_s, mip_rel_gap=1e-6)

    def _solve(self, slots: Floats, memory: Memory) -> None:
        for env, terms in enumerate(self._programs(slots)):
            program = integer_program(terms)
            choices, nodes = terms.cost.size, terms.cost.shape[1]
            all_cloud = np.zeros(len(program.cost))
            all_cloud[nodes - 1 : choices : nodes] = 1.0
            solution = self._solver.solve(program, choices, all_cloud)
            memory.fractions[env] = solution[:choices].reshape(-1, nodes).round()
            memory.mip_gap[env] = np.nan_to_num(min(self._solver.highs.getInfo().mip_gap, 1.0))


_SEARCH = Search((Free("V", 1e-3, 1e5),), decisions=3000, typical=_typical)


def rounded(summary: str, rounding: int) -> Recipe:
    """Return the recipe of JTOES with one way of rounding."""
    return Recipe(summary, partial(Jtoes, rounding), RoundingOptions, settle=settle, search=_SEARCH)


OFFSET = Recipe(
    "Like `jtoes`, but steers each battery to a level θ, to keep energy for later",
    partial(Jtoes, DEPENDENT),
    OffsetOptions,
    settle=_settle_offset,
    search=Search(
        (Free("theta_j", 1 / 10, 100.0), Free("V", 1 / 4, 10.0, along="theta_j")), decisions=3000
    ),
)


# Branch and bound is too slow to try each V, so the search plays `jtoes-top` in its place.
EXACT = Recipe(
    "Like `jtoes`, but solves each slot exactly, which is slow",
    Exact,
    ExactOptions,
    default=False,
    settle=settle,
    search=_SEARCH._replace(stand_in=partial(Jtoes, TOP)),
)
