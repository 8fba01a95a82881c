"""The EnergyBudget system: its instance, its observation and its rendering."""

from functools import partial
from typing import Any

import numpy as np

from mec_gym.author import (
    POSITIVE,
    Array,
    BudgetSystem,
    Coding,
    Floats,
    Flow,
    Gauge,
    Group,
    Instance,
    Limits,
    Model,
    Quantiles,
    Scenario,
    Scene,
    bounded,
    field_scenario,
    middle,
    signed,
    squashed,
    uniform_quantiles,
)
from mec_gym.systems.energy_budget.actions import decide, encode
from mec_gym.systems.energy_budget.config import EnergyBudgetConfig
from mec_gym.systems.energy_budget.devices import report_devices
from mec_gym.systems.energy_budget.dynamics import (
    MWH_PER_WATT_SLOT,
    advance,
    draw,
    power_w,
    report_tasks,
    total_power_w,
)
from mec_gym.systems.energy_budget.types import Action, Decision, DeviceInfo, Info, Params, Slot


def _has_own_shape(trend: tuple[float, ...]) -> bool:
    """Return whether a price trend is neither flat nor a multiple of the default trend."""
    default = EnergyBudgetConfig().price_trend
    levels = np.divide(trend, default) if len(trend) == len(default) else np.array(trend)
    return len(set(trend)) > 1 and not np.allclose(levels, levels[0], rtol=1e-6, atol=0.0)


