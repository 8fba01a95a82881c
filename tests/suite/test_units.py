"""No unit of time, energy or data changes what a fitted baseline scores."""

import math

import gymnasium
import numpy as np
import pytest

import mec_bench
from helpers import BUILT_IN
from mec_baselines import make_baseline
from mec_baselines.core import fitting
from mec_baselines.core.rollout import play
from mec_baselines.core.suite import suite_of
from mec_gym.core.registry import system_class

# For each unit, the arguments that hold it and the power in which it enters. The key "score" has
# that of the score. A frame of BinaryOffload is always a second. HybridEnergy's utility is defined
# on Mb, so another unit of data is another problem.
UNITS = {
    "GreenEdge-v0": {
        "time": "front_mbps-1 backend_mbps-1 cloud_mbps-1 latency_weight-1",
        "energy": "front_j_per_kb+1 backend_j_per_kb+1 harvest_j+1 front_price-1 backend_price-1",
        "data": "input_kb+1 front_mbps+1 backend_mbps+1 cloud_mbps+1 front_j_per_kb-1 "
        "backend_j_per_kb-1 cloud_fee_per_kb-1",
    },
    "HybridEnergy-v0": {
        "time": "slot_s+1 cell_ghz-1 macro_ghz-1 transmit_w-1 bandwidth_mhz-1",
        "energy": "transmit_w+1 noise_w_per_hz+1 cell_j_per_mb+1 macro_j_per_mb+1 harvest_j+1 "
        "max_purchase_j+1 price_mean-1 price_variance-2",
    },
    "MultiServer-v0": {
        "time": "deadline_s+1 max_frequency_hz-1 capacitance+2 bandwidth_hz-1 noise_w-1 "
        "transmit_w-1",
        "energy": "capacitance+1 noise_w+1 transmit_w+1 packet_j+1 battery_capacity_j+1",
        "data": "task_bits+1 cycles_per_bit-1 bandwidth_hz+1 price_per_bit-1",
    },
    "EnergyBudget-v0": {
        "time": "task_mcycles+1 access_mhz-1 fronthaul_mhz-1 score+1",
        "energy": "power_coefficients+1 price_trend-1 price_deviation-1",
        "data": "task_mb+1 access_mhz+1 fronthaul_mhz+1",
    },
    "IoTFog-v0": {
        "time": "slot_s+1 requests_per_s-1 device_hz-1 capacitance+2 fog_requests_per_s-1 "
        "subcarrier_hz-1 max_power_w-1 drop_cost+1 score+1",
        "energy": "capacitance+1 noise_dbm_per_hz+1 max_power_w+1 packet_j+1 max_energy_j+1",
        "data": "request_bits+1 subcarrier_hz+1 noise_dbm_per_hz-1",
    },
    "SingleDevice-v0": {
        "time": "slot_s+1 deadline_s+1 drop_cost_s+1 max_frequency_ghz-1 capacitance+2 "
        "bandwidth_hz-1 noise_w-1 max_power_w-1 harvest_w-1 score+1",
        "energy": "capacitance+1 noise_w+1 max_power_w+1 harvest_w+1 max_discharge_j+1",
        "data": "task_bits+1 cycles_per_bit-1 bandwidth_hz+1",
    },
    "BinaryOffload-v0": {
        "energy": "budget+1 max_power_w+1 capacitance+1 noise_dbm_per_hz+1",
        "data": "arrival_mb+1 cycles_per_bit-1 bandwidth_mhz+1 noise_dbm_per_hz-1 score+1",
    },
    "Deadline-v0": {
        "time": "slot_s+1 uplink_mbps-1 device_ghz-1 edge_ghz-1 capacitance+2 transmit_w-1",
        "energy": "capacitance+1 transmit_w+1",
        "data": "task_mb+1 gcycles_per_mb-1 uplink_mbps+1",
    },
}
# Small systems in which the constants matter, and the length of their episodes.
SMALL = {
    "GreenEdge-v0": ({"num_devices": 3, "num_front": 2, "num_backend": 1}, 40),
    "HybridEnergy-v0": ({"scenario": "scarce-energy", "num_cells": 3, "budget": 300}, 100),
    "MultiServer-v0": ({"scenario": "market"}, 100),
    "EnergyBudget-v0": (
        {
            "num_devices": 6,
            "num_stations": 2,
            "num_servers_per_room": 1,
            "cores": 1,
            "budget": 6e-4,
        },
        48,
    ),
    "IoTFog-v0": ({"num_devices": 2, "num_subcarriers": 4}, 40),
    "SingleDevice-v0": ({}, 200),
    "BinaryOffload-v0": ({"scenario": "overload", "num_devices": 4, "budget": 0.04}, 100),
    "Deadline-v0": ({"scenario": "heavy", "num_devices": 10, "num_edges": 1}, 60),
}


def converted(env_id, arguments, powers, factor):
    """The same system in another unit, and the factor on its score."""
    config, changed = system_class(env_id).configure(arguments), {"score": 1.0}
    for term in powers.split():
        name, power = term[:-2], int(term[-2:])
        value = getattr(config, name, 1.0)
        if "dbm" in name:
            changed[name] = value + 10 * power * math.log10(factor)
        else:
            changed[name] = (
                tuple(v * factor**power for v in value)
                if type(value) is tuple
                else value * factor**power
            )
    on_score = changed.pop("score")
    return arguments | changed, on_score


def fitted_score(env_id, agent, arguments, slots):
    """Rounding can flip a threshold, so quick rules play enough seeds to average that out."""
    seeds = range(2 if env_id in ("GreenEdge-v0", "IoTFog-v0") else 64)
    envs = gymnasium.make_vec(env_id, len(seeds), max_episode_steps=slots, **arguments)
    return play(envs, make_baseline(agent, envs, fit=True), seeds, slots).mean("score")


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_unit_changes_a_fitted_score(name, monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_EPISODES", 16 if name == "BinaryOffload-v0" else 1)
    (arguments, slots), rng = SMALL[name], np.random.default_rng(0)
    for agent, recipe in suite_of(system_class(name)).agents.items():
        if recipe.search is None:
            continue
        expected = fitted_score(name, agent, arguments, slots)
        for unit, powers in UNITS[name].items():
            factor = float(rng.choice([1e-3, 1e3, 3600]))
            other, on_score = converted(name, arguments, powers, factor)
            found = fitted_score(name, agent, other, slots) / on_score
            assert found == pytest.approx(expected, rel=0.01), (agent, unit, factor)


def test_single_device_scaled_by_a_thousand_leaves_learned_no_false_lead():
    scaled = {"task_bits": 1e6, "slot_s": 2, "deadline_s": 2, "drop_cost_s": 2}
    agents = ["lodco:fit=true", "learned"]
    result = mec_bench.compare(
        "SingleDevice-v0", agents, seeds=3, slots=1000, bound=False, max_discharge_j=2, **scaled
    )
    lodco, learned = (result.episodes[name].mean("score") for name in agents)
    assert learned / lodco == pytest.approx(1, abs=0.02)
