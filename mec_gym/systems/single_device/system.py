"""The SingleDevice system: its parameters, its observation and its rendering."""

import math
from functools import partial
from typing import Any

from mec_gym.author import (
    HARVEST_SCENARIOS,
    ZERO_OR_ONE,
    Coding,
    Floats,
    Gauge,
    Group,
    Instance,
    Limits,
    Model,
    Quantiles,
    Scene,
    System,
    bounded,
    exponential_quantiles,
    field_scenario,
    flows_by_choice,
    limit_or_infinity,
    squashed,
)
from mec_gym.systems.single_device.actions import decide, encode, is_feasible
from mec_gym.systems.single_device.config import SingleDeviceConfig
from mec_gym.systems.single_device.dynamics import advance, draw, report_tasks
from mec_gym.systems.single_device.types import Action, Decision, Info, Params, Slot


def _gain_quantiles(mean_gain: float, ranks: Floats) -> Floats:
    return mean_gain * exponential_quantiles(ranks)


class SingleDevice(System[SingleDeviceConfig]):
    """An energy-harvesting device runs, offloads or drops each task, and chooses how fast to go."""

    paper = "Mao et al. 2016"
    objective = "cost (s)"
    sense = "min"
    main_metrics = ("stored_j", "local_tasks", "offloaded_tasks", "dropped_tasks")
    ratios = {"delay_s": "completed_tasks", "drop_ratio": "tasks"}
    config_class = SingleDeviceConfig
    params_class = Params
    model = Model(Slot, Action, Decision, Info, draw, decide, encode, advance)
    report_tasks = report_tasks
    baselines = "mec_baselines.single_device:SUITE"
    scenarios = {
        **HARVEST_SCENARIOS,
        "field": field_scenario(["gain"], harvest_j=24e-6, has_price=False),
    }
    drawn_with = {
        "task_probability": "task",
        **dict.fromkeys(["distance_m", "reference_gain", "path_loss_exponent"], "gain"),
        "harvest_w": "harvest",
    }
    load_field = "task"
    is_allowed = is_feasible
    multiplies = {"load": ()}  # The load scales the chance of a task, so `task` stays 0 or 1.

    def axis_sizes(self) -> dict[str, int]:
        return {"device": 1, "mode": 3}

    def observed(self) -> dict[str, Coding]:
        harvest_j = self.input_means()["harvest"] or 1e-5
        return {
            "task": bounded(0.0, 1.0),
            "gain": squashed(self._mean_gain()),
            "harvest": squashed(harvest_j),
            "battery": squashed(10 * harvest_j),
            "hour": bounded(0.0, 24.0),
        }

    def derived_params(self, instance: Instance) -> dict[str, object]:
        config = self.config
        cycles = config.cycles_per_bit * config.task_bits
        return {
            "task_gcycles": 1e-9 * cycles,
            "task_nats_per_hz": config.task_bits * math.log(2.0) / config.bandwidth_hz,
            "j_per_squared_ghz": 1e18 * config.capacitance * cycles,
            "mean_gain": self._mean_gain(),
            "most_harvest_j": 2.0 * self.input_means()["harvest"],
            "battery_capacity_j": limit_or_infinity(config.battery_capacity_j),
        }

    def traffic_limits(self) -> dict[str, Limits]:
        return {"task": ZERO_OR_ONE}

    def own_quantiles(self, name: str) -> list[Quantiles]:
        return [partial(_gain_quantiles, self._mean_gain())] if name == "gain" else []

    def process_defaults(self, name: str) -> dict[str, Any]:
        return self.config.model_dump(include={"reference_gain", "path_loss_exponent", "slot_s"})

    def scale(self) -> float:
        """Return a slot's mean cost if every task ends at its deadline."""
        return self.config.task_probability * self.config.deadline_s

    def input_means(self) -> dict[str, Any]:
        config = self.config
        return {"harvest": config.harvest_w * config.slot_s, "load": config.task_probability}

    def decision_limits(self) -> dict[str, tuple[Any, Any]]:
        config = self.config
        return {
            "frequency_ghz": (0.0, config.max_frequency_ghz),
            "power_w": (0.0, config.max_power_w),
        }

    def scene(self, slot: Slot, decision: Decision) -> Scene:
        config = self.config
        groups = [Group("device", 0, 1), *(Group(n, 1, 1) for n in ("local", "server", "dropped"))]
        gauges = [
            Gauge("battery", "mJ", 1e3 * slot.battery, 1e4 * self.input_means()["harvest"]),
            Gauge("clock", "GHz", decision.frequency_ghz, config.max_frequency_ghz),
            Gauge("transmit power", "W", decision.power_w, config.max_power_w),
        ]
        flows = flows_by_choice(groups, decision.mode, slot.task * config.task_bits)
        return Scene(groups, flows, "bit", gauges)

    def _mean_gain(self) -> float:
        return self.config.reference_gain / self.config.distance_m**self.config.path_loss_exponent
