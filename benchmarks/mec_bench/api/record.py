"""`record` and `record_tasks`: play one episode, and keep every slot or every task."""

from collections.abc import Callable, Mapping

import gymnasium
import pandas as pd

from mec_baselines.core.faults import AgentError
from mec_baselines.core.playing import PlayedSlot
from mec_bench.agents.binding import bind
from mec_bench.agents.spec import agent_spec
from mec_bench.agents.types import AgentLike
from mec_bench.messages import TRACEBACK
from mec_bench.plan.task import Task
from mec_bench.slot_log import SlotLog, require_room_for_log
from mec_bench.task_log import TaskLog
from mec_gym.core.base_env import episode_limit, system_of
from mec_gym.core.registry import checked_slots


def record(
    env: str | gymnasium.Env,
    agent: AgentLike,
    seed: int = 0,
    *,
    slots: int | None = None,
    unobserved: bool = False,
    **arguments: object,
) -> pd.DataFrame:
    """Play one episode, and keep every slot.

    Args:
        env: An id, or a single env with any wrappers.
        agent: Anything that `compare` takes.
        seed: The reset seed.
        slots: The episode's length. None is the env's own.
        unobserved: Whether `state.*` also has the state and the traffic that agents do not see.
        **arguments: With an id, those of `gymnasium.make`.

    Returns:
        A row for each slot, with the columns `slot`, `state.*`, `decision.*`, the `info` keys,
            `reward`, and the agent's metrics as `agent.*`. `attrs["units"]` has the fields' units.
    """
    made, slots = _checked(env, seed, slots, arguments)
    require_room_for_log(system_of(made), slots, unobserved)
    log = SlotLog(system_of(made), unobserved)
    _play(made, agent, int(seed), slots, log.follow([int(seed)]))
    return log.frame().drop(columns="seed")


def record_tasks(
    env: str | gymnasium.Env,
    agent: AgentLike,
    seed: int = 0,
    *,
    slots: int | None = None,
    **arguments: object,
) -> pd.DataFrame:
    """Play one episode, and keep every task that was completed or dropped in it.

    Args:
        env: An id, or a single env with any wrappers. Its system must report its tasks.
        agent: Anything that `compare` takes.
        seed: The reset seed.
        slots: The episode's length. None is the env's own.
        **arguments: With an id, those of `gymnasium.make`.

    Returns:
        A row for each task, in the order of arrival, with the columns `device`, `arrival_slot`,
            `end_slot`, `size_mb`, `node`, `delay_s` and `dropped`. A dropped task has its deadline
            as its delay. A task that still waits at the episode's end has no row.
    """
    made, slots = _checked(env, seed, slots, arguments)
    log = TaskLog(system_of(made), slots)
    _play(made, agent, int(seed), slots, log.watch)
    return log.frame()


def _checked(
    env: str | gymnasium.Env, seed: int, slots: int | None, arguments: Mapping[str, object]
) -> tuple[gymnasium.Env, int]:
    """Return the env and the episode's length."""
    if isinstance(env, str):
        env = Task.of(env, arguments, slots).single()
    elif arguments:
        raise ValueError(f"the env is made already, so give {', '.join(arguments)} to `make`")
    if not isinstance(env, gymnasium.Env):
        raise ValueError(f"record needs an env id or a single env, got {env!r}")
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or seed < 0:
        raise ValueError(f"the seed must be a whole number and not negative, got {seed!r}")
    spec = env.unwrapped.spec
    slots = checked_slots(spec.id if spec else "", episode_limit(env) if slots is None else slots)
    if slots != episode_limit(env):  # Agents that plan or fit read the length from the env.
        env = gymnasium.wrappers.TimeLimit(env, slots)
    return env, slots


def _play(
    env: gymnasium.Env, agent: AgentLike, seed: int, slots: int, watch: Callable[[PlayedSlot], None]
) -> None:
    try:
        bind(agent_spec(agent, env), env, [seed]).play([seed], slots, watch, counts_delays=False)
    except AgentError as error:  # Python shows the cause's traceback by itself.
        raise AgentError(str(error).partition(TRACEBACK)[0]) from error.__cause__
