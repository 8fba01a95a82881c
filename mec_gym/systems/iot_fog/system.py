"""The IoTFog system: its instance, its observation and its rendering."""

from typing import Any

import numpy as np

from mec_gym.author import (
    BELOW_ONE,
    HARVEST_SCENARIOS,
    POSITIVE,
    Array,
    Coding,
    Flow,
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
    limit_or_infinity,
    middle,
    poisson_cdf,
    squashed,
)
from mec_gym.systems.iot_fog.actions import decide, encode
from mec_gym.systems.iot_fog.config import IoTFogConfig
from mec_gym.systems.iot_fog.devices import report_devices
from mec_gym.systems.iot_fog.dynamics import advance, draw
from mec_gym.systems.iot_fog.types import Action, Decision, DeviceInfo, Info, Params, Slot


class IoTFog(System[IoTFogConfig]):
    """Energy-harvesting devices run requests locally, send them to a fog node or drop them."""

    paper = "Chang et al. 2021"
    objective = "cost"
    sense = "min"
    main_metrics = ("stored_j", "local_share", "fog_share", "drop_ratio")
    ratios = {
        **dict.fromkeys(["local_share", "fog_share", "dropped_share"], "active_devices"),
        "delay_s": "served_requests",
        "drop_ratio": "requests",
    }
    config_class = IoTFogConfig
    params_class = Params
    model = Model(Slot, Action, Decision, Info, draw, decide, encode, advance)
    report_devices = report_devices
    device_info_class = DeviceInfo
    baselines = "mec_baselines.iot_fog:SUITE"
    scenarios = {
        **HARVEST_SCENARIOS,
        "field": field_scenario(["fading"], harvest_j=0.08, has_price=False),
    }
    drawn_with = {
        **{name: name for name in ("requests_per_s", "device_load", "fog_load")},
        **dict.fromkeys(["harvest_packets", "packet_j"], "harvest"),
    }
    load_field = "requests_per_s"
    set_by_winner = {"power": "owner_scores"}

    def axis_sizes(self) -> dict[str, int]:
        config = self.config
        return {"device": config.num_devices, "subcarrier": config.num_subcarriers, "outcome": 3}

    def observed(self) -> dict[str, Coding]:
        config, means = self.config, self.input_means()
        return {
            "requests_per_s": squashed(means["load"]),
            "device_load": bounded(*config.device_load),
            "fog_load": bounded(*config.fog_load),
            "fading": squashed(1.0),
            "harvest": squashed(means["harvest"]),
            "battery": squashed(10 * means["harvest"]),
            "hour": bounded(0.0, 24.0),
        }

    def derived_params(self, instance: Instance) -> dict[str, object]:
        config = self.config
        distance_m = instance.uniform("distance_m", config.distance_m, config.num_devices)
        return {
            "weight": instance.uniform("device_weight", config.device_weight, config.num_devices),
            "mean_gain": config.reference_gain * distance_m**-config.path_loss_exponent,
            "harvest_cdf": poisson_cdf(config.harvest_packets),
            "device_requests_per_s": config.device_hz / config.request_cycles,
            "device_power_w": config.capacitance * config.device_hz**3,
            "noise_w": 10 ** (config.noise_dbm_per_hz / 10 - 3) * config.subcarrier_hz,
            "battery_capacity_j": limit_or_infinity(config.battery_capacity_j),
            "drop_cost": config.drop_cost * config.drop_weight,
        }

    def traffic_limits(self) -> dict[str, Limits]:
        return {"device_load": BELOW_ONE, "fog_load": BELOW_ONE, "fading": POSITIVE}

    def own_quantiles(self, name: str) -> list[Quantiles]:
        return [exponential_quantiles] if name == "fading" else []

    def process_defaults(self, name: str) -> dict[str, Any]:
        """Return the path loss for a process of moving users, relative to each device's mean gain.

        The field `fading` is multiplied by that mean gain, so the process must divide it out.
        """
        config = self.config
        return {
            "servers": 1,
            "slot_s": config.slot_s,
            "reference_gain": config.reference_gain / self.params.mean_gain[:, None],
            "path_loss_exponent": config.path_loss_exponent,
        }

    def scale(self) -> float:
        """Return half the mean cost of dropping every request."""
        params = self.params
        requests = middle(params.requests_per_s) * params.slot_s
        return float(0.5 * params.weight.sum() * params.drop_cost * requests)

    def input_means(self) -> dict[str, Any]:
        config = self.config
        harvest = config.harvest_packets * config.packet_j
        return {"harvest": harvest, "load": middle(config.requests_per_s)}

    def traits(self) -> dict[str, tuple[str, Array]]:
        params = self.params
        efficiency = np.log2(1 + params.max_power_w * params.mean_gain / params.noise_w)
        return {
            "efficiency": ("device", efficiency / (efficiency + 6)),
            "weight": ("device", params.weight / self.config.device_weight[1]),
        }

    def decision_limits(self) -> dict[str, tuple[Any, Any]]:
        return {"shares": (0.0, 1.0), "power_w": (0.0, self.config.max_power_w)}

    def scene(self, slot: Slot, decision: Decision) -> Scene:
        devices, outcomes = np.arange(self.config.num_devices), ("local", "fog", "dropped")
        groups = [Group("devices", 0, len(devices)), *(Group(name, 1, 1) for name in outcomes)]
        flows = [
            Flow("devices", name, devices, 0 * devices, share * slot.requests_per_s)
            for name, share in zip(outcomes, decision.shares.T, strict=True)
        ]
        held = np.bincount(decision.owner.astype(int), decision.power_w > 0, len(devices))
        gauges = [
            Gauge("battery", "J", slot.battery, 10 * self.input_means()["harvest"]),
            Gauge("subcarriers", "", held, 2 * self.config.num_subcarriers / len(devices)),
        ]
        return Scene(groups, flows, "requests/s", gauges)
