"""The episodes' relaxations as linear programs for SciPy, written from the papers' equations.

They share no code with the bounds. A curve enters by its tangents, or by points on a grid.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mec_gym.core.batch import episode_traffic


class Program:
    """Variables come as arrays of their numbers. A constraint has one row for each entry of its
    limit, and sums its terms over any further axes."""

    def __init__(self):
        self.costs, self.highs, self.lows, self.entries, self.limits = [], [], [], [], []

    def variables(self, shape, cost=0.0, high=np.inf, low=0.0):
        first = sum(map(len, self.costs))
        for kept, values in ((self.costs, cost), (self.highs, high), (self.lows, low)):
            kept.append(np.broadcast_to(values, shape).ravel())
        return first + np.arange(len(self.costs[-1])).reshape(shape)

    def at_most(self, limit, *terms):
        limit = np.asarray(limit, dtype=float)
        rows = sum(map(len, self.limits)) + np.arange(limit.size).reshape(limit.shape)
        self.limits.append(limit.ravel())
        for factor, numbers in terms:
            own = rows.reshape(rows.shape + (1,) * (numbers.ndim - rows.ndim))
            self.entries.append([one.ravel() for one in np.broadcast_arrays(factor, own, numbers)])

    def exactly(self, limit, *terms):
        self.at_most(limit, *terms)
        self.at_most(-limit, *((-factor, numbers) for factor, numbers in terms))

    def store(self, inflow, capacity, *taken, added=()):
        """It starts empty, and gets each slot's inflow and what is `added` after its use."""
        level = self.variables((len(inflow) + 1, inflow.shape[1]), high=capacity)
        self.at_most(0 * inflow[0], (1.0, level[0]))
        self.at_most(0 * inflow, (-1.0, level[:-1]), *taken)
        more = [(-factor, numbers) for factor, numbers in added]
        self.at_most(inflow, (1.0, level[1:]), (-1.0, level[:-1]), *taken, *more)

    def least(self):
        values, rows, columns = map(np.concatenate, zip(*self.entries, strict=True))
        cost, limit = np.concatenate(self.costs), np.concatenate(self.limits)
        matrix = sparse.csr_array((values, (rows, columns)), (len(limit), len(cost)))
        ranges = np.column_stack([np.concatenate(self.lows), np.concatenate(self.highs)])
        found = linprog(cost, matrix, limit, bounds=ranges)
        assert found.success, found.message
        return found.fun


def _episode(env, seed, count):
    system = env.unwrapped.system
    return system.config, system.params, system.slot.view(episode_traffic(system, seed, count))


def green_edge(env, seed, count):
    config, params, slots = _episode(env, seed, count)
    fronts, kb, weight = config.num_front, slots.input_kb[..., None], params.energy_weight[:, None]
    seconds = 0.008 * (kb / slots.uplink_mbps + slots.output_kb[..., None] / slots.downlink_mbps)
    joules, price = kb * params.j_per_kb, slots.price[:, None]
    factor = np.where(np.arange(price.shape[2]) < fronts, config.grid_factor, 1.0)
    paid = np.concatenate([joules * price * factor, kb * config.cloud_fee_per_kb], axis=2)
    saving = weight * price[..., :fronts] * (config.grid_factor - config.green_factor)
    lp = Program()
    share = lp.variables(paid.shape, params.latency_weight[:, None] * seconds + weight * paid)
    green = lp.variables(saving.shape, -saving)
    lp.exactly(np.ones(kb.shape[:2]), (1.0, share))
    room = np.tile(params.capacity_gcycles[:-1], (count, 1))
    lp.at_most(room, (slots.gcycles[:, None], share[..., :-1].swapaxes(1, 2)))
    lp.at_most(0 * saving, (1.0, green), (-joules[..., :fronts], share[..., :fronts]))
    lp.store(slots.harvest, params.battery_capacity_j, (1.0, green.swapaxes(1, 2)))
    return lp.least() / count


