"""A whole system in plain Python: sensors that spend harvested energy to report their data."""

from typing import Annotated, NamedTuple

import numpy as np

from mec_gym import author
from mec_gym.author import Floats, PositiveRange, Quantity, State, Traffic, argument


class Config(author.HarvestConfig):
    num_devices: author.Count = argument(4, "", "", "Sensors.")
    data_kb: PositiveRange = argument((1, 3), "KB", "", "Data per sensor and slot.")
    j_per_kb: PositiveRange = argument((0.5, 1.5), "J/KB", "", "Energy to send.", per="device")
    harvest_j: PositiveRange = argument((0.1, 2.9), "J", "", "Harvest per sensor and slot.")


class Slot(NamedTuple):
    data_kb: Annotated[Floats, Traffic("device", "KB", "Lost unless it is sent in this slot")]
    harvest: Annotated[Floats, Traffic("device", "J", "Usable from the next slot")]
    battery: Annotated[Floats, State("device", "J", "Stored energy")]


class Action(NamedTuple):
    send: Annotated[Floats, Quantity("device", "", "From nothing at -1 to all it can at 1")]


def draw(params, stream, slot):
    author.fill_uniform(slot.data_kb, author.fork(stream, 0), params.data_kb)
    author.fill_uniform(slot.harvest, author.fork(stream, 1), params.harvest_j)


def advance(params, slot, action):
    sent_kb = (action.send + 1) / 2 * np.minimum(slot.data_kb, slot.battery / params.j_per_kb)
    used_j = sent_kb * params.j_per_kb
    slot.battery[:] = np.maximum(slot.battery - used_j, 0) + slot.harvest
    sent, stored = sent_kb.sum(), slot.battery.sum()
    return author.EnergyInfo(sent, sent, slot.harvest.sum(), used_j.sum(), 0, 0, stored)


def eager(params, slot, action):
    action.send[:] = 1


class Sensors(author.System):
    objective, sense = "data sent (KB)", "max"
    config_class, rules = Config, {"eager": eager}
    model = author.Model.simple(Slot, Action, author.EnergyInfo, draw, advance)

    def observed(self):
        data, mean_j = author.bounded(*self.config.data_kb), author.middle(self.config.harvest_j)
        harvest, battery = author.squashed(mean_j), author.squashed(4 * mean_j)
        return {"data_kb": data, "harvest": harvest, "battery": battery}

    def scale(self):
        return self.config.num_devices * author.middle(self.config.data_kb)

    def bound(self, slots):
        """No sensor sends more than its data, or than its whole harvest pays for."""
        return np.minimum(slots.data_kb.mean(0), slots.harvest.mean(0) / self.params.j_per_kb).sum()


author.register("Sensors-v0", "sensors:Sensors", slots=200)
