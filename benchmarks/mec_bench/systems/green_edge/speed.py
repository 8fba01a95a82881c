"""GreenEdge-v0's speed targets."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mec_baselines.core.linear import Program
from mec_baselines.core.pricing import PricedSolver
from mec_baselines.green_edge.program import Programs, relaxation
from mec_bench.speed.measurement import Measurement, Targets, time_in_turns
from mec_bench.speed.sampling import visited
from mec_gym.core.codec import decode_rows
from mec_gym.core.layout import Array

_STORED_J = 100.0


def _for_linprog(program: Program) -> dict[str, Array]:
    matrix = sparse.csc_array((program.entries, program.rows, program.starts)).toarray()
    equal, limit = program.row_low == program.row_high, program.row_high
    equalities = {"A_eq": matrix[equal], "b_eq": limit[equal]}
    return {"c": program.cost, **equalities, "A_ub": matrix[~equal], "b_ub": limit[~equal]}


def _solvers(env_id: str) -> Iterator[Measurement]:
    agent, observations = visited(env_id, "jtoes", 20)
    system = agent.system
    slots = Programs(system, agent.knobs)(decode_rows(system, observations))
    problems = [_for_linprog(relaxation(terms)) for terms in slots]
    _, state = agent.predict(observations[0])
    solver, rows = PricedSolver(system, "wide"), decode_rows(system, observations)
    rows[:, system.slot.spans["battery"]] = _STORED_J  # JTOES itself stores no energy.
    fractions = np.full((len(rows), system.sizes["front"]), 0.4)
    times = time_in_turns(
        lambda: solver.solve(rows, fractions),
        lambda: [agent.predict(observation, state) for observation in observations],
        lambda: [linprog(**problem) for problem in problems],
    )
    priced, own, scipy = (1e6 * seconds / len(observations) for seconds in times)
    yield Measurement(env_id, "jtoes decision", "µs", own, scipy, "one linprog call", at_most=1 / 5)
    yield Measurement(
        env_id, "priced solver", "µs", priced, scipy, "one linprog call", at_most=1 / 100
    )


TARGETS = Targets(solvers=_solvers)
