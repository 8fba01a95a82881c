"""The MultiServer system: its instance, its observation and its rendering."""

from functools import partial
from typing import Any

import numpy as np

from mec_gym.author import (
    HARVEST_SCENARIOS,
    ZERO_OR_ONE,
    Array,
    Coding,
    Floats,
    Gauge,
    Group,
    Instance,
    Limits,
    Model,
    Quantiles,
    Scenario,
    Scene,
    System,
    bounded,
    exponential_quantiles,
    field_scenario,
    flows_by_choice,
    middle,
    poisson_cdf,
    signed,
    squashed,
    uniform_quantiles,
)
from mec_gym.systems.multi_server.actions import decide, encode, feasible
from mec_gym.systems.multi_server.config import MultiServerConfig
from mec_gym.systems.multi_server.devices import report_devices
from mec_gym.systems.multi_server.dynamics import (
    advance,
    draw,
    path_gain,
    report_tasks,
)
from mec_gym.systems.multi_server.types import Action, Decision, DeviceInfo, Info, Params, Slot


def _path_gain_quantiles(params: Params, ranks: Floats) -> Any:
    distances_m: Any = uniform_quantiles(*params.distance_m, 1.0 - ranks)
    return path_gain(params, distances_m)


class MultiServer(System[MultiServerConfig]):
    """Energy-harvesting devices run each task locally, pay a server to run it, or drop it."""

    paper = "Liu et al. 2022"
    objective = "cost"
    sense = "min"
    main_metrics = ("stored_j", "local_tasks", "offloaded_tasks", "dropped_tasks")
    ratios = {"delay_s": "completed_tasks", "drop_ratio": "tasks"}
    config_class = MultiServerConfig
    params_class = Params
    model = Model(Slot, Action, Decision, Info, draw, decide, encode, advance)
    report_tasks = report_tasks
    report_devices = report_devices
    device_info_class = DeviceInfo
    baselines = "mec_baselines.multi_server:SUITE"
    scenarios = {
        "market": Scenario(
            "Prices vary by server and slot, channels fade, and task sizes differ by device.",
            {"price_per_bit": (2e-7, 1.8e-6), "fading": True, "task_bits": (1200, 800, 1000)},
        ),
        **HARVEST_SCENARIOS,
        "field": field_scenario(["gain"], harvest_j=2e-6),
    }
    drawn_with = {
        "task_probability": "task",
        **dict.fromkeys(["distance_m", "reference_m", "reference_gain"], "gain"),
        **dict.fromkeys(["path_loss_exponent", "fading"], "gain"),
        "price_per_bit": "price",
        **dict.fromkeys(["harvest_packets", "packet_j"], "harvest"),
    }
    load_field = "task"
    is_allowed = feasible
    subaxes = {"server": ("option", 1)}
    multiplies = {"load": ()}  # The load scales the chance of a task, so `task` stays 0 or 1.

    def axis_sizes(self) -> dict[str, int]:
        servers = self.config.num_servers
        return {"device": self.config.num_devices, "server": servers, "option": servers + 2}

    def observed(self) -> dict[str, Coding]:
        config, means = self.config, self.input_means()
        path = (config.reference_m / middle(config.distance_m)) ** config.path_loss_exponent
        is_given = config.price is not None or "price" in (config.traffic or {})
        varies = is_given or config.price_per_bit[0] < config.price_per_bit[1]
        price = {"price": signed(means["price"], 0.5 * abs(means["price"]) or 1e-6)}
        return {
            "task": bounded(0.0, 1.0),
            "gain": squashed(config.reference_gain * path),
            **(price if varies else {}),
            "harvest": squashed(means["harvest"] or 1e-6),
            "battery": squashed(10 * means["harvest"] or config.battery_capacity_j),
            "hour": bounded(0.0, 24.0),
        }

    def derived_params(self, instance: Instance) -> dict[str, object]:
        config = self.config
        bits = instance.fixed("task_bits", np.resize(config.task_bits, config.num_devices))
        chances = np.resize(config.task_probability, config.num_devices)
        # Equations (3) and (5): the slowest clock that meets the deadline takes the least energy.
        frequency_hz = config.cycles_per_bit * bits / config.deadline_s
        local_j = config.capacitance * config.cycles_per_bit * bits * frequency_hz**2
        efficiency = bits / (config.bandwidth_hz * config.deadline_s)
        return {
            "task_probability": instance.fixed("task_probability", chances),
            "task_bits": bits,
            "local_j": np.where(frequency_hz <= config.max_frequency_hz, local_j, np.inf),
            "deadline_snr": np.expm1(np.log(2) * np.minimum(efficiency, 900.0)),
            "harvest_cdf": poisson_cdf(config.harvest_packets),
        }

    def traffic_limits(self) -> dict[str, Limits]:
        return {"task": ZERO_OR_ONE}

    def own_quantiles(self, name: str) -> list[Quantiles]:
        if name != "gain":
            return []
        path_loss = partial(_path_gain_quantiles, self.params)
        return [path_loss, exponential_quantiles] if self.config.fading else [path_loss]

    def process_defaults(self, name: str) -> dict[str, Any]:
        path_loss = {"reference_gain", "reference_m", "path_loss_exponent"}
        return self.config.model_dump(include=path_loss)

    def scale(self) -> float:
        """Return a slot's mean cost if every task is offloaded."""
        params = self.params
        price = abs(middle(params.price_per_bit)) * params.task_bits
        return float(params.task_probability @ np.where(price > 0, price, params.drop_cost))

    def initial_values(self) -> dict[str, Any]:
        return {"price": self.config.price_per_bit[0]}

    def input_means(self) -> dict[str, Any]:
        config = self.config
        chances = (config.instance or {}).get("task_probability", config.task_probability)
        return {
            "harvest": config.harvest_packets * config.packet_j,
            "price": middle(config.price_per_bit),
            "load": np.resize(chances, config.num_devices).mean(),
        }

    def traits(self) -> dict[str, tuple[str, Array]]:
        bits = self.params.task_bits
        return {
            "task_probability": ("device", self.params.task_probability),
            "task_bits": ("device", bits / (bits + bits.mean())),
        }

    def scene(self, slot: Slot, decision: Decision) -> Scene:
        groups = [
            Group("devices", 0, self.config.num_devices),
            Group("local", 1, 1),
            Group("servers", 1, self.config.num_servers),
            Group("dropped", 1, 1),
        ]
        flows = flows_by_choice(groups, decision.option, slot.task * self.params.task_bits)
        typical = 1e7 * self.input_means()["harvest"]
        return Scene(groups, flows, "bit", [Gauge("battery", "µJ", 1e6 * slot.battery, typical)])