def hybrid_energy(env, seed, count):
    config, params, slots = _episode(env, seed, count)
    shape, lp = slots.harvest.shape, Program()
    local = lp.variables(shape, high=params.local_limit_mb)
    sent = lp.variables(shape, high=slots.uplink_mbps * config.slot_s)
    served, bought = lp.variables(shape), lp.variables(shape, high=config.max_purchase_j)
    utility = lp.variables(shape[1:], -1.0)
    overspent = lp.variables((1,), config.overspend_penalty)
    lp.store(slots.arrival_mb, config.queue_mb, (1.0, local), (1.0, sent))
    lp.store(np.zeros(shape), config.queue_mb, (1.0, served), added=[(1.0, sent)])
    energy = (config.cell_j_per_mb, local), (params.transmit_w / slots.uplink_mbps, sent)
    lp.store(slots.harvest, params.battery_capacity_j, *energy, (-1.0, bought))
    lp.at_most(np.full(count, params.macro_mcycles), (params.mcycles_per_mb, served))
    price = slots.price[:, None] / count
    bill = (price, bought), (price * config.macro_j_per_mb, served)
    lp.at_most(config.budget, *bill, (-1.0, overspent))
    for mean in np.geomspace(1, 1 + slots.arrival_mb.max(), 50) - 1:
        slope = 1 / (np.log(2) * (1 + mean))
        height = np.full(shape[1], np.log2(1 + mean) - slope * mean)
        lp.at_most(height, (1.0, utility), (-slope / count, local.T), (-slope / count, served.T))
    return -lp.least()


def energy_budget(env, seed, count):
    """A server's slot may also be split between clocks."""
    config, params, slots = _episode(env, seed, count)
    lp, clocks = Program(), np.linspace(*config.frequency_ghz, 10)
    access = np.sqrt(slots.task_mb[..., None] / slots.efficiency)
    hauling = np.sqrt(slots.task_mb[..., None]) + 0 * access
    computing = np.sqrt(slots.task_mcycles[..., None]) * params.root_unsuitability
    station, server = lp.variables(access.shape), lp.variables(computing.shape)
    lp.exactly(np.ones(access.shape[:2]), (1.0, station))
    for room, own in enumerate(np.split(server, config.num_rooms, axis=2)):
        wired = station[..., params.room_of_station == room]
        lp.exactly(np.zeros(access.shape[:2]), (1.0, wired), (-1.0, own))
    held = lp.variables((count, len(params.cores), len(clocks)))
    lp.exactly(np.ones(held.shape[:2]), (1.0, held))
    speeds = 1e3 * params.cores[:, None] * clocks
    for weights, shares, capacity in (
        (access, station, params.access_mhz),
        (hauling, station, params.fronthaul_mbps),
        (computing, server, None),
    ):
        latency, load = (lp.variables((count, shares.shape[2]), cost) for cost in (1 / count, 0))
        lp.at_most(0 * load, (weights.swapaxes(1, 2), shares.swapaxes(1, 2)), (-1.0, load))
        whole = speeds.mean(axis=1).sum() if capacity is None else capacity.sum()
        even = weights.mean(axis=2).sum(axis=1, keepdims=True) / whole
        for ratio in np.geomspace(0.3, 3, 40):  # load² / capacity ≥ 2 y load - y² capacity
            y, terms = ratio * even, [(-1.0, latency)]
            terms.append((2 * y, load))
            if capacity is None:
                lp.at_most(0 * load, *terms, (-(y[..., None] ** 2) * speeds, held))
            else:
                lp.at_most(y**2 * capacity, *terms)
    watts = params.cores[:, None] * (params.quadratic @ np.vander(clocks, 3).T)
    overspent = lp.variables((1,), config.overspend_penalty)
    bill = 1e-6 * slots.price[:, None, None] * watts / count
    lp.at_most(config.budget, (bill, held), (-1.0, overspent))
    return lp.least()


def _device_options(config, params, slots, slot, device):
    """The cost without the fog node's delay, the energy, the fog share and the subcarriers' count,
    on a grid of shares and water levels over the device's best subcarriers."""
    requests, idle = slots.requests_per_s[slot, device], 1 - slots.device_load[slot, device]
    gains = np.sort(params.mean_gain[device] * slots.fading[slot, device])[::-1]
    floors, service = params.noise_w / gains, params.device_requests_per_s * idle
    steps, options = np.linspace(0, 1, 21), []
    levels = floors[0] + np.geomspace(1e-3, 2, 20) * config.max_power_w
    for held in range(len(floors) + 1):
        local, fog, level = np.meshgrid(
            steps, steps if held else [0.0], levels[: 99 if held else 1]
        )
        fits = (local + fog < 1 + 1e-9) & (local * requests <= 0.95 * service)
        local, fog, level = local[fits], fog[fits], level[fits]
        watts = (level[:, None] - floors[:held]).clip(0, config.max_power_w)
        rate = config.subcarrier_hz * np.log2(1 + watts / floors[:held]).sum(axis=1)
        sending = fog * requests * config.request_bits / np.maximum(rate, 1e-9)
        queueing = 1 / (service - local * requests)
        cost = local * queueing + fog * sending + config.drop_cost * requests * (1 - local - fog)
        energy = (local > 0) * params.device_power_w * idle**3 * queueing + watts.sum(1) * sending
        options.append([params.weight[device] * cost, energy, fog, np.full(len(fog), held)])
    return np.concatenate(options, axis=1)


