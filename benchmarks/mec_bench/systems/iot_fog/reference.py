"""The steps of `lyapunov` in `scipy.optimize`, as a reference for its speed and its results."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize, minimize_scalar

from mec_gym.core.layout import Array, Floats
from mec_gym.systems.iot_fog.types import Params, Slot


class Reference:
    """One slot's problem at given prices on energy."""

    def __init__(self, params: Params, slot: Slot, shadow: Floats) -> None:
        self.params, self.shadow, self.requests = params, shadow, slot.requests_per_s
        self.service = params.device_requests_per_s * (1 - slot.device_load)
        self.local_w = params.device_power_w * (1 - slot.device_load) ** 3
        self.fog = params.fog_requests_per_s * (1 - float(slot.fog_load))
        self.snr = params.mean_gain[:, None] * slot.fading / params.noise_w
        self.bits = self.requests * params.request_bits * params.slot_s
        self.drop = params.drop_cost * self.requests * params.slot_s
        self.at_hand = np.minimum(slot.battery, params.max_energy_j)

    def _radio(self, owner: Array, power: Floats) -> tuple[Floats, Floats]:
        """Return the time and the energy that each device takes to send all of its input."""
        count, snr = len(self.requests), power * self.snr[owner, np.arange(len(owner))]
        rate = np.bincount(owner, self.params.subcarrier_hz * np.log2(1 + snr), count)
        upload = np.divide(self.bits, rate, out=np.zeros(count), where=rate > 0)
        return upload, upload * np.bincount(owner, power, count)

    def _energy(self, z: Floats, on: Array, radio: tuple[Floats, Floats]) -> Floats:
        x, y = z.reshape(2, -1)
        return on * self.local_w / (self.service - x * self.requests) + radio[1] * y

    def _cost(self, z: Floats, on: Array, radio: tuple[Floats, Floats]) -> float:
        x, y = z.reshape(2, -1)
        load = min(float(y @ self.requests), 0.999 * self.fog)
        fog_s = (2 * self.fog - load) / (2 * self.fog * (self.fog - load))
        delay = x / (self.service - x * self.requests) + y * (y * radio[0] + fog_s)
        weighted = self.params.weight @ (delay + self.drop * (1 - x - y))
        return float(weighted + self.shadow @ self._energy(z, on, radio))

    def _slack(self, z: Floats, on: Array, radio: tuple[Floats, Floats]) -> Floats:
        x, y = z.reshape(2, -1)
        room = self.params.max_utilisation * self.fog - y @ self.requests
        return np.r_[1 - x - y, self.at_hand - self._energy(z, on, radio), room]

    def priced(self, owner: Array, power: Floats, local: Floats, fog: Floats) -> float:
        """Return the objective (26) divided by ν."""
        return self._cost(np.r_[local, fog], local > 0, self._radio(owner, power))

    def shares(
        self, owner: Array, power: Floats, branches: Iterable[Array]
    ) -> tuple[float, Floats]:
        """Solve SP1 by SLSQP, once for each choice of the devices that run locally.

        Return the best value and its fog shares.
        """
        radio, limit = self._radio(owner, power), self.params.max_utilisation
        most_fog = (radio[0] > 0) / np.maximum(radio[0] / (limit * self.params.slot_s), 1)
        most_local = np.minimum(limit * self.service / self.requests, 1)
        best = np.inf, 0 * most_fog
        for wanted in branches:
            on = wanted & (self.local_w / self.service < self.at_hand)
            high = np.r_[on * most_local, most_fog]
            slack = {"type": "ineq", "fun": self._slack, "args": (on, radio)}
            box = Bounds(0, high)
            found = minimize(self._cost, 0.2 * high, (on, radio), bounds=box, constraints=slack)
            if found.fun < best[0] and self._slack(found.x, on, radio).min() > -1e-6:
                best = found.fun, found.x[len(on) :]
        return best

    def radio_cost(self, device: int, share: float | Floats, power: Floats, snr: Floats) -> float:
        """Return the objective (35) divided by ν."""
        rate = self.params.subcarrier_hz * np.log2(1 + power * snr).sum()
        upload = share * self.bits[device] / rate
        return upload * (self.shadow[device] * power.sum() + self.params.weight[device] * share)

    def counts(self, fog: Floats) -> Array:
        """Solve SP2″ by a scalar search for each device and count, and then an integer program."""
        (devices, tones), most = self.snr.shape, self.params.max_power_w
        table = np.tile((self.params.weight * fog * self.drop)[:, None], tones + 1)
        for device, count in np.ndindex(devices, tones):
            snr = np.full(count + 1, self.snr[device].mean())
            table[device, count + 1] = minimize_scalar(
                lambda p, i=device, g=snr: self.radio_cost(i, fog[i], np.full(len(g), p), g),
                bounds=(1e-9 * most, most),
            ).fun
        one_each = LinearConstraint(np.kron(np.eye(devices), np.ones(tones + 1)), 1, 1)
        in_all = LinearConstraint(np.tile(np.arange(tones + 1), devices), 0, tones)
        chosen = milp(table.ravel(), integrality=1, bounds=(0, 1), constraints=[one_each, in_all]).x
        return chosen.reshape(table.shape).argmax(axis=1)

    def powers(self, device: int, share: float, tones: Array) -> Floats:
        """Solve SP2‴ by L-BFGS-B, without the limit on energy."""
        most, snr = self.params.max_power_w, self.snr[device, tones]
        start, limits = np.full(len(snr), 0.3), Bounds(1e-9, 1)
        found = minimize(
            lambda p: self.radio_cost(device, share, most * p, snr), start, bounds=limits
        )
        return most * found.x

    def decide(self) -> float:
        """Alternate the steps until they settle, with one start for each solve of SP1."""
        devices, tones = self.snr.shape
        fog, lowest = np.full(devices, 0.7), np.inf
        while True:
            counts, owner, power = self.counts(fog), np.full(tones, -1), np.zeros(tones)
            for pair in np.argsort(-self.snr, axis=None):
                device, tone = divmod(pair, tones)
                if owner[tone] < 0 < counts[device]:
                    owner[tone], counts[device] = device, counts[device] - 1
            for device in np.unique(owner[owner >= 0]):
                power[owner == device] = self.powers(device, fog[device], owner == device)
            value, fog = self.shares(owner.clip(0), power, [np.ones(devices, bool)])
            if not value < lowest - 1e-3 * abs(value):
                return min(value, lowest)
            lowest = value
