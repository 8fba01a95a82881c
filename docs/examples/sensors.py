"""A sixth system, from outside the package: sensors that spend harvested energy to report data."""

from typing import Annotated, Any, NamedTuple

import numpy as np

import mec_gym
from mec_baselines import Recipe, Suite
from mec_baselines.core.agent import Baseline
from mec_gym.core.action import entry_for, fraction
from mec_gym.core.config import Count, HarvestConfig, PositiveRange, argument, middle
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Array, Floats, Quantity
from mec_gym.core.ledger import recharge, total
from mec_gym.core.observation import Coding, bounded, squashed
from mec_gym.core.randomness import Instance, Stream, fill_uniform, fork
from mec_gym.core.system import Model, System


class SensorsConfig(HarvestConfig):
    num_devices: Count = argument(4, "", "", "Sensors.")
    data_kb: PositiveRange = argument((1, 3), "KB", "", "Data per sensor and slot.")
    j_per_kb: PositiveRange = argument((0.5, 1.5), "J/KB", "", "Energy to send, drawn once.")
    harvest_j: PositiveRange = argument((0.1, 2.9), "J", "", "Harvest per sensor and slot.")


class Params(NamedTuple):
    j_per_kb: Floats  # (device,)
    data_kb: tuple[float, float]
    harvest_j: tuple[float, float]


class Slot(NamedTuple):
    data_kb: Annotated[Floats, Quantity("device", "KB", "Lost unless it is sent in this slot")]
    harvest: Annotated[Floats, Quantity("device", "J", "Usable from the next slot")]
    battery: Annotated[Floats, Quantity("device", "J", "Stored energy")]


class Action(NamedTuple):
    send: Annotated[Array, Quantity("device", "", "Share of what the battery can send")]


class Decision(NamedTuple):
    sent_kb: Annotated[Floats, Quantity("device", "KB", "Data sent")]


class Info(NamedTuple):
    objective: float
    score: float
    harvested_j: float
    used_j: float
    bought_j: float
    spilled_j: float
    stored_j: float


@jitable
def draw(params: Params, stream: Stream, slot: Slot) -> None:
    fill_uniform(slot.data_kb, fork(stream, 0), params.data_kb)
    fill_uniform(slot.harvest, fork(stream, 1), params.harvest_j)


@jitable
def can_send(params: Params, slot: Slot, device: int) -> float:
    return min(slot.data_kb[device], slot.battery[device] / params.j_per_kb[device])


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    for device in range(slot.battery.size):
        decision.sent_kb[device] = fraction(action.send[device]) * can_send(params, slot, device)


@jitable
def encode(params: Params, slot: Slot, decision: Decision, action: Action) -> None:
    for device in range(slot.battery.size):
        action.send[device] = entry_for(decision.sent_kb[device], can_send(params, slot, device))


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    used = 0.0
    for device in range(slot.battery.size):
        energy = decision.sent_kb[device] * params.j_per_kb[device]
        recharge(slot.battery, device, slot.harvest[device] - energy, np.inf)
        used += energy
    sent = total(decision.sent_kb)
    return Info(sent, sent, total(slot.harvest), used, 0.0, 0.0, total(slot.battery))


class Sensors(System[SensorsConfig]):
    paper = "an example"
    objective = "data sent (KB)"
    sense = "max"
    main_metrics = ("stored_j",)
    config_class = SensorsConfig
    model = Model(Slot, Action, Decision, Info, draw, decide, encode, advance)
    baselines = "sensors:SUITE"

    def axis_sizes(self) -> dict[str, int]:
        return {"device": self.config.num_devices}

    def observed(self) -> dict[str, Coding]:
        mean_j = middle(self.config.harvest_j)
        data = bounded(*self.config.data_kb)
        return {"data_kb": data, "harvest": squashed(mean_j), "battery": squashed(4 * mean_j)}

    def draw_instance(self, instance: Instance) -> Params:
        config = self.config
        j_per_kb = instance.uniform("j_per_kb", config.j_per_kb, config.num_devices)
        return Params(j_per_kb, config.data_kb, config.harvest_j)

    def scale(self) -> float:
        return self.config.num_devices * middle(self.config.data_kb)

    def input_means(self) -> dict[str, Any]:
        return {"harvest": middle(self.config.harvest_j)}


@jitable
def eager(
    params: Params, knobs: Any, stream: Stream, slot: Slot, memory: Any, out: Decision
) -> None:
    for device in range(slot.battery.size):
        out.sent_kb[device] = can_send(params, slot, device)


def bound(system: Sensors, traffic: Floats) -> float:
    """No sensor sends more than its data, or than its whole harvest pays for."""
    slots = system.slot.view(traffic)
    return np.minimum(slots.data_kb.mean(0), slots.harvest.mean(0) / system.params.j_per_kb).sum()


SUITE = Suite(
    {"eager": Recipe("Sends all it can", lambda system, _: Baseline(system, eager))}, bound
)
mec_gym.register("Sensors-v0", "sensors:Sensors", slots=200)
