"""IoTFog-v0's speed targets."""

from collections.abc import Iterator

from mec_bench.speed.measurement import Measurement, Targets, time_in_turns
from mec_bench.speed.sampling import visited
from mec_bench.systems.iot_fog.reference import Reference
from mec_gym.core.codec import decode


def _solvers(env_id: str) -> Iterator[Measurement]:
    agent, observations = visited(env_id, "lyapunov", 5)
    slots = [decode(agent.system, observation) for observation in observations]
    problems = [Reference(agent.system.params, s, agent.shadow(s.battery)) for s in slots]
    times = time_in_turns(
        lambda: [agent.predict(observation) for observation in observations],
        lambda: [problem.decide() for problem in problems],
        rounds=3,
    )
    own, scipy = (1e6 * seconds / len(slots) for seconds in times)
    yield Measurement(
        env_id, "lyapunov decision", "µs", own, scipy, "scipy.optimize", at_most=1 / 10
    )


TARGETS = Targets(vector=6, solvers=_solvers)
