import itertools

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import mec_bench
from helpers import agent_steps, box_points, transitions
from mec_baselines import make_baseline
from mec_baselines.core.pricing import PricedSolver
from mec_baselines.green_edge.rounding import rcrdr
from mec_gym.core.batch import episode_traffic
from mec_gym.core.jit import kernel

ENV = "GreenEdge-v0"
TINY = {"num_devices": 4, "num_front": 2, "num_backend": 1, "front_gcycles": 0.36}
PRICES = [None, [-1, 0, 4]]


def paper_terms(env, slot):
    """Each task's cost on each node with no green energy, and a green joule's saving."""
    c, weights = env.config, env.system.params
    fronts, nodes = c.num_front, c.num_front + c.num_backend + 1
    cost, saving = np.zeros((c.num_devices, nodes)), np.zeros((c.num_devices, fronts))
    for i, n in np.ndindex(cost.shape):
        seconds = slot.input_kb[i] * 8000 / (slot.uplink_mbps[i, n] * 1e6)
        seconds += slot.output_kb[i] * 8000 / (slot.downlink_mbps[i, n] * 1e6)
        if n < fronts:
            money = slot.price[n] * 5 * slot.input_kb[i] * 0.005
            saving[i, n] = weights.energy_weight[i] * slot.price[n] * (5 - 0.5)
        elif n < nodes - 1:
            money = slot.price[n] * slot.input_kb[i] * 0.015
        else:
            money = slot.input_kb[i] * 0.5
        cost[i, n] = weights.latency_weight[i] * seconds + weights.energy_weight[i] * money
    return cost, saving


def assignment_value(env, slot, nodes, green, bonus=0.0):
    """The cost of an assignment that uses at most `green`, or exactly that with no `bonus`."""
    cost, saving = paper_terms(env, slot)
    total = sum(cost[i, n] for i, n in enumerate(nodes))
    for front, left in enumerate(green):
        worth = saving[:, front] + np.broadcast_to(bonus, len(green))[front]
        for i in sorted(np.flatnonzero(nodes == front), key=lambda i: -worth[i]):
            given = min(left, slot.input_kb[i] * 0.005) * (np.isscalar(bonus) or worth[i] > 0)
            total, left = total - given * worth[i], left - given
    return total


def capacities(config):
    return [config.front_gcycles] * config.num_front + [config.backend_gcycles] * config.num_backend


def fits(env, slot, nodes):
    room = capacities(env.config)
    return all(slot.gcycles[nodes == n].sum() <= size * (1 + 2e-6) for n, size in enumerate(room))


def relaxed(env, slot, bonus):
    """One slot's LP, in the variables x and g of the paper, by SciPy."""
    fronts, (cost, saving) = env.config.num_front, paper_terms(env, slot)
    devices, nodes = cost.shape
    shares = np.c_[np.kron(np.eye(devices), np.ones(nodes)), np.zeros((devices, saving.size))]
    room = np.c_[np.kron(slot.gcycles, np.eye(nodes)[:-1]), np.zeros((nodes - 1, saving.size))]
    needs = np.kron(np.diag(slot.input_kb * 0.005), np.eye(fronts, nodes))
    spends = np.c_[np.zeros((fronts, cost.size)), np.tile(np.eye(fronts), devices)]
    rows = np.r_[room, np.c_[-needs, np.eye(saving.size)], spends]
    limits = np.r_[capacities(env.config), np.zeros(saving.size), slot.battery]
    costs = np.r_[cost.ravel(), -(saving + bonus).ravel()]
    return linprog(costs, rows, limits, shares, np.ones(devices))


def split_value(env, slot, fractions, bonus):
    """The LP's objective at these fractions, with the best use of the batteries."""
    cost, saving = paper_terms(env, slot)
    value = (cost * fractions).sum()
    for front, left in enumerate(slot.battery):
        worth = saving[:, front] + bonus[front]
        for i in np.argsort(-worth):
            given = min(left, fractions[i, front] * slot.input_kb[i] * 0.005) * (worth[i] > 0)
            value, left = value - given * worth[i], left - given
    return value


@given(box_points(85), st.sampled_from(PRICES), st.sampled_from([1.0, 0.6]))
def test_steps_are_feasible_and_follow_the_paper(actions, price, chance):
    env = gymnasium.make(ENV, price=price, task_probability=chance).unwrapped
    for slot, decision, info, after in transitions(env, actions):
        nodes, green = decision.node.astype(int), decision.green_j
        assert fits(env, slot, nodes)
        demand = np.bincount(nodes, slot.input_kb * 0.005, 8)[:5]
        assert (green >= 0).all() and (green <= np.minimum(demand, slot.battery) + 1e-9).all()
        assert info["objective"] == pytest.approx(assignment_value(env, slot, nodes, green))
        np.testing.assert_allclose(after.battery, slot.battery - green + slot.harvest, atol=1e-9)


