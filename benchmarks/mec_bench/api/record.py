"""`record`: play one episode, and keep every slot."""

import gymnasium
import pandas as pd

from mec_baselines.core.faults import AgentError
from mec_bench.agents.binding import bind
from mec_bench.agents.spec import agent_spec
from mec_bench.agents.types import AgentLike
from mec_bench.messages import TRACEBACK
from mec_bench.plan.task import Task
from mec_bench.slot_log import SlotLog, require_room_for_log
from mec_gym.core.base_env import episode_limit, system_of
from mec_gym.core.registry import checked_slots


def record(
    env: str | gymnasium.Env,
    agent: AgentLike,
    seed: int = 0,
    *,
    slots: int | None = None,
    **arguments: object,
) -> pd.DataFrame:
    """Play one episode, and keep every slot.

    Args:
        env: An id, or a single env with any wrappers.
        agent: Anything that `compare` takes.
        seed: The reset seed.
        slots: The episode's length. None is the env's own.
        **arguments: With an id, those of `gymnasium.make`.

    Returns:
        A row for each slot, with the columns `slot`, `state.*`, `decision.*`, the `info` keys,
            `reward`, and the agent's metrics as `agent.*`. `attrs["units"]` has the fields' units.
    """
    if isinstance(env, str):
        env = Task.of(env, arguments, slots).single()
    elif arguments:
        raise ValueError(f"the env is made already, so give {', '.join(arguments)} to `make`")
    if not isinstance(env, gymnasium.Env):
        raise ValueError(f"record needs an env id or a single env, got {env!r}")
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or seed < 0:
        raise ValueError(f"the seed must be a whole number and not negative, got {seed!r}")
    system, spec = system_of(env), env.unwrapped.spec
    slots = checked_slots(spec.id if spec else "", episode_limit(env) if slots is None else slots)
    require_room_for_log(system, slots)
    if slots != episode_limit(env):  # Agents that plan or fit read the length from the env.
        env = gymnasium.wrappers.TimeLimit(env, slots)
    log = SlotLog(system)
    try:
        seeds = [int(seed)]
        bind(agent_spec(agent, env), env, seeds).play(seeds, slots, log.follow(seeds))
    except AgentError as error:  # Python shows the cause's traceback by itself.
        raise AgentError(str(error).partition(TRACEBACK)[0]) from error.__cause__
    return log.frame().drop(columns="seed")
