"""BinaryOffload-v0's speed targets."""

from collections.abc import Iterator

from mec_baselines.binary_offload.lyapunov import MJ_PER_J
from mec_bench.speed.measurement import Measurement, Targets, time_in_turns
from mec_bench.speed.sampling import visited
from mec_bench.systems.binary_offload.reference import Reference
from mec_gym.core.codec import decode


def _solvers(env_id: str) -> Iterator[Measurement]:
    agent, observations = visited(env_id, "lycd", 10)
    params, options, problems = agent.system.params, agent.options, []
    for slot in (decode(agent.system, observation) for observation in observations):
        per_mb = slot.backlog_mb + options["V"] * params.weight
        per_j = options["energy_weight"] * MJ_PER_J * slot.energy_queue_j
        problems.append(Reference(params, slot, per_mb, per_j))
    times = time_in_turns(
        lambda: [agent.predict(observation) for observation in observations],
        lambda: [problem.descend() for problem in problems],
        rounds=3,
    )
    own, scipy = (1e6 * seconds / len(problems) for seconds in times)
    yield Measurement(env_id, "lycd decision", "µs", own, scipy, "scipy.optimize", at_most=1 / 50)


TARGETS = Targets(solvers=_solvers)
