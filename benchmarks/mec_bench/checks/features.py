"""The rules that try each optional feature which a system claims."""

from typing import cast

import numpy as np

from mec_agents.guided import Guided
from mec_agents.learned.agent import Learned
from mec_agents.learned.perception import network_sizes
from mec_agents.learned.weights import Weights
from mec_agents.tuned import Tuned
from mec_baselines import make_baseline
from mec_baselines.core.agent import Seeded
from mec_baselines.core.pricing import guide_of
from mec_baselines.core.recipe import declared_suite
from mec_baselines.core.rollout import play
from mec_baselines.core.rules import RandomActions
from mec_baselines.core.task_stream import TaskStream
from mec_baselines.dpp.guide import priced_fields
from mec_bench.checks.trajectories import SEED, BrokenError, NotCheckedError, SystemUnderTest
from mec_gym.core.base_env import system_of
from mec_gym.core.config import Config
from mec_gym.core.device_info import has_device_agents
from mec_gym.core.env import MecEnv
from mec_gym.core.faults import located
from mec_gym.core.inputs import KINDS
from mec_gym.core.system import System
from mec_gym.core.tasks import EndedTasks
from mec_gym.wrappers import DictAction, DictObservation, MultiDiscreteAction

_SLOTS = 3  # A search may take seconds for each slot.
_ROUNDING = 1e-6


def _claims(subject: SystemUnderTest, method: str) -> bool:
    return getattr(type(subject.system), method) is not getattr(System, method)


def scenarios(subject: SystemUnderTest) -> None:
    """Each scenario runs, and so does each series that the system takes."""
    task, system = subject.plain, subject.system
    cases: dict[str, dict[str, object]] = {
        f"scenario {name}": {"scenario": name} for name in system.scenarios
    }
    takes = type(system.config).model_fields
    cases |= {f"a series for {kind}": {kind: [1, 2]} for kind in KINDS if kind in takes}
    if not cases:
        raise NotCheckedError("there are no scenarios and no series")
    # The user's other arguments may not go with a scenario, but the system needs its required ones.
    kept = {name: task.arguments[name] for name in takes if takes[name].is_required()}
    for name, arguments in cases.items():
        try:
            env = task._replace(arguments={**kept, **arguments, "jit": False}).single()
            env.reset(seed=SEED)
            env.step(np.zeros(system_of(env).action.size, np.float32))
        except Exception as error:
            raise BrokenError(f"{name}: {located(error)}") from error


def dicts(subject: SystemUnderTest) -> None:
    """The dict forms run, and `decision_limits` and `traits` fit the system's axes."""
    system, env = subject.system, DictObservation(DictAction(subject.plain.single()))
    for name in system.decision_limits().keys() - system.decision.spans.keys():
        raise BrokenError(f"decision_limits names {name}, which is not a field of the decision")
    for name, (axes, values) in system.instance_traits().items():
        shape = tuple(system.sizes.get(axis) for axis in axes.split())
        if np.shape(values) != shape:
            raise BrokenError(
                f"the trait {name} has the shape {np.shape(values)}, not that of {axes}"
            )
    env.reset(seed=SEED)
    env.step(system.decision.view(subject.first.decisions[0])._asdict())


def discrete(subject: SystemUnderTest) -> None:
    """Discrete actions run, and their mask allows each device some option."""
    if subject.system.allowed(subject.system.slot.view(subject.first.rows[0])) is None:
        raise NotCheckedError("no device chooses among options")
    env = MultiDiscreteAction(subject.plain.single())
    env.reset(seed=SEED)
    counts, rng = env.action_space.nvec, np.random.default_rng(SEED)  # type: ignore[attr-defined]
    for slot in range(min(subject.task.slots, 10)):
        masks = np.split(env.action_masks(), np.cumsum(counts)[:-1])
        if not all(mask.any() for mask in masks):
            raise BrokenError(f"in slot {slot}, allowed leaves a device no option")
        env.step([rng.choice(np.flatnonzero(mask)) for mask in masks])


