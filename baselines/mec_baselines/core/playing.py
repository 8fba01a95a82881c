"""Let an agent play, and record each slot in the engine, below any wrappers."""

import inspect
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.core.faults import AgentError, describe_error, seeds_text
from mec_baselines.core.own_metrics import OwnMetrics
from mec_gym.core.batch import StepLog, StepRecord, first_key
from mec_gym.core.layout import Floats
from mec_gym.core.tasks import PERCENTILES

# A wrapper may ask for several actions in one slot, such as one for each device.
_MOST_STEPS_IN_A_SLOT = 200_000
_OPTIONS = "state", "episode_start", "deterministic"


class PlayedSlot(NamedTuple):
    record: StepRecord
    own: dict[str, Floats]  # (env, entry) The agent's metrics after its decision.
    seconds: float  # The time spent in `predict`, for all envs together.


def played_slots(
    env: Any, agent: Any, seeds: Sequence[int], slots: int, keeps_rows: bool = False
) -> Generator[PlayedSlot, None, None]:
    """Yield each slot that an agent plays on a single env, or on one sub-env per seed."""
    batch, step_log = env.unwrapped.batch, StepLog([], keeps_rows)
    keys, slot = [first_key(seed) for seed in seeds], 0
    batch.step_log = step_log
    try:
        for own, seconds in _steps(env, agent, seeds, step_log):
            for record in step_log.records[: slots - slot]:
                if record.slots[0] != slot or record.keys.tolist() != keys:
                    raise ValueError(
                        "this is not the seed's traffic: the agent and its wrappers must pass the "
                        "seed on to reset, and must not reset the env themselves"
                    )
                yield PlayedSlot(record, own, seconds / len(step_log.records))
                slot += 1
            if slot == slots:
                return
            step_log.records.clear()
    except (Exception, SystemExit) as error:
        raise AgentError(f"{seeds_text(seeds)}, slot {slot}: {describe_error(error)}") from error
    finally:
        batch.step_log = None


def _steps(
    env: Any, agent: Any, seeds: Sequence[int], step_log: StepLog
) -> Iterator[tuple[dict[str, Floats], float]]:
    """Step until `step_log` has a record, and then yield the agent's metrics and its time."""
    count, single = len(seeds), not hasattr(env.unwrapped, "num_envs")
    system = env.unwrapped.system
    taken = [*system.info_keys, *(PERCENTILES if type(system).report_tasks else ())]
    predict, metrics = _predictor(env, agent), OwnMetrics(agent, count, taken)
    observation, _ = env.reset(seed=seeds[0] if single else list(seeds))
    state, starts = None, np.ones(count, dtype=bool)
    while True:
        seconds = 0.0
        for _ in range(_MOST_STEPS_IN_A_SLOT):
            answer, spent = predict(observation, state, starts)
            action, state = answer if isinstance(answer, tuple) else (answer, None)
            observation = env.step(action)[0]
            starts, seconds = np.zeros(count, dtype=bool), seconds + spent
            if step_log.records:
                break
        else:
            raise ValueError("the agent's wrappers never step the env")
        yield metrics.read(state), seconds


def accepted_options(predict: Callable[..., object]) -> list[str]:
    """Return the names of the keyword arguments that we offer to a `predict` and that it takes."""
    accepted = inspect.signature(predict).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    names = [name for name in _OPTIONS if takes_all or name in accepted]
    return names + ["action_masks"] * ("action_masks" in accepted)


def _predictor(env: Any, agent: Any) -> Callable[..., tuple[Any, float]]:
    """Return a function that times `predict`, and passes it only the arguments that it takes."""
    accepted, masks = accepted_options(agent.predict), None
    if "action_masks" in accepted and hasattr(env, "has_wrapper_attr"):
        masks = env.has_wrapper_attr("action_masks") and env.get_wrapper_attr("action_masks")

    def predict(observation: Any, state: Any, starts: Any) -> tuple[Any, float]:
        offered = zip(_OPTIONS, (state, starts, True), strict=True)
        options = {name: value for name, value in offered if name in accepted}
        if masks:
            options["action_masks"] = masks()
        began = time.perf_counter()
        answer = agent.predict(observation, **options)
        return answer, time.perf_counter() - began

    return predict
