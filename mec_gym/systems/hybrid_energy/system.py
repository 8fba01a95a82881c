"""The HybridEnergy system: its instance, its observation and its rendering."""

import math
from functools import partial
from typing import Any

import numpy as np

from mec_gym.author import (
    HARVEST_SCENARIOS,
    Array,
    BudgetSystem,
    Coding,
    Floats,
    Flow,
    Gauge,
    Group,
    Instance,
    Model,
    Quantiles,
    Scenario,
    Scene,
    bounded,
    exponential_quantiles,
    field_scenario,
    limit_or_infinity,
    middle,
    signed,
    squashed,
)
from mec_gym.systems.hybrid_energy.actions import decide, encode
from mec_gym.systems.hybrid_energy.config import HybridEnergyConfig
from mec_gym.systems.hybrid_energy.dynamics import advance, draw, uplink_mbps
from mec_gym.systems.hybrid_energy.types import Action, Decision, Info, Params, Slot


def _mean_price(config: HybridEnergyConfig) -> float:
    """Return the mean grid price, which is the mean of a folded normal distribution."""
    mean, deviation = config.price_mean, math.sqrt(config.price_variance)
    if deviation == 0:
        return abs(mean)
    ratio = mean / (deviation * math.sqrt(2))
    return deviation * math.sqrt(2 / math.pi) * math.exp(-(ratio**2)) + mean * math.erf(ratio)


def _uplink_quantiles(params: Params, ranks: Floats) -> Any:
    every_cell: Any = slice(None)
    gains: Any = exponential_quantiles(ranks)
    return uplink_mbps(params, every_cell, gains)


