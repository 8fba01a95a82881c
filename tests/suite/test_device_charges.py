"""Each device pays for what it caused: its cost, its extra cost, its excess and its drift."""

from typing import NamedTuple

import gymnasium
import numpy as np
import pytest

import mec_bench
import mec_gym
from helpers import PER_DEVICE, random_actions
from mec_gym.author import PerDevice
from mec_gym.core.registry import system_class
from mec_gym.wrappers import DriftPlusPenalty
from toy_systems import Relays

ENV = "MultiServer-v0"
pytestmark = pytest.mark.filterwarnings("ignore:.*runs in plain Python")


def played(envs, slots=30):
    """Yield the slot, the next slot, the rewards and the `info` of each random step."""
    inner = envs.unwrapped
    envs.reset(seed=0)
    for actions in random_actions(envs, slots):
        before = inner.system.slot.view(inner.batch.values.copy())
        _, rewards, _, _, info = envs.step(actions)
        yield before, inner.system.slot.view(inner.batch.values.copy()), rewards, info


def used_j(before, after):
    """What each battery has lost."""
    return before.battery + before.harvest - after.battery


@pytest.mark.parametrize("name", PER_DEVICE)
def test_every_reported_part_adds_up_to_its_key(name):
    envs = mec_gym.parallel_vec(name, 4, num_devices=6, scenario="field")
    charges, ratios = envs.unwrapped.batch.device_charges, envs.unwrapped.system.ratios
    for *_, info in played(envs, 60):
        info["device_penalty"] = info["score"] - info["objective"]
        for key in charges.layout.spans:
            whole = info[key] * info.get(ratios.get(key), 1.0)
            parts = charges.layout.field(charges.parts, key)
            assert parts.sum(1) == pytest.approx(whole, rel=2e-6, abs=1e-9 * np.abs(parts).max()), (
                key
            )


@pytest.mark.parametrize("name", [ENV, "IoTFog-v0"])
def test_a_device_pays_for_the_energy_that_its_battery_lost(name):
    plain, charged = (
        mec_gym.parallel_vec(name, 3, extra_cost=one) for one in ({}, {"used_j": 500})
    )
    scale = plain.unwrapped.system.scale()
    for (before, after, usual, _), (_, _, rewards, _) in zip(
        played(plain), played(charged), strict=True
    ):
        assert (usual - rewards) * scale / 500 == pytest.approx(used_j(before, after), abs=1e-10)
    assert used_j(before, after).any()


def test_an_idle_device_of_deadline_pays_nothing():
    charged = {"used_j": 2, "delay_s": 5, "drop_ratio": 3, "backlog_mb": 0.1}
    chances = {"task_probability": [0.0, 0.9, 0.9]}
    envs = mec_gym.parallel_vec(
        "Deadline-v0", 3, num_devices=3, instance=chances, extra_cost=charged
    )
    for _, _, rewards, info in played(envs):
        assert rewards[:, 0] == pytest.approx(0, abs=1e-12)
        assert rewards.sum(1) == pytest.approx(-info["score"] / envs.unwrapped.system.scale())


def test_a_deadline_device_pays_for_its_own_processor_or_radio():
    options = {"num_devices": 2, "task_probability": 1, "task_mb": (9, 9), "discrete": True}
    envs = mec_gym.parallel_vec("Deadline-v0", extra_cost={"used_j": 1}, **options)
    envs.reset(seed=0)
    costs = -envs.step(np.array([[0, 1]]))[1][0] * envs.unwrapped.system.scale()
    assert costs - 1 == pytest.approx([1e-28 * 2.5e9**3 * 0.1, 0.2 * 0.1])


def test_energy_budget_shares_the_servers_energy_evenly():
    plain, charged = (
        mec_gym.parallel_vec(
            "EnergyBudget-v0", 2, num_devices=4, extra_cost=one, overspend_penalty=1
        )
        for one in ({}, {"cost": 2})
    )
    for (*_, usual, info), (*_, rewards, _) in zip(
        played(plain, 3), played(charged, 3), strict=True
    ):
        paid = (usual - rewards) * plain.unwrapped.system.scale()
        assert paid == pytest.approx(np.outer(info["cost"] * 2 / 4, np.ones(4)))