def test_traffic_has_the_ranges_of_table_ii():
    system = gymnasium.make(ENV).unwrapped.system
    slots = system.slot.view(episode_traffic(system, 0, 2000))
    for values, limits in [
        (slots.input_kb, (5000, 10000)),
        (slots.output_kb / slots.input_kb, (0, 0.3)),
        (slots.gcycles, (0.15, 0.2)),
        (slots.uplink_mbps[..., :5], (250, 300)),
        (slots.downlink_mbps[..., 5:7], (200, 250)),
        (slots.uplink_mbps[..., 7], (90, 110)),
        (slots.price[:, :5], (1, 2)),
        (slots.price[:, 5:], (2, 3)),
        (slots.harvest, (0, 80)),
    ]:
        assert (values.min(), values.max()) == pytest.approx(limits, abs=0.01 * np.ptp(limits))


@pytest.mark.parametrize("price", PRICES)
def test_the_relaxation_agrees_with_scipy(price):
    for env, slot, decision, memory, _ in agent_steps(ENV, "jtoes", 8, price=price, num_devices=16):
        best = relaxed(env, slot, slot.battery / 7)
        value = split_value(env, slot, memory.fractions, slot.battery / 7)
        assert value == pytest.approx(best.fun, rel=1e-7)
        rounded = assignment_value(
            env, slot, decision.node.astype(int), slot.battery, slot.battery / 7
        )
        assert memory.p2_objective == pytest.approx(7 * rounded, rel=1e-6)


@pytest.mark.parametrize("price", PRICES)
def test_opt_agrees_with_enumeration(price):
    for env, slot, _, memory, info in agent_steps(ENV, "jtoes-opt", 6, price=price, **TINY):
        every = [np.array(nodes) for nodes in itertools.product(range(4), repeat=4)]
        feasible = [nodes for nodes in every if fits(env, slot, nodes)]
        best = min(assignment_value(env, slot, n, slot.battery, slot.battery / 7) for n in feasible)
        reached = info["objective"] - slot.battery @ env.last_decision.green_j / 7
        assert reached == pytest.approx(best, rel=1e-5, abs=1e-4) and memory.mip_gap < 1e-5


def test_rcrdr_keeps_its_marginals():
    @kernel
    def frequencies(fractions):
        counts = np.zeros(fractions.size)
        for stream in range(40_000):
            counts[rcrdr(fractions, np.uint64(stream))] += 1 / 40_000
        return counts

    for fractions in ([0.1, 0, 0.25, 0.6, 0.05], [0.0, 1.0], [0.5, 0.5, 0]):
        np.testing.assert_allclose(frequencies(np.array(fractions)), fractions, atol=0.008)


@pytest.mark.parametrize("price", PRICES)
def test_the_priced_solver_ends_where_no_move_and_no_swap_helps(price):
    """Its shortcuts must rule out no exchange that the whole cost would accept."""
    for env, *_ in agent_steps(ENV, "greedy", 12, price=price, harvest_j=(0, 160)):
        solver = PricedSolver(env.system, "wide")
        fractions = np.random.default_rng(0).uniform(0, 0.5, (1, 5))
        shadow, row = solver.ranges["energy"].top * fractions[0], env.batch.values.copy()
        slot = env.system.slot.view(row[0])
        nodes = solver.solve(row, fractions)[0, :80].reshape(10, 8).argmax(axis=1)
        reached = assignment_value(env, slot, nodes, slot.battery, -shadow)
        moves = [np.where(np.arange(10) == i, n, nodes) for i, n in np.ndindex(10, 8)]
        swaps = [nodes.copy() for _ in range(100)]
        for swapped, (i, j) in zip(swaps, np.ndindex(10, 10), strict=True):
            swapped[[i, j]] = nodes[[j, i]]
        others = [one for one in moves + swaps if fits(env, slot, one)]
        best = min(assignment_value(env, slot, one, slot.battery, -shadow) for one in others)
        assert fits(env, slot, nodes) and reached <= best + 1e-6


def test_the_rivals_rank_as_in_a_plain_implementation():
    """That implementation repairs only the servers' capacity."""
    names = {name: f"{name}:moves_overdrawn=false" for name in ("jtoes", "jtoes-top")}
    names |= {name: name for name in ("greedy", "no-harvest", "cloud")}
    agents = mec_bench.compare(ENV, names, seeds=2, slots=250, bound=False)
    cost = {name: one["score"] for name, one in agents.to_json()["agents"].items()}
    for name, low, high in [
        ("jtoes-top", 0.93, 0.98),
        ("greedy", 1.05, 1.4),
        ("no-harvest", 2.3, 2.8),
        ("cloud", 33, 45),
    ]:
        assert low < cost[name] / cost["jtoes"] < high
    assert 0.4 < agents.episodes["jtoes"].metrics["repaired"].mean() < 0.6