class HybridEnergy(BudgetSystem[HybridEnergyConfig]):
    """Small cells share a macro cell and buy grid energy under a time-average budget."""

    paper = "Chen et al. 2020"
    objective = "utility"
    sense = "max"
    main_metrics = ("backlog_mb", "cost", "stored_j", "admitted_utility")
    config_class = HybridEnergyConfig
    params_class = Params
    model = Model(Slot, Action, Decision, Info, draw, decide, encode, advance)
    baselines = "mec_baselines.hybrid_energy:SUITE"
    scenarios = {
        "scarce-energy": Scenario(
            "Work needs only 1,000 to 2,300 cycles per bit, so the batteries and the budget limit "
            "the throughput.",
            {"cycles_per_bit": (1000, 2300)},
        ),
        **HARVEST_SCENARIOS,
        "field": field_scenario(["uplink_mbps"], harvest_j=100.0),
    }
    drawn_with = {
        "arrival_mb": "arrival_mb",
        **dict.fromkeys(["bandwidth_mhz", "noise_w_per_hz"], "uplink_mbps"),
        **dict.fromkeys(["price_mean", "price_variance"], "price"),
        "harvest_j": "harvest",
    }
    load_field = "arrival_mb"
    base_penalty = 0.01
    # These terms shrink with a plan's amounts, so the proof in `most_worth_of_money` still holds
    # when `extra_cost` charges them.
    covered_terms = (
        "cost",
        "admitted_mb",
        "completed_mb",
        "backlog_mb",
        "harvested_j",
        "used_j",
        "bought_j",
    )

    def axis_sizes(self) -> dict[str, int]:
        return {"cell": self.config.num_cells}

    def observed(self) -> dict[str, Coding]:
        config = self.config
        arrival, price = middle(config.arrival_mb), _mean_price(config)
        return {
            "arrival_mb": squashed(arrival),
            "uplink_mbps": squashed(10 * config.bandwidth_mhz),
            "harvest": squashed(middle(config.harvest_j)),
            "price": signed(price, 0.5 * price),
            "backlog_mb": bounded(0.0, config.queue_mb),
            "macro_backlog_mb": bounded(0.0, config.queue_mb),
            "battery": squashed(5 * middle(config.harvest_j)),
            "mean_completed_mb": squashed(0.5 * arrival),
            "balance": signed(0.0, 10 * config.budget),
            "elapsed": squashed(1000.0),
            "hour": bounded(0.0, 24.0),
        }

    def derived_params(self, instance: Instance) -> dict[str, object]:
        config, cells = self.config, self.config.num_cells
        cycles_per_bit = instance.uniform("cycles_per_bit", config.cycles_per_bit, cells)
        cell_mcycles = instance.uniform("cell_ghz", config.cell_ghz, cells) * 1e3 * config.slot_s
        return {
            "transmit_w": instance.uniform("transmit_w", config.transmit_w, cells),
            "local_limit_mb": cell_mcycles / cycles_per_bit,
            "mcycles_per_mb": cycles_per_bit,
            "macro_mcycles": config.macro_ghz * 1e3 * config.slot_s,
            "noise_w": config.noise_w_per_hz * config.bandwidth_mhz * 1e6,
            "price_deviation": math.sqrt(config.price_variance),
            "battery_capacity_j": limit_or_infinity(config.battery_capacity_j),
            "overspend_penalty": self.base_penalty,
        }

    def own_quantiles(self, name: str) -> list[Quantiles]:
        return [partial(_uplink_quantiles, self.params)] if name == "uplink_mbps" else []

    def follow_traffic(self, params: Params) -> Params:
        """Update the range of the arrivals, from which the per-slot solver reads the largest."""
        if "arrival_mb" not in self.replaced:
            return params
        arrivals = self.replaced["arrival_mb"]
        return params._replace(arrival_mb=(arrivals.low, arrivals.high))

    def scale(self) -> float:
        return float(self.config.num_cells)

    def input_means(self) -> dict[str, Any]:
        return {
            "harvest": middle(self.config.harvest_j),
            "price": _mean_price(self.config),
            "load": middle(self.config.arrival_mb),
        }

    def money_unit(self) -> float:
        """Return the typical price of processing a Mb, relative to the default configuration's.

        Unlike the price of a joule, this price does not depend on the unit of energy.
        """
        default = HybridEnergyConfig()
        per_mb = self.typical("price") * self.config.cell_j_per_mb
        return per_mb / (_mean_price(default) * default.cell_j_per_mb) or 1.0

    def most_worth_of_money(self) -> float:
        """Return an upper limit on the utility that one more unit of budget adds.

        A plan that pays (1 + x) times the budget meets the budget once all its amounts are divided
        by 1 + x. That costs each cell less than x / ln 2, or 1.45 x, of utility.
        """
        return 2.0 * self.config.num_cells / self.budget_or_trifle()

    def budget_or_trifle(self) -> float:
        """Return the budget, or a tiny positive amount if that is more, for use as a divisor."""
        config = self.config
        per_mb = (self.typical("price") or 1.0) * config.cell_j_per_mb
        return max(config.budget, 1e-6 * per_mb * config.num_cells)

    def traits(self) -> dict[str, tuple[str, Array]]:
        local = self.params.local_limit_mb
        return {
            "local_limit": ("cell", local / (local + (0.5 * middle(self.config.arrival_mb) or 1))),
            "cycles_per_bit": ("cell", self.params.mcycles_per_mb / self.config.cycles_per_bit[1]),
        }

    def instance_traits(self) -> dict[str, tuple[str, Array]]:
        return super().instance_traits() | {"transmit_w": ("cell", self.nodes.places("transmit_w"))}

    def decision_limits(self) -> dict[str, tuple[Any, Any]]:
        params = self.params
        return {
            "admit_mb": (0.0, self.peak_of("arrival_mb", params.arrival_mb[1])),
            "process_mb": (0.0, params.local_limit_mb),
            "send_mb": (0.0, params.queue_mb),
            "buy_j": (0.0, params.max_purchase_j),
            "serve_mb": (0.0, params.macro_mcycles / params.mcycles_per_mb),
        }

    def scene(self, slot: Slot, decision: Decision) -> Scene:
        config, cells = self.config, np.arange(self.config.num_cells)
        groups = [
            Group("arrivals", 0, len(cells)),
            Group("cells", 1, len(cells)),
            Group("local CPUs", 2, len(cells)),
            Group("macro", 2, 1),
        ]
        flows = [
            Flow("arrivals", "cells", cells, cells, decision.admit_mb),
            Flow("cells", "local CPUs", cells, cells, decision.process_mb),
            Flow("cells", "macro", cells, 0 * cells, decision.send_mb),
        ]
        gauges = [
            Gauge("battery", "J", slot.battery, 5 * middle(config.harvest_j)),
            Gauge("cell backlog", "Mb", slot.backlog_mb, config.queue_mb / 4),
            Gauge("macro backlog", "Mb", slot.macro_backlog_mb, config.queue_mb / 4),
            Gauge("paid less budget", "", slot.balance.reshape(1), 10 * config.budget, signed=True),
        ]
        return Scene(groups, flows, "Mb", gauges)
