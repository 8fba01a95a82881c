"""The GreenEdge system: its instance, its observation and its rendering."""

from functools import partial
from typing import Any

import numpy as np

from mec_gym.author import (
    HARVEST_SCENARIOS,
    POSITIVE,
    Array,
    Coding,
    Gauge,
    Group,
    Instance,
    Limits,
    Model,
    Quantiles,
    Scene,
    System,
    bounded,
    field_scenario,
    flows_by_choice,
    limit_or_infinity,
    middle,
    signed,
    squashed,
    uniform_quantiles,
)
from mec_gym.systems.green_edge.actions import can_fit, decide, encode
from mec_gym.systems.green_edge.config import GreenEdgeConfig
from mec_gym.systems.green_edge.dynamics import MB_PER_KB, advance, draw, report_tasks
from mec_gym.systems.green_edge.types import Action, Decision, Info, Params, Slot


class GreenEdge(System[GreenEdgeConfig]):
    """Devices send tasks to energy-harvesting front servers, backend servers or the cloud."""

    paper = "Ma et al. 2022"
    objective = "cost"
    sense = "min"
    main_metrics = ("stored_j", "bought_j", "cloud_tasks")
    ratios = {"latency_s": "tasks"}
    config_class = GreenEdgeConfig
    params_class = Params
    model = Model(Slot, Action, Decision, Info, draw, decide, encode, advance)
    report_tasks = report_tasks
    baselines = "mec_baselines.green_edge:SUITE"
    scenarios = {
        **HARVEST_SCENARIOS,
        "field": field_scenario(["uplink_mbps", "downlink_mbps"], harvest_j=40.0),
    }
    drawn_with = {
        **dict.fromkeys(["input_kb", "task_probability"], "input_kb"),
        "output_ratio": "output_kb",
        "task_gcycles": "gcycles",
        **dict.fromkeys(["front_mbps", "backend_mbps", "cloud_mbps"], "uplink_mbps downlink_mbps"),
        **dict.fromkeys(["front_price", "backend_price"], "price"),
        "harvest_j": "harvest",
    }
    load_field = "input_kb"
    is_allowed = can_fit
    subaxes = {"front": ("node", 0), "server": ("node", 0)}
    multiplies = {"load": ("input_kb", "output_kb", "gcycles"), "input_kb": ("output_kb",)}

    def axis_sizes(self) -> dict[str, int]:
        config = self.config
        servers = config.num_front + config.num_backend
        return {
            "device": config.num_devices,
            "front": config.num_front,
            "server": servers,
            "node": servers + 1,
        }

    def observed(self) -> dict[str, Coding]:
        config = self.config
        rates = (*config.front_mbps, *config.backend_mbps, *config.cloud_mbps)
        price = middle(config.front_price)
        return {
            "input_kb": squashed(middle(config.input_kb)),
            "output_kb": squashed(middle(config.input_kb) * middle(config.output_ratio)),
            "gcycles": squashed(middle(config.task_gcycles)),
            "uplink_mbps": bounded(0.0, max(rates)),
            "downlink_mbps": bounded(0.0, max(rates)),
            "price": signed(price, 0.5 * abs(price)),
            "harvest": squashed(middle(config.harvest_j)),
            "battery": squashed(4 * middle(config.harvest_j)),
            "hour": bounded(0.0, 24.0),
        }

    def derived_params(self, instance: Instance) -> dict[str, object]:
        config = self.config
        energy_weight = instance.uniform("energy_weight", config.energy_weight, config.num_devices)
        links = self._per_node(config.front_mbps, config.backend_mbps, config.cloud_mbps)
        return {
            "energy_weight": energy_weight,
            "latency_weight": instance.uniform(
                "latency_weight", config.latency_weight, config.num_devices
            ),
            "by_energy_weight": np.argsort(-energy_weight, kind="stable"),
            "capacity_gcycles": np.append(self._per_server(instance, "gcycles"), np.inf),
            "j_per_kb": self._per_server(instance, "j_per_kb"),
            "link_mbps": np.tile([links[:, 0], links[:, 1] - links[:, 0]], config.num_devices),
            "price_range": self._per_node(config.front_price, config.backend_price),
            "battery_capacity_j": limit_or_infinity(config.battery_capacity_j),
        }

    def traffic_limits(self) -> dict[str, Limits]:
        return {"uplink_mbps": POSITIVE, "downlink_mbps": POSITIVE}

    def own_quantiles(self, name: str) -> list[Quantiles]:
        if name not in ("uplink_mbps", "downlink_mbps"):
            return []
        lowest, width = self.params.link_mbps.reshape(2, *self.slot.shapes[name])
        return [partial(uniform_quantiles, lowest, lowest + width)]

    def follow_traffic(self, params: Params) -> Params:
        return params._replace(
            input_is_given="input_kb" in self.replaced,
            links_are_given={"uplink_mbps", "downlink_mbps"} <= self.replaced.keys(),
        )

    def scale(self) -> float:
        """Estimate a slot's cost on grid energy, with the cloud taking the tasks that do not fit.

        Every task that fits on a server is priced as on a front server.
        """
        config = self.config
        room = self.params.capacity_gcycles[:-1].sum() / (middle(config.task_gcycles) or 1e-9)
        on_edge = min(config.num_devices, room)
        grid = config.front_j_per_kb * abs(middle(config.front_price)) * config.grid_factor
        energy = on_edge * grid + (config.num_devices - on_edge) * config.cloud_fee_per_kb
        latency = config.num_devices * MB_PER_KB / middle(config.front_mbps)
        per_kb = middle(config.energy_weight) * energy + middle(config.latency_weight) * latency
        return float(middle(config.input_kb) * per_kb)

    def input_means(self) -> dict[str, Any]:
        return {
            "harvest": middle(self.config.harvest_j),
            "price": self.params.price_range.mean(axis=1),
            "load": middle(self.config.input_kb),
        }

    def traits(self) -> dict[str, tuple[str, Array]]:
        config, params = self.config, self.params
        return {
            "energy_weight": ("device", params.energy_weight / (config.energy_weight[1] or 1)),
            "latency_weight": ("device", params.latency_weight / (config.latency_weight[1] or 1)),
            "turn": ("device", np.linspace(0, 1, config.num_devices)),
        }

    def instance_traits(self) -> dict[str, tuple[str, Array]]:
        config, params = self.config, self.params
        capacity, j_per_kb = params.capacity_gcycles[:-1], params.j_per_kb
        return super().instance_traits() | {
            "capacity": ("server", capacity / (capacity + (2 * middle(config.task_gcycles) or 1))),
            "j_per_kb": ("server", j_per_kb / (j_per_kb + (config.front_j_per_kb or 1))),
        }

    def decision_limits(self) -> dict[str, tuple[Any, Any]]:
        config, params, fronts = self.config, self.params, self.config.num_front
        most_kb = config.num_devices * self.peak_of("input_kb", config.input_kb[1])
        if not self.replaced.keys() & {"input_kb", "gcycles"}:
            tasks = params.capacity_gcycles[:fronts] / (config.task_gcycles[0] or 1e-30)
            most_kb = np.minimum(most_kb, tasks * config.input_kb[1])
        return {"green_j": (0.0, most_kb * params.j_per_kb[:fronts])}

    def scene(self, slot: Slot, decision: Decision) -> Scene:
        config = self.config
        groups = [
            Group("devices", 0, config.num_devices),
            Group("front", 1, config.num_front),
            Group("backend", 1, config.num_backend),
            Group("cloud", 1, 1),
        ]
        flows = flows_by_choice(groups, decision.node, slot.input_kb)
        typical = 4 * middle(config.harvest_j)
        gauges = [
            Gauge("battery", "J", slot.battery, typical),
            Gauge("green energy used", "J", decision.green_j, typical),
        ]
        return Scene(groups, flows, "KB", gauges)

    def _per_server(self, instance: Instance, value: str) -> Array:
        """Return each server's `front_<value>` or `backend_<value>`, unless `instance` sets it."""
        tiers = {
            f"front_{value}": self.config.num_front,
            f"backend_{value}": self.config.num_backend,
        }
        parts = [instance.fixed(name, [getattr(self.config, name)] * tiers[name]) for name in tiers]
        return np.concatenate(parts)

    def _per_node(self, *per_tier: tuple[float, float]) -> Array:
        counts = [self.config.num_front, self.config.num_backend, 1]
        return np.repeat(np.array(per_tier, dtype=float), counts[: len(per_tier)], axis=0)
