"""The BinaryOffload system: its instance, its observation and its rendering."""

import math
from functools import partial
from typing import Any

import numpy as np

from mec_gym.author import (
    Array,
    BudgetSystem,
    Coding,
    Floats,
    Gauge,
    Group,
    Instance,
    Model,
    Quantiles,
    Scenario,
    Scene,
    bounded,
    field_scenario,
    flows_by_choice,
    middle,
    rician_quantiles,
    signed,
    squashed,
)
from mec_gym.systems.binary_offload.actions import decide, encode
from mec_gym.systems.binary_offload.config import BinaryOffloadConfig
from mec_gym.systems.binary_offload.devices import report_devices
from mec_gym.systems.binary_offload.dynamics import advance, draw, local_mb
from mec_gym.systems.binary_offload.types import Action, Decision, DeviceInfo, Info, Params, Slot

_LIGHT_M_PER_US = 300.0


def _gain_quantiles(params: Params, ranks: Floats) -> Floats:
    return params.mean_gain * rician_quantiles(params.sight_share, ranks)


class BinaryOffload(BudgetSystem[BinaryOffloadConfig]):
    """Each device computes its queued data or offloads it over a shared link, on a power budget."""

    paper = "Bi et al. 2021"
    objective = "weighted rate (Mb)"
    sense = "max"
    main_metrics = ("backlog_mb", "cost", "offloading_devices")
    config_class = BinaryOffloadConfig
    params_class = Params
    model = Model(Slot, Action, Decision, Info, draw, decide, encode, advance)
    report_devices = report_devices
    device_info_class = DeviceInfo
    baselines = "mec_baselines.binary_offload:SUITE"
    scenarios = {
        "overload": Scenario(
            "A mean of 4 Mb reaches each device per frame. No policy can serve it all, so the rate "
            "tells agents apart.",
            {"arrival_mb": 4.0},
        ),
        "field": field_scenario(["gain"], has_price=False),
    }
    drawn_with = {
        "arrival_mb": "arrival_mb",
        **dict.fromkeys(["distance_m", "even_distances", "antenna_gain", "carrier_mhz"], "gain"),
        **dict.fromkeys(["path_loss_exponent", "sight_share"], "gain"),
    }
    load_field = "arrival_mb"
    covered_terms = ("cost", "used_j", "bought_j", "offloading_devices")

    def axis_sizes(self) -> dict[str, int]:
        return {"device": self.config.num_devices, "mode": 2}

    def observed(self) -> dict[str, Coding]:
        config, arrival_mb = self.config, self.input_means()["load"] or 1.0
        return {
            "gain": squashed(self._path_gain(middle(config.distance_m))),
            "arrival_mb": squashed(arrival_mb),
            "backlog_mb": squashed(10 * arrival_mb),
            "energy_queue_j": squashed(2 * config.budget),
            "balance": signed(0.0, 10 * config.budget),
            "hour": bounded(0.0, 24.0),
        }

    def derived_params(self, instance: Instance) -> dict[str, object]:
        config, count = self.config, self.config.num_devices
        if config.even_distances:
            distance_m = instance.fixed("distance_m", np.linspace(*config.distance_m, count))
        else:
            distance_m = instance.uniform("distance_m", config.distance_m, count)
        return {
            "weight": instance.fixed("weight", np.resize(config.weight, count)),
            "mean_arrival_mb": instance.fixed("arrival_mb", np.resize(config.arrival_mb, count)),
            "mean_gain": self._path_gain(distance_m),
            "mb_per_nat": config.bandwidth_mhz / (config.overhead * math.log(2.0)),
            "noise_w": 1e3 * config.bandwidth_mhz * 10.0 ** (config.noise_dbm_per_hz / 10.0),
            "j_per_cubed_mhz": 1e18 * config.capacitance,
            "overspend_penalty": self.base_penalty,
        }

    def own_quantiles(self, name: str) -> list[Quantiles]:
        return [partial(_gain_quantiles, self.params)] if name == "gain" else []

    def process_defaults(self, name: str) -> dict[str, Any]:
        exponent = self.config.path_loss_exponent
        return {"reference_gain": self._path_gain(1.0), "path_loss_exponent": exponent}

    def scale(self) -> float:
        """Return the mean weighted rate if all arrivals are served."""
        return float(self.params.weight @ self.params.mean_arrival_mb)

    def input_means(self) -> dict[str, Any]:
        config = self.config
        arrival_mb = (config.instance or {}).get("arrival_mb", config.arrival_mb)
        return {"load": float(np.resize(arrival_mb, config.num_devices).mean())}

    def most_worth_of_money(self) -> float:
        """Return an upper limit on the rate that a device gains per joule over its budget.

        A device that used s times its budget could have used 1 / s of each frame's energy. A
        frame's rate would then have fallen by at most W / (v ln 2) × ln s when offloading, and by a
        third of the top local rate × ln s otherwise. Finally, ln s is at most s − 1, which is the
        overspend divided by the budget.
        """
        params = self.params
        return (
            max(params.mb_per_nat, local_mb(params, params.max_frequency_mhz) / 3) / params.budget
        )

    def traits(self) -> dict[str, tuple[str, Array]]:
        params = self.params
        own = {"weight": params.weight, "gain": params.mean_gain, "load": params.mean_arrival_mb}
        return {name: ("device", one / (one + (one.mean() or 1.0))) for name, one in own.items()}

    def decision_limits(self) -> dict[str, tuple[Any, Any]]:
        return {
            "frequency_mhz": (0.0, self.config.max_frequency_mhz),
            "time_share": (0.0, 1.0),
            "power_w": (0.0, self.config.max_power_w),
        }

    def allowed(self, slot: Slot) -> Array:
        return np.ones(self.action.shapes["mode_scores"], bool)

    def scene(self, slot: Slot, decision: Decision) -> Scene:
        config = self.config
        groups = [Group("devices", 0, config.num_devices), Group("local", 1, 1)]
        groups.append(Group("server", 1, 1))
        gauges = [
            Gauge("queue", "Mb", slot.backlog_mb, 10 * self.input_means()["load"]),
            Gauge("energy used less budget", "J", slot.balance, 4 * config.budget, signed=True),
        ]
        return Scene(groups, flows_by_choice(groups, decision.mode, slot.served_mb), "Mb", gauges)

    def _path_gain(self, distance_m: Any) -> Any:
        """Return the mean channel gain at a distance, taken as at least a wavelength over 4π."""
        config = self.config
        nearest_m = _LIGHT_M_PER_US / (4.0 * math.pi * config.carrier_mhz)
        ratio = np.minimum(nearest_m / distance_m, 1.0)
        return config.antenna_gain * ratio**config.path_loss_exponent