def iot_fog(env, seed, count):
    """Each slot is a mixture of decisions, in which every device has its own best subcarriers."""
    config, params, slots = _episode(env, seed, count)
    lp, devices, tones = Program(), config.num_devices, config.num_subcarriers
    used = lp.variables((count, devices), high=config.max_energy_j)
    lp.store(slots.harvest, params.battery_capacity_j, (1.0, used))
    deals = np.array([d for d in np.ndindex((tones + 1,) * devices) if sum(d) <= tones])
    fogs = np.array(list(itertools.product(np.linspace(0, 1, 21), repeat=devices)))
    for slot in range(count):
        service = config.fog_requests_per_s * (1 - slots.fog_load[slot])
        stable = fogs[fogs @ slots.requests_per_s[slot] <= 0.95 * service]
        load, waiting = stable @ slots.requests_per_s[slot], stable @ params.weight
        delay = (2 * service - load) / (2 * service * (service - load))
        node, deal = lp.variables(load.shape, waiting * delay), lp.variables((len(deals),))
        loads, waits = [(-load, node)], [(-waiting, node)]
        for device in range(devices):
            cost, energy, fog, held = _device_options(config, params, slots, slot, device)
            mixed = lp.variables(cost.shape, cost)
            for number in range(tones + 1):
                dealt = deal[deals[:, device] == number]
                lp.exactly(0.0, (1.0, mixed[held == number]), (-1.0, dealt))
            lp.at_most(0.0, (energy, mixed), (-1.0, used[slot, device : device + 1]))
            loads.append((fog * slots.requests_per_s[slot, device], mixed))
            waits.append((fog * params.weight[device], mixed))
        for limit, terms in ((1, [(1.0, node)]), (1, [(1.0, deal)]), (0, loads), (0, waits)):
            lp.exactly(limit, *terms)
    return lp.least() / count


def single_device(env, seed, count):
    """Each task is a mix of a drop, clocks and powers."""
    config, params, slots = _episode(env, seed, count)
    cycles, hertz = config.cycles_per_bit * config.task_bits, np.linspace(1e8, 1.5e9, 120)
    watts = np.geomspace(1e-4, config.max_power_w, 200)
    rates = config.bandwidth_hz * np.log2(1 + slots.gain * watts / config.noise_w)
    local = np.ones((count, 1)) * cycles / hertz
    delay_s = np.hstack([local, config.task_bits / rates])
    energy_j = delay_s * np.r_[config.capacitance * hertz**3, watts]
    most_j = min(config.max_discharge_j, params.battery_capacity_j)
    is_feasible = (delay_s <= config.deadline_s) & (energy_j <= most_j)
    program = Program()
    runs = program.variables(
        (count, 1, 320), 1e3 * (delay_s[:, None] - config.drop_cost_s), is_feasible[:, None]
    )
    program.at_most(slots.task, (1.0, runs))
    program.store(
        1e6 * slots.harvest, 1e6 * params.battery_capacity_j, (1e6 * energy_j[:, None], runs)
    )
    return 1e-3 * program.least() / count + config.drop_cost_s * slots.task.mean()


def binary_offload(env, seed, count):
    """A device's frame is a mix of clocks and powers, and the devices' offloading shares it."""
    config, params, slots = _episode(env, seed, count)
    shape, weight = slots.gain.shape, params.weight
    megahertz, watts = np.linspace(0, 300, 31), np.geomspace(1e-3, config.max_power_w, 30)
    noise_w = 1e6 * config.bandwidth_mhz * 10 ** (config.noise_dbm_per_hz / 10) / 1000
    efficiency = np.log2(1 + slots.gain[..., None] * watts / noise_w)
    local_mb = np.broadcast_to(megahertz / config.cycles_per_bit, (*shape, 31))
    mb = np.concatenate([local_mb, config.bandwidth_mhz / config.overhead * efficiency], axis=2)
    joules = np.r_[config.capacitance * (1e6 * megahertz) ** 3, watts]
    program = Program()
    mix = program.variables(mb.shape, -weight[:, None] * mb)
    overspend = program.variables(shape[1], config.overspend_penalty * weight)
    program.at_most(np.ones(shape), (1.0, mix))
    program.at_most(np.ones(count), (1.0, mix[..., 31:]))
    program.at_most(
        np.full(shape[1], count * config.budget), (joules, mix.swapaxes(0, 1)), (-1.0, overspend)
    )
    program.store(slots.arrival_mb, np.inf, (mb, mix))
    return -program.least() / count