def devices(subject: SystemUnderTest) -> None:
    """The devices' costs add up to the objective, and any other reported parts to their keys."""
    system, env = subject.system, cast(MecEnv, subject.plain.single().unwrapped)
    if not has_device_agents(type(system)):
        raise NotCheckedError("there is no device_cost")
    try:
        charges = env.batch.charge_devices()
    except ValueError as error:
        raise BrokenError(str(error)) from error
    env.reset(seed=SEED)
    for number, action in enumerate(subject.first.actions[:10]):
        info = env.step(action)[4]
        for key in filter(info.__contains__, charges.layout.spans):
            parts = charges.layout.field(charges.parts[0], key)
            whole = info[key] * info.get(system.ratios.get(key, ""), 1.0)
            if not abs(parts.sum() - whole) <= _ROUNDING * np.abs(parts).sum():
                what = "costs" if key == "objective" else "parts"
                raise BrokenError(
                    f"in slot {number}, the devices' {what} add up to {parts.sum():.6g}, and the "
                    f"{key} is {whole:.6g}"
                )


def tasks(subject: SystemUnderTest) -> None:
    """The reported tasks have the mean delay and the drop ratio that `info` has."""
    system, slots, blocks = subject.system, subject.task.slots, []
    if type(system).report_tasks is None:
        raise NotCheckedError("there is no report_tasks")
    env = subject.plain.single()
    stream = TaskStream(system_of(env), 1, lambda _, ends, own: blocks.append([ends, *own[1:]]))
    agent = RandomActions(system_of(env), Seeded())
    episodes = play(env, agent, [SEED], slots, lambda played: stream.add(played.record))
    stream.flush()
    ended = EndedTasks(*np.hstack(blocks))
    if ((ended.earlier_slots < 0) | (ended.earlier_slots > ended.row)).any():
        raise BrokenError("a task arrives before the episode's start, or after its own end")
    if 0 < system.longest_wait() < ended.earlier_slots.max(initial=0):
        raise BrokenError(f"a task waits {ended.earlier_slots.max():g} slots, past longest_wait")
    delays_s = ended.delay_s[ended.dropped == 0.0]
    for key, values in (
        ("delay_s", delays_s),
        ("latency_s", delays_s),
        ("drop_ratio", ended.dropped),
    ):
        if key in system.ratios and not np.isnan(mean := episodes.mean(key)):
            own = values.mean() if values.size else np.nan
            if not np.isclose(own, mean, rtol=1e-4, atol=0.0):
                raise BrokenError(f"{key} is {mean:.6g} in info, and {own:.6g} in the tasks")


def picture(subject: SystemUnderTest) -> None:
    """The scene can be drawn."""
    if not _claims(subject, "scene"):
        raise NotCheckedError("there is no scene")
    for mode in ("ansi", "rgb_array"):
        env = subject.plain.single(mode)
        env.reset(seed=SEED)
        env.step(subject.first.actions[0])
        env.render()


def control(subject: SystemUnderTest) -> None:
    """No queue falls below zero, and `dpp` and the agents that set prices run."""
    envs = subject.task.vector(2)
    system = system_of(envs)
    for name, queue in system.queues.items():
        levels = np.array(
            [system.slot.field(one.rows, name) for one in subject.trajectories.values()]
        )
        if queue.kind != "balance" and levels.min() < -_ROUNDING * np.abs(levels).max():
            raise BrokenError(
                f"{name} counts as a {queue.kind}, and falls to {levels.min():.4g}; give it "
                'kind="none" if it is not one'
            )
    agents = {"dpp": lambda: make_baseline("dpp", envs)}
    if declared_suite(system).guide or priced_fields(system):
        guide = guide_of(system)
        agents["tuned"] = lambda: Tuned(system, np.mean(guide.limits, axis=1))
        if guide.senses:
            agents |= {
                "mpc": lambda: make_baseline("mpc", envs, warm_up=1),
                "learned": lambda: _untrained(system),
            }
    for name, build in agents.items():
        try:
            play(envs, build(), (SEED, SEED + 1), min(subject.task.slots, _SLOTS))
        except Exception as error:
            raise BrokenError(f"agent {name}: {located(error.__cause__ or error)}") from error
    if "tuned" in agents:
        env = Guided(subject.task.single())
        env.reset(seed=SEED)
        env.step(np.zeros(env.action_space.shape or (), np.float32))


def _untrained(system: System[Config]) -> Learned:
    inputs, prices = network_sizes(system)
    return Learned(system, Weights.initial(inputs, 1, prices, np.random.default_rng(SEED)))