def costs(agents, slots=120, **arguments):
    result = mec_bench.compare(ENV, agents, seeds=3, slots=slots, bound=False, **arguments)
    assert not result.errors
    return [one.metrics["score"].mean() for one in result.episodes.values()]


def test_moving_the_tasks_that_overdraw_a_battery_saves_nine_percent():
    moved, kept = costs("jtoes:V=1000,jtoes:V=1000:moves_overdrawn=false", 400)
    assert 1 - moved / kept == pytest.approx(0.09, abs=0.015)


def test_the_offset_leaves_tuned_little_to_gain():
    offset, tuned, paper = costs("jtoes-offset:theta_j=500:V=100,tuned,jtoes:V=1000", 1000)
    assert offset / tuned - 1 == pytest.approx(0.013, abs=0.005) and offset < 0.88 * paper
    assert costs("jtoes-offset:theta_j=0:V=7") == costs("jtoes")


def test_the_offsets_relaxation_agrees_with_scipy():
    options = {"theta_j": 300, "V": 80}
    for env, slot, _, memory, _ in agent_steps(ENV, "jtoes-offset", 12, options):
        bonus = (slot.battery - 300) / 80
        value = split_value(env, slot, memory.fractions, bonus)
        assert value == pytest.approx(relaxed(env, slot, bonus).fun, rel=1e-7)


def test_the_offsets_constants_follow_the_harvest_the_battery_and_the_price():
    def constants(**arguments):
        options = make_baseline("jtoes-offset", gymnasium.make(ENV, **arguments)).options
        return options["theta_j"], options["V"]

    theta_j, V = constants()
    assert (theta_j, V) == pytest.approx((500, 100), rel=0.02)
    assert constants(harvest_j=(0, 800)) == pytest.approx((10 * theta_j, 10 * V))
    assert constants(front_price=(10, 20)) == pytest.approx((theta_j, V / 10))
    assert constants(battery_capacity_j=100) == pytest.approx((100, V / 5))


def test_every_rounding_keeps_dear_tasks_out_of_the_cloud():
    jtoes, irr, top, greedy, ordered = costs(
        "jtoes,jtoes-irr,jtoes-top,greedy,greedy:dearest_first=true", num_devices=25
    )
    assert jtoes / greedy == pytest.approx(0.75, abs=0.04)
    assert irr / jtoes == pytest.approx(1, abs=0.05) and top < 0.9 * greedy and ordered < greedy


@pytest.mark.parametrize("harvest_j", [1e6, 1e15])
def test_large_batteries_leave_the_program_solvable_and_the_backends_in_use(harvest_j):
    costs("jtoes", 300, harvest_j=harvest_j)
    # Once the batteries overrule all costs, their size no longer matters. The fronts hold 15 tasks.
    for _, _, _, _, info in agent_steps(ENV, "jtoes", 40, harvest_j=harvest_j, num_devices=20):
        assert info["cloud_tasks"] == 0
    assert costs("jtoes-opt", 5, harvest_j=harvest_j, **TINY)[0] > 0


def test_no_rounding_beats_opt_at_the_same_states():
    names = [f"jtoes{kind}:same_states=true" for kind in ("-opt", "", "-irr", "-top")]
    result = mec_bench.compare(ENV, [*names, "jtoes"], seeds=2, slots=12, bound=False, **TINY)
    opt, *rounded, plain = (one.curves for one in result.episodes.values())
    for one in [opt, *rounded]:
        np.testing.assert_array_equal(one["stored_j"], plain["stored_j"])
        assert (one["p2_objective"] >= opt["p2_objective"] - 1e-2).all()
    assert plain["p2_objective"].mean() > opt["p2_objective"].mean()


def test_the_printed_gd_makes_each_task_wholly_green_or_wholly_grid():
    left_over = 0
    for env, slot, decision, _, _ in agent_steps(ENV, "greedy", 40, {"whole_tasks": True}):
        energy = slot.input_kb * env.config.front_j_per_kb
        for front, battery in enumerate(slot.battery):
            green = 0.0
            for task in energy[decision.node == front]:
                green += task if green + task <= battery else 0.0
            assert decision.green_j[front] == pytest.approx(green, abs=1e-3)
            left_over += green < min(battery, energy[decision.node == front].sum()) - 1
    assert left_over > 10