def test_multi_server_charges_each_limit_to_the_device_that_strains_it():
    envs = mec_gym.parallel_vec(ENV, 3, constraints={"used_j": 1e-5, "drop_ratio": 0.1})
    for before, after, _, info in played(envs):
        dropped = before.task * (envs.unwrapped.last_decision.option == 4)
        assert info["excess"][..., 0] == pytest.approx(used_j(before, after) - 1e-5 / 5, abs=1e-10)
        assert info["excess"][..., 1] == pytest.approx(dropped - 0.1 * before.task)


def test_multi_server_charges_the_drift_to_the_device_that_caused_it():
    limits = {"constraints": {"drop_ratio": 0.3}}
    plain, envs = (mec_gym.parallel_vec(ENV, 3, **limits) for _ in range(2))
    wrapped = DriftPlusPenalty(envs, V=2, weights={"battery": 0})
    central = DriftPlusPenalty(gymnasium.make_vec(ENV, 3, **limits), V=2, weights={"battery": 0})
    central.reset(seed=0)
    steps = zip(played(plain), played(wrapped), random_actions(envs, 30), strict=True)
    for (before, _, usual, _), (*_, rewards, info), actions in steps:
        assert rewards.sum(1) == pytest.approx(central.step(actions.reshape(3, -1))[1])
        paid = 2 * usual - rewards
        assert paid[before.task == 0] == pytest.approx(0, abs=1e-12)
        assert (paid * info["excess"][..., 0] >= -1e-12).all()
    assert paid.any()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_binary_offload_charges_each_device_the_drift_of_its_own_queues(mode):
    options = {"num_devices": 3, "max_episode_steps": 4, "autoreset_mode": mode}
    envs = DriftPlusPenalty(mec_gym.parallel_vec("BinaryOffload-v0", 2, **options), V=0)
    central = DriftPlusPenalty(gymnasium.make_vec("BinaryOffload-v0", 2, **options), V=0)
    central.reset(seed=0)
    steps = zip(played(envs, 10), random_actions(envs, 10), strict=True)
    for slot, ((before, after, rewards, _), actions) in enumerate(steps):
        assert rewards.sum(1) == pytest.approx(central.step(envs.devices.join_actions(actions))[1])
        if slot < 3:
            terms = [
                0.5 * queue.weight * queue.gap(getattr(one, name)) ** 2 * sign
                for name, queue in envs.queues.items()
                for one, sign in ((before, 1), (after, -1))
            ]
            assert rewards == pytest.approx(sum(terms))


def test_a_subclass_of_iot_fog_can_build_on_the_built_in_device_cost(register):
    class Unfair(system_class("IoTFog-v0")):
        def device_cost(self, slot, decision, device):
            return super().device_cost(slot, decision, device) + (5, -5, 0)[device]

    own, usual = (
        mec_gym.parallel_vec(name, 2, num_devices=3) for name in (register(Unfair), "IoTFog-v0")
    )
    for (*_, rewards, _), (*_, usual_rewards, _) in zip(
        played(own, 5), played(usual, 5), strict=True
    ):
        paid = (usual_rewards - rewards) * own.unwrapped.system.scale()
        assert paid == pytest.approx(np.array([[5, -5, 0]] * 2))


class Parts(NamedTuple):
    objective: PerDevice
    waiting: PerDevice


class Misspelt(NamedTuple):
    objective: PerDevice
    wating: PerDevice


def report_waiting(params, slot, decision, devices):
    devices.waiting[:] = slot.waiting


def test_a_users_report_is_charged_and_checked(register):
    def reporting(names):
        members = {"report_devices": report_waiting, "device_info_class": names}
        return register(type(names.__name__, (Relays,), members))

    envs = mec_gym.parallel_vec(name := reporting(Parts), 2, extra_cost={"waiting": 2})
    for _, after, rewards, info in played(envs, 5):
        assert -rewards == pytest.approx(2 * after.waiting + info["objective"][:, None] / 3)
    assert "costs add up to 0" in str(mec_bench.check(name, slots=10).rules["devices"])
    with pytest.raises(ValueError, match="'wating': did you mean 'waiting'"):
        mec_gym.parallel_vec(reporting(Misspelt))
