"""GreenEdge's traffic, costs and batteries."""

from mec_gym.author import (
    Floats,
    Stream,
    TaskList,
    add_task,
    between,
    fill_uniform,
    fork,
    jitable,
    recharge,
    total,
    uniform,
)
from mec_gym.systems.green_edge.types import Decision, Info, Params, Slot

MB_PER_KB = 0.008


@jitable
def _draw_links(params: Params, stream: Stream, rates: Floats) -> None:
    flat, lowest, width = rates.flat, params.link_mbps[0], params.link_mbps[1]
    for link in range(rates.size):
        flat[link] = lowest[link] + width[link] * uniform(stream, link)


@jitable
def draw(params: Params, stream: Stream, slot: Slot) -> None:
    """Draw one slot's tasks, link rates, prices and harvest.

    If the argument `traffic` gives the input sizes, each output is in proportion to its input, and
    an input of zero means that the device has no task.
    """
    if not params.input_is_given:
        fill_uniform(slot.input_kb, fork(stream, 0), params.input_kb)
    fill_uniform(slot.output_kb, fork(stream, 1), params.output_ratio)
    fill_uniform(slot.gcycles, fork(stream, 2), params.task_gcycles)
    arrivals = fork(stream, 3)
    for device in range(slot.load.size):
        if params.input_is_given:
            size = slot.load[device] * (slot.input_kb[device] > 0.0)
        else:
            size = slot.load[device] * (uniform(arrivals, device) < params.task_probability)
            slot.input_kb[device] *= size
        slot.output_kb[device] *= slot.input_kb[device]
        slot.gcycles[device] *= size
    if not params.links_are_given:
        _draw_links(params, fork(stream, 4), slot.uplink_mbps)
        _draw_links(params, fork(stream, 5), slot.downlink_mbps)
    prices = fork(stream, 6)
    for server in range(slot.price.size):
        limits = params.price_range[server, 0], params.price_range[server, 1]
        slot.price[server] = between(prices, server, limits)
    fill_uniform(slot.harvest, fork(stream, 7), params.harvest_j)


@jitable
def latency_s(slot: Slot, device: int, node: int) -> float:
    """Return the time to upload a task to a node and to download its result."""
    upload = slot.input_kb[device] / slot.uplink_mbps[device, node]
    return MB_PER_KB * (upload + slot.output_kb[device] / slot.downlink_mbps[device, node])


@jitable
def energy_j(params: Params, slot: Slot, device: int, server: int) -> float:
    """Return the energy that a server spends on a task."""
    return slot.input_kb[device] * params.j_per_kb[server]


@jitable
def grid_cost(params: Params, slot: Slot, device: int, node: int) -> float:
    """Return a task's weighted energy cost on grid energy alone, or the cloud's weighted fee."""
    if node == slot.price.size:
        return params.energy_weight[device] * slot.input_kb[device] * params.cloud_fee_per_kb
    price = slot.price[node] * (params.grid_factor if node < slot.battery.size else 1.0)
    return params.energy_weight[device] * price * energy_j(params, slot, device, node)


@jitable
def task_cost(params: Params, slot: Slot, device: int, node: int) -> float:
    """Return a task's whole cost on a node, if it gets no green energy."""
    waiting = params.latency_weight[device] * latency_s(slot, device, node)
    return waiting + grid_cost(params, slot, device, node)


@jitable
def green_saving(params: Params, slot: Slot, device: int, front: int) -> float:
    """Return what one green joule saves on a task's cost, which is negative at a negative price."""
    discount = params.grid_factor - params.green_factor
    return params.energy_weight[device] * slot.price[front] * discount


@jitable
def spend_green(params: Params, slot: Slot, decision: Decision) -> float:
    """Give each server's green energy to the tasks where it saves most. Return the saving."""
    fronts, left, saved = slot.battery.size, slot.tally, 0.0
    for front in range(fronts):
        left[front] = decision.green_j[front]
    for falling in (True, False):
        for rank in range(decision.node.size):
            device = params.by_energy_weight[rank if falling else decision.node.size - 1 - rank]
            front = int(decision.node[device])
            if front < fronts:
                pays = slot.price[front] * (params.grid_factor - params.green_factor) >= 0.0
                if pays == falling:
                    given = min(left[front], energy_j(params, slot, device, front))
                    left[front] -= given
                    saved += given * green_saving(params, slot, device, front)
    return saved


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    """Return the decision's costs, and update the batteries by equation (9)."""
    fronts, cloud = slot.battery.size, slot.price.size
    waited = latency_cost = energy_cost = cloud_cost = used = 0.0
    front_tasks = cloud_tasks = tasks = 0.0
    for device in range(decision.node.size):
        node, present = int(decision.node[device]), slot.input_kb[device] > 0.0
        latency, cost = latency_s(slot, device, node), grid_cost(params, slot, device, node)
        waited += latency
        latency_cost += params.latency_weight[device] * latency
        tasks += present
        if node == cloud:
            cloud_cost += cost
            cloud_tasks += present
        else:
            energy_cost += cost
            used += energy_j(params, slot, device, node)
            front_tasks += present and node < fronts
    energy_cost -= spend_green(params, slot, decision)
    spilled = 0.0
    for front in range(fronts):
        change = slot.harvest[front] - decision.green_j[front]
        spilled += recharge(slot.battery, front, change, params.battery_capacity_j)
    objective = latency_cost + energy_cost + cloud_cost
    return Info(
        objective=objective,
        score=objective,
        latency_cost=latency_cost,
        energy_cost=energy_cost,
        cloud_cost=cloud_cost,
        latency_s=waited / max(tasks, 1.0),
        front_tasks=front_tasks,
        backend_tasks=tasks - front_tasks - cloud_tasks,
        cloud_tasks=cloud_tasks,
        harvested_j=total(slot.harvest),
        used_j=used,
        bought_j=max(used - total(decision.green_j), 0.0),
        spilled_j=spilled,
        stored_j=total(slot.battery),
        tasks=tasks,
    )


@jitable
def report_tasks(params: Params, slot: Slot, decision: Decision, tasks: TaskList) -> None:
    """Report each task of the slot. None is dropped."""
    for device in range(decision.node.size):
        if slot.input_kb[device] > 0.0:
            node, size_mb = int(decision.node[device]), MB_PER_KB * slot.input_kb[device]
            add_task(tasks, device, 0, size_mb, node, latency_s(slot, device, node), False)
