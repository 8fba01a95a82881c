"""JTOES (Algorithm 1), with each slot's program relaxed or solved exactly."""

import numpy as np

from mec_baselines.core.agent import Baseline, Seeded
from mec_baselines.core.linear import Solver
from mec_baselines.core.rows import Rule
from mec_baselines.green_edge.program import Programs, integer_program, relaxation
from mec_baselines.green_edge.rounding import Memory, top
from mec_gym.core.config import Positive, argument
from mec_gym.core.layout import Array, Floats
from mec_gym.systems.green_edge import GreenEdge


class JtoesOptions(Seeded):
    V: Positive = argument(7.0, "", "V", "Weight of cost against the batteries' drift.")


class ExactOptions(JtoesOptions):
    time_limit_s: Positive = argument(10.0, "s", "", "The solver's limit for one slot.")


class Jtoes(Baseline):
    """Solves P3 and hands its fractions to a rounding rule."""

    def __init__(self, rounding: Rule, system: GreenEdge, options: JtoesOptions) -> None:
        super().__init__(
            system,
            rounding,
            options.V,
            Memory,
            counters=("repaired", "p2_objective"),
            seed=options.seed,
        )
        self._programs = Programs(system, options.V)
        # Presolve and scaling cost more than they save on so small a program.
        self._solver = Solver(presolve="off", simplex_scale_strategy=0)

    def decide(self, slots: Floats, memory: Floats, streams: Array) -> Floats:
        fractions = self.memory.field(memory, "fractions")
        for out, terms in zip(fractions, self._programs(slots), strict=True):
            program = relaxation(terms, self.system.params.capacity_gcycles)
            shares = self._solver.solve(program).reshape(len(out), -1)
            out[:] = shares[:, : out.shape[1]]
            out[:, : len(terms.battery)] += shares[:, out.shape[1] :]
        return super().decide(slots, memory, streams)


class Exact(Baseline):
    """Solves P2 by branch and bound."""

    def __init__(self, system: GreenEdge, options: ExactOptions) -> None:
        super().__init__(system, top, options.V, Memory, counters=("mip_gap", "p2_objective"))
        self._programs = Programs(system, options.V)
        self._solver = Solver(time_limit=options.time_limit_s, mip_rel_gap=1e-6)

    def decide(self, slots: Floats, memory: Floats, streams: Array) -> Floats:
        named = self.memory.view(memory)
        for env, terms in enumerate(self._programs(slots)):
            program = integer_program(terms, self.system.params.capacity_gcycles)
            choices, nodes = terms.cost.size, terms.cost.shape[1]
            all_cloud = np.zeros(len(program.cost))
            all_cloud[nodes - 1 : choices : nodes] = 1.0
            solution = self._solver.solve(program, choices, all_cloud)
            named.fractions[env] = solution[:choices].reshape(-1, nodes).round()
            named.mip_gap[env] = np.nan_to_num(min(self._solver.highs.getInfo().mip_gap, 1.0))
        return super().decide(slots, memory, streams)