class EnergyBudget(BudgetSystem[EnergyBudgetConfig]):
    """Devices pick a station and a server, and servers pick a clock, on an electricity budget."""

    paper = "Liu et al. 2023"
    objective = "latency (s)"
    sense = "min"
    main_metrics = ("cost", "processing_s", "frequency_ghz")
    ratios = {"latency_s": "tasks"}
    config_class = EnergyBudgetConfig
    params_class = Params
    model = Model(Slot, Action, Decision, Info, draw, decide, encode, advance)
    report_tasks = report_tasks
    report_devices = report_devices
    device_info_class = DeviceInfo
    baselines = "mec_baselines.energy_budget:SUITE"
    scenarios = {
        "daily-load": Scenario("Task sizes swing by 40% over the day.", {"daily_swing": 0.4}),
        "field": field_scenario(["efficiency"]),
    }
    slot_s = 3600.0
    drawn_with = {
        "task_mcycles": "task_mcycles",
        "task_mb": "task_mb",
        "daily_swing": "task_mcycles task_mb",
        "access_bps_per_hz": "efficiency",
        **dict.fromkeys(["price_trend", "price_deviation"], "price"),
    }
    load_field = "task_mb"
    multiplies = {"load": ("task_mb", "task_mcycles")}
    base_penalty = 2.0
    covered_terms = (
        "cost",
        "processing_s",
        "communication_s",
        "latency_s",
        "frequency_ghz",
        "used_j",
        "bought_j",
    )

    def __init__(self, config: EnergyBudgetConfig) -> None:
        super().__init__(config)
        if self.is_given("price") and _has_own_shape(config.price_trend):
            raise ValueError(
                "argument price_trend: only its mean counts here, because the scenario, a series "
                "or traffic replaces the price. Give one number; the process daily takes a day's "
                "shape as traffic.price.profile"
            )

    def axis_sizes(self) -> dict[str, int]:
        config = self.config
        return {
            "device": config.num_devices,
            "station": config.num_stations,
            "server": config.num_rooms * config.num_servers_per_room,
        }

    def observed(self) -> dict[str, Coding]:
        config, price = self.config, self.input_means()["price"]
        return {
            "task_mcycles": squashed(middle(config.task_mcycles)),
            "task_mb": squashed(middle(config.task_mb)),
            "efficiency": bounded(*config.access_bps_per_hz),
            "price": signed(price, 0.5 * abs(price)),
            "balance": signed(0.0, 10 * config.budget),
            "hour": bounded(0.0, 24.0),
        }

    def derived_params(self, instance: Instance) -> dict[str, object]:
        config, stations, servers = self.config, self.sizes["station"], self.sizes["server"]
        fronthaul_mhz = instance.uniform("fronthaul_mhz", config.fronthaul_mhz, stations)
        suitability = instance.uniform(
            "suitability", config.suitability, config.num_devices, servers
        )
        quadratic, hinges = self._power_curves(instance, servers)
        return {
            "room_of_station": self._rooms(instance, stations),
            "servers_per_room": config.num_servers_per_room,
            "access_mhz": instance.uniform("access_mhz", config.access_mhz, stations),
            "fronthaul_mbps": fronthaul_mhz * config.fronthaul_bps_per_hz,
            "cores": instance.fixed("cores", np.resize(config.cores, servers)),
            "root_unsuitability": suitability**-0.5,
            "quadratic": quadratic,
            "hinges": hinges,
            "price_trend": np.array(config.price_trend),
            "overspend_penalty": self.base_penalty,
        }

    def traffic_limits(self) -> dict[str, Limits]:
        return {"efficiency": POSITIVE}

    def own_quantiles(self, name: str) -> list[Quantiles]:
        limits = self.config.access_bps_per_hz
        return [partial(uniform_quantiles, *limits)] if name == "efficiency" else []

    def scale(self) -> float:
        """Return the total latency of average tasks that are spread evenly over all resources."""
        config, params = self.config, self.params
        access_mbps = params.access_mhz.sum() * middle(config.access_bps_per_hz)
        sending = middle(config.task_mb) * (1 / access_mbps + 1 / params.fronthaul_mbps.sum())
        return float(
            self._congestion_factor() * (sending + self._task_s(middle(config.frequency_ghz)))
        )

    def input_means(self) -> dict[str, Any]:
        return {"price": np.mean(self.config.price_trend), "load": middle(self.config.task_mb)}

    def money_unit(self) -> float:
        default = float(np.mean(EnergyBudgetConfig().price_trend))
        return (self.typical("price") or self.config.price_deviation) / default or 1.0

    def most_worth_of_money(self) -> float:
        """Return an upper limit on the latency that one more dollar of budget saves.

        Money buys only faster processing. The spare money for that is the budget minus the bill at
        the lowest clocks. At a constant price and with a convex power curve, one more dollar saves
        at most a quarter of the processing latency at the lowest clocks, divided by the spare
        money. Three quarters are used here, to allow for cheap hours and uneven loads. The spare
        money is capped at the lowest bill, since an episode's prices may be above the mean.
        """
        config = self.config
        lowest = np.full(self.sizes["server"], config.frequency_ghz[0])
        price = self.money_unit() * float(np.mean(EnergyBudgetConfig().price_trend))
        least_bill = price * total_power_w(self.params, lowest) * MWH_PER_WATT_SLOT
        spare = min(max(config.budget - least_bill, 0.01 * least_bill), least_bill)
        slowest_s = self._congestion_factor() * self._task_s(lowest[0]) * self._peak_factor()
        weight = 1.0 + max((config.extra_cost or {}).get("processing_s", 0.0), 0.0)
        return float(0.75 * weight * slowest_s / (spare or config.budget or 1.0))

    def _peak_factor(self) -> float:
        """Return the mean task's cycles in the busiest slot, relative to the configured mean."""
        if "task_mcycles" in self.replaced:
            return self.replaced["task_mcycles"].highest_mean / middle(self.config.task_mcycles)
        return self.peak_of("task_mcycles", 1.0)

    def traits(self) -> dict[str, tuple[str, Array]]:
        params, (low, high) = self.params, self.config.suitability
        return {
            "suitability": (
                "device server",
                (params.root_unsuitability**-2 - low) / (high - low or 1),
            ),
            "cores": ("server", params.cores / params.cores.max()),
        }

    def instance_traits(self) -> dict[str, tuple[str, Array]]:
        params, servers = self.params, range(self.sizes["server"])
        # A core's power at three clocks gives its whole curve.
        clocks = np.linspace(*self.config.frequency_ghz, 3)
        watts = {
            f"{name}_power": np.array([power_w(params, one, clock) for one in servers])
            / params.cores
            for name, clock in zip(("slow", "middle", "fast"), clocks, strict=True)
        }
        return super().instance_traits() | {
            "access_mhz": ("station", self.nodes.places("access_mhz")),
            "fronthaul_mhz": ("station", self.nodes.places("fronthaul_mhz")),
            "reach": ("station server", 1.0 * self._reach()),
            **{name: ("server", one / (one + one.mean())) for name, one in watts.items()},
        }

    def decision_limits(self) -> dict[str, tuple[Any, Any]]:
        return {"frequency_ghz": self.config.frequency_ghz}

    def _reach(self) -> Array:
        """Return whether each station reaches each server."""
        room_of_server = np.arange(self.sizes["server"]) // self.params.servers_per_room
        return self.params.room_of_station[:, None] == room_of_server

    def allowed(self, slot: Slot) -> Array:
        reaches = self._reach()
        return np.broadcast_to(reaches, (self.config.num_devices, *reaches.shape))

    def scene(self, slot: Slot, decision: Decision) -> Scene:
        sizes, config = self.sizes, self.config
        groups = [
            Group("devices", 0, sizes["device"]),
            Group("stations", 1, sizes["station"]),
            Group("servers", 2, sizes["server"]),
        ]
        flows = [
            Flow("devices", "stations", np.arange(sizes["device"]), decision.station, slot.task_mb),
            Flow("stations", "servers", decision.station, decision.server, slot.task_mb),
        ]
        gauges = [
            Gauge("server clock", "GHz", decision.frequency_ghz, config.frequency_ghz[1]),
            Gauge("paid less budget", "$", slot.balance.reshape(1), 4 * config.budget, signed=True),
        ]
        return Scene(groups, flows, "Mb", gauges)

    def _congestion_factor(self) -> int:
        """Return the ratio of the total latency to that of one task which has every resource."""
        devices = self.config.num_devices
        # With fewer devices than servers, some resources stay idle.
        return devices * max(devices, self.sizes["server"])

    def _task_s(self, frequency_ghz: float) -> float:
        """Return the time to process an average task on all servers together."""
        config = self.config
        speed = 1e3 * self.params.cores.sum() * frequency_ghz * middle(config.suitability)
        return middle(config.task_mcycles) / speed

    def _rooms(self, instance: Instance, stations: int) -> Array:
        """Draw the room that each station is wired to, so that every room has a station."""
        count, draws = self.config.num_rooms, instance.unlisted()
        drawn = draws.uniform("room", (0, count), stations).astype(np.int64)
        order = np.argsort(draws.uniform("first_stations", (0, 1), stations))
        drawn[order[:count]] = np.arange(count)
        rooms = instance.fixed("room", drawn)
        if set(rooms) != set(range(count)):
            raise ValueError(f"instance room: use each of the rooms 0 to {count - 1}, and no other")
        return rooms.astype(np.int64)

    def _power_curves(self, instance: Instance, servers: int) -> tuple[Floats, Floats]:
        config = self.config
        if config.power_curve is not None:
            ghz, watts = np.array(config.power_curve).T
            slopes = np.diff(watts) / np.diff(ghz)
            line = [0.0, slopes[0], watts[0] - slopes[0] * ghz[0]]
            return np.tile(line, (servers, 1)), np.column_stack([ghz[1:-1], np.diff(slopes)])
        noise = instance.unlisted().normal("power", servers, 1) * config.power_spread
        quadratic = instance.fixed("power_coefficients", config.power_coefficients * (1 + noise))
        a, b, c, low = *quadratic.T, config.frequency_ghz[0]
        if min(a.min(), (2 * a * low + b).min(), (a * low**2 + b * low + c).min()) < 0:
            raise ValueError(
                "argument power_coefficients: with power_spread or instance, some server's power "
                "is not positive, convex and rising over frequency_ghz"
            )
        return quadratic, np.empty((0, 2))
