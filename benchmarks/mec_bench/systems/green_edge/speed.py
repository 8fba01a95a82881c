"""GreenEdge-v0's speed targets."""

from collections.abc import Iterator
from typing import Any

from scipy import sparse
from scipy.optimize import linprog

from mec_baselines.core.linear import Program
from mec_baselines.green_edge.program import Programs, relaxation
from mec_bench.speed.figure import Figure, Targets, race
from mec_bench.speed.sampling import visited
from mec_gym.core.codec import decode_rows


def _for_linprog(program: Program) -> dict[str, Any]:
    matrix = sparse.csc_array((program.entries, program.rows, program.starts)).toarray()
    equal, limit = program.row_low == program.row_high, program.row_high
    rows = {
        "A_eq": matrix[equal],
        "b_eq": limit[equal],
        "A_ub": matrix[~equal],
        "b_ub": limit[~equal],
    }
    return {"c": program.cost, **rows}


def _solvers(env_id: str) -> Iterator[Figure]:
    agent, observations = visited(env_id, "jtoes", 20)
    system = agent.system
    slots = Programs(system, agent.knobs)(decode_rows(system, observations))
    problems = [_for_linprog(relaxation(terms)) for terms in slots]
    _, state = agent.predict(observations[0])
    times = race(
        lambda: [agent.predict(observation, state) for observation in observations],
        lambda: [linprog(**problem) for problem in problems],
    )
    own, scipy = (1e6 * seconds / len(observations) for seconds in times)
    yield Figure(env_id, "jtoes decision", "µs", own, scipy, "one linprog call", at_most=1 / 5)


TARGETS = Targets(solvers=_solvers)
