"""The Deadline system: its sizes, its observation and its rendering."""

from functools import partial

import numpy as np

from mec_gym.author import (
    NOT_NEGATIVE,
    POSITIVE,
    Array,
    Coding,
    EndedTasks,
    Floats,
    Gauge,
    Group,
    Limits,
    Model,
    Quantiles,
    Scenario,
    Scene,
    System,
    bounded,
    field_scenario,
    flows_by_choice,
    middle,
    squashed,
    uniform_quantiles,
)
from mec_gym.systems.deadline.actions import can_choose, decide, encode
from mec_gym.systems.deadline.config import DeadlineConfig
from mec_gym.systems.deadline.devices import report_devices
from mec_gym.systems.deadline.dynamics import advance, draw, drop_cost, report_tasks
from mec_gym.systems.deadline.types import Action, Decision, DeviceInfo, Info, Params, Slot

_FIELD = field_scenario(["uplink_mbps"], has_price=False)
_CONSTANT_BY_DEFAULT = "gcycles_per_mb", "uplink_mbps"


class Deadline(System[DeadlineConfig]):
    """Tasks wait at their device or at a shared edge, and are dropped at a deadline."""

    paper = "Tang and Wong 2022"
    objective = "cost"
    sense = "min"
    main_metrics = ("drop_ratio", "cost_per_task", "delay_s", "delay_p95_s", "used_j")
    ratios = {"cost_per_task": "tasks", "delay_s": "completed_tasks", "drop_ratio": "tasks"}
    config_class = DeadlineConfig
    params_class = Params
    model = Model(Slot, Action, Decision, Info, draw, decide, encode, advance)
    report_tasks = report_tasks
    report_devices = report_devices
    device_info_class = DeviceInfo
    baselines = "mec_baselines.deadline:SUITE"
    scenarios = {
        "heavy": Scenario(
            "A task arrives with a chance of 0.7, which is more than any policy can serve.",
            {"task_probability": 0.7},
        ),
        "congested": Scenario("100 devices share 2 edges.", {"num_devices": 100, "num_edges": 2}),
        "field": Scenario(
            "Field conditions: a daily load, and correlated uplink rates from 7 to 21 Mb/s.",
            {**_FIELD.settings, "uplink_mbps": (7, 21)},
        ),
    }
    drawn_with = {
        **dict.fromkeys(["task_probability", "task_mb"], "task_mb"),
        **{name: name for name in _CONSTANT_BY_DEFAULT},
    }
    load_field = "task_mb"
    is_allowed = can_choose
    subaxes = {"edge": ("node", 1)}
    multiplies = {"load": ()}  # The load scales the chance of a task, and not its size.

    def axis_sizes(self) -> dict[str, int]:
        devices, edges = self.config.num_devices, self.config.num_edges
        return {
            "device": devices,
            "edge": edges,
            "node": edges + 1,
            "queue": edges + 2,
            "task": devices * (self.longest_wait() + 1),
        }

    def observed(self) -> dict[str, Coding]:
        config, size_mb = self.config, middle(self.config.task_mb)
        ranges = {name: getattr(config, name) for name in _CONSTANT_BY_DEFAULT}
        varying = {
            name: squashed(middle(limits))
            for name, limits in ranges.items()
            if limits[0] < limits[1] or name in (config.traffic or {})
        }
        # With this many active queues, an edge takes one slot for a task of the mean size.
        queues = middle(config.edge_ghz) * config.slot_s / (size_mb * middle(config.gcycles_per_mb))
        return {
            "task_mb": squashed(size_mb),
            **varying,
            "local_wait": bounded(0.0, config.deadline_slots),
            "uplink_wait": bounded(0.0, config.deadline_slots),
            "edge_mb": squashed(size_mb),
            "edge_load": squashed(max(queues, 1.0)),
            "hour": bounded(0.0, 24.0),
        }

    def initial_values(self) -> dict[str, float]:
        return {name: getattr(self.config, name)[0] for name in _CONSTANT_BY_DEFAULT}

    def traffic_limits(self) -> dict[str, Limits]:
        return {"gcycles_per_mb": POSITIVE, "uplink_mbps": NOT_NEGATIVE}

    def own_quantiles(self, name: str) -> list[Quantiles]:
        if name not in _CONSTANT_BY_DEFAULT:
            return []
        return [partial(uniform_quantiles, *getattr(self.config, name))]

    def scale(self) -> float:
        """Return a slot's mean cost if every task takes half of its deadline."""
        return float(self.params.task_probability.sum()) * self.config.deadline_slots / 2.0

    def longest_wait(self) -> int:
        return self.config.deadline_slots  # A task that reaches an edge too late ends there.

    @classmethod
    def least_values(cls, config: DeadlineConfig) -> dict[str, float]:
        return {"delay_s": config.slot_s, "cost_per_task": 1.0}

    def input_means(self) -> dict[str, float]:
        config = self.config
        chances = (config.instance or {}).get("task_probability", config.task_probability)
        return {"load": float(np.mean(chances)) * middle(config.task_mb)}

    def traits(self) -> dict[str, tuple[str, Array]]:
        device_ghz, edge_ghz = self.params.device_ghz, self.params.edge_ghz
        return {
            "task_probability": ("device", self.params.task_probability),
            "device_ghz": ("device", device_ghz / (device_ghz + device_ghz.mean())),
            "edge_ghz": ("edge", edge_ghz / (edge_ghz + edge_ghz.mean())),
        }

    def instance_traits(self) -> dict[str, tuple[str, Array]]:
        """Add an edge for each device in turn, without which equal devices would all pick one."""
        devices, edges = self.sizes["device"], self.sizes["edge"]
        turns = np.arange(devices)[:, None] % edges == np.arange(edges)
        return super().instance_traits() | {"round_robin": ("device edge", 1.0 * turns)}

    def task_costs(self, tasks: EndedTasks) -> Floats:
        return np.where(tasks.dropped, drop_cost(self.params), tasks.earlier_slots + 1.0)

    def scene(self, slot: Slot, decision: Decision) -> Scene:
        config = self.config
        groups = [Group("devices", 0, config.num_devices), Group("local", 1, 1)]
        groups.append(Group("edges", 1, config.num_edges))
        gauges = [
            Gauge("processor's wait", "slots", slot.local_wait, config.deadline_slots),
            Gauge("uplink's wait", "slots", slot.uplink_wait, config.deadline_slots),
            Gauge("active queues", "", slot.edge_load, config.num_devices / config.num_edges),
        ]
        return Scene(groups, flows_by_choice(groups, decision.node, slot.task_mb), "Mb", gauges)
