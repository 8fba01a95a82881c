"""Turn observations into features on a common scale, with a memory of the traffic.

Every feature is about 0 at the field's typical value, which its coding gives. A field that one
configuration does not observe, because it is constant there, can thus be left at 0.
"""

from collections.abc import Collection, Iterator

import numpy as np

from mec_baselines.core.gauges import slots_per_hour
from mec_gym.core.config import Config
from mec_gym.core.layout import FIXED, TRAFFIC, Floats, Ints
from mec_gym.core.system import System

# The windows of the traffic's running means. The last is also that of the other statistics.
_WINDOW_HOURS = 3.0, 12.0, 72.0
_HISTORY = "3 h mean", "12 h mean", "72 h mean", "change", "cosine part", "sine part"
_CLOCK = "cosine", "sine", "cosine twice", "sine twice", "experience"
# A running mean starts as if it had seen this share of its window at the typical value.
_PRIOR_SHARE = 0.1
_LOGARITHM_LIMIT = 6.0
_FREQUENCIES = np.array([3.0, 6.0, 12.0, 24.0], np.float32)
_FOURIER = [f"{wave} {frequency:g}" for wave in ("cosine", "sine") for frequency in _FREQUENCIES]

Named = tuple[str, tuple[str, ...], Ints]  # A feature's name, its axes and its indices.


class Features:
    """Computes a flat row of features from a slot's physical values and from the memory.

    The memory of one env is a row too: the number of slots seen, then each of the statistics in
    `_HISTORY` for each entry of the traffic, and then that traffic's latest values.

    The `resolved` fields also get Fourier features (Tancik et al. 2020), from which a small network
    can learn sharp thresholds.
    """

    def __init__(self, system: System[Config], resolved: Collection[str] = ()) -> None:
        self._layout = layout = system.slot
        self._fields = [name for name in system.codings if system.roles[name] != FIXED]
        self._fields = [name for name in self._fields if name != "hour"]
        self._entries = layout.entries(self._fields)
        # The usual codings follow the configuration, but not its replaced traffic.
        base, self._shift, scale, bend = system.coding_with({})[:, self._entries]
        self._is_signed, self._is_linear = base > 0, bend == 0
        self._unit = np.where(self._is_signed | self._is_linear, 0.5 * scale, scale)
        traffic = [name for name in self._fields if system.roles[name] == TRAFFIC]
        self._streams = [name for name in traffic if len(layout.axes[name]) < 2]
        self._stream_places = np.isin(self._entries, layout.entries(self._streams)).nonzero()[0]
        self._resolved = [name for name in self._fields if name in resolved]
        self._resolved_places = np.isin(self._entries, layout.entries(self._resolved)).nonzero()[0]
        self._batteries = [name for name in self._fields if name in system.capacities]
        capacities = np.ones(layout.size)
        for name in self._batteries:
            capacities[layout.spans[name]] = system.capacities[name] or np.inf
        self._battery_entries = layout.entries(self._batteries)
        self._capacities = capacities[self._battery_entries]
        self._hour = layout.spans["hour"].start if "hour" in system.codings else None
        self._slots_per_hour = slots_per_hour(system)
        hours = np.array(
            [*_WINDOW_HOURS, *_WINDOW_HOURS[-1:] * (len(_HISTORY) - len(_WINDOW_HOURS))]
        )
        self._windows = np.maximum(hours * self._slots_per_hour, 1.0)[:, None]
        self.memory_size = 1 + (len(_HISTORY) + 1) * len(self._stream_places)
        self.size = sum(indices.size for _, _, indices in self.named())

    def named(self) -> Iterator[Named]:
        """Yield each feature with its indices in the row."""
        kinds = [("level", self._fields), ("logarithm", self._fields), ("share", self._batteries)]
        kinds += [(kind, self._streams) for kind in _HISTORY]
        start = 0
        for kind, fields in [*kinds, *((kind, self._resolved) for kind in _FOURIER)]:
            for name in fields:
                count = self._layout.spans[name].stop - self._layout.spans[name].start
                indices = np.arange(start, start + count).reshape(self._layout.shapes[name])
                yield f"{name} {kind}", self._layout.axes[name], indices
                start += count
        for place, name in enumerate(_CLOCK):
            yield f"hour {name}", (), np.array(start + place)

    def __call__(self, rows: Floats, memory: Floats) -> tuple[Floats, Floats]:
        """Return the features of these slots, and the memory after them."""
        ratios = (rows[:, self._entries] - self._shift) / self._unit
        deviations = np.where(self._is_signed, ratios, ratios - 1.0)
        bent = 2.0 * deviations / (1.0 + np.abs(ratios))
        levels = np.where(self._is_linear, 2.0 * np.minimum(deviations, 3.0), bent)
        growths = np.where(self._is_signed, np.hypot(ratios, 1.0) + ratios, ratios)
        logarithms = np.log(growths.clip(np.exp(-_LOGARITHM_LIMIT), np.exp(_LOGARITHM_LIMIT)))
        shares = 2.0 * rows[:, self._battery_entries] / self._capacities
        seen = memory[:, :1]
        hours = seen / self._slots_per_hour if self._hour is None else rows[:, self._hour, None]
        angles = hours * (2.0 * np.pi / 24.0)
        waves = [wave(turns * angles) for turns in (1, 2) for wave in (np.cos, np.sin)]
        memory, history = self._remembered(memory, deviations[:, self._stream_places], *waves[:2])
        experience = seen / (seen + 24.0 * self._slots_per_hour)
        phases = levels[:, None, self._resolved_places].astype(np.float32) * _FREQUENCIES[:, None]
        fourier = [0.5 * wave(phases).reshape(len(rows), -1) for wave in (np.cos, np.sin)]
        parts = [levels, 0.5 * logarithms, shares, history, *fourier, *waves, experience]
        return np.hstack(parts), memory

    def _remembered(
        self, memory: Floats, streams: Floats, cosine: Floats, sine: Floats
    ) -> tuple[Floats, Floats]:
        """Return the memory after one more slot, and the features of its statistics."""
        seen = memory[:, :1] + 1.0
        stored = memory[:, 1:].reshape(len(memory), len(_HISTORY) + 1, streams.shape[1])
        statistics, latest = stored[:, :-1], stored[:, -1]
        samples = [streams] * len(_WINDOW_HOURS)
        samples += [np.abs(streams - latest), streams * cosine, streams * sine]
        windows = np.minimum(seen[:, None] + _PRIOR_SHARE * self._windows, self._windows)
        statistics = statistics + (np.stack(samples, axis=1) - statistics) / windows
        flat = statistics.reshape(len(memory), -1)
        return np.hstack([seen, flat, streams]), 3.0 * flat / (1.0 + np.abs(flat))
