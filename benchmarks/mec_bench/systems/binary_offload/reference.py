"""Solve one frame's problem with SciPy, from the model's equations and none of the agents' code."""

import numpy as np
from scipy.optimize import LinearConstraint, minimize, minimize_scalar

from mec_gym.core.layout import Array, Floats
from mec_gym.systems.binary_offload.types import Params, Slot

_LEAST_TIME = 1e-7


class Reference:
    """Maximises Σ a r − y e, with `a` and `y` for each device."""

    def __init__(self, params: Params, slot: Slot, a: Floats, y: Floats) -> None:
        self._params, self._backlog_mb, self._a, self._y = params, slot.backlog_mb, a, y
        self._snr = slot.gain / params.noise_w
        self._local = np.array([self._best_local(device) for device in range(len(a))])

    def _best_local(self, device: int) -> float:
        params = self._params

        def loss(mhz: float) -> float:
            gain = self._a[device] * mhz / params.cycles_per_bit
            return self._y[device] * params.j_per_cubed_mhz * mhz**3 - gain

        top = min(params.max_frequency_mhz, params.cycles_per_bit * self._backlog_mb[device])
        return -min(minimize_scalar(loss, bounds=(0.0, top), method="bounded").fun, loss(top))

    def value(self, offloads: Array) -> float:
        """Return the optimum for these modes. The variables are the time shares, then the rates."""
        count, params = int(offloads.sum()), self._params
        if not count:
            return float(self._local.sum())
        a, y, snr = self._a[offloads], self._y[offloads], self._snr[offloads]
        top, size = np.log1p(snr * params.max_power_w), a.max() or 1.0

        def loss(point: Floats) -> tuple[float, Floats]:
            time, rate = point[:count], point[count:]
            efficiency = np.minimum(rate / (params.mb_per_nat * time), top + 1.0)
            power_w, slope = np.expm1(efficiency) / snr, np.exp(efficiency) / snr
            slopes = np.r_[y * (power_w - efficiency * slope), y * slope / params.mb_per_nat - a]
            return float(y @ (time * power_w) - a @ rate) / size, slopes / size

        within_power = np.hstack([-np.diag(params.mb_per_nat * top), np.eye(count)])
        rows = np.vstack([np.r_[np.ones(count), np.zeros(count)], within_power])
        found = minimize(
            loss,
            np.r_[np.full(count, 1.0 / count), np.zeros(count)],
            jac=True,
            method="SLSQP",
            bounds=[(_LEAST_TIME, 1.0)] * count + [(0.0, mb) for mb in self._backlog_mb[offloads]],
            constraints=LinearConstraint(rows, ub=np.r_[1.0, np.zeros(count)]),
            options={"ftol": 1e-9, "maxiter": 200},
        )
        return float(self._local[~offloads].sum() - size * found.fun)

    def descend(self) -> float:
        """Start with every device local, and flip the best single mode until no flip gains."""
        offloads, flips = np.zeros(len(self._a), bool), np.eye(len(self._a), dtype=bool)
        best = self.value(offloads)
        while True:
            values = [self.value(offloads ^ flip) for flip in flips]
            if max(values) <= best * (1.0 + 1e-7):
                return best
            offloads, best = offloads ^ flips[np.argmax(values)], max(values)
