"""One replaced field: where its values come from, and how large they are."""

import copy
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

import numpy as np

from mec_gym.core.config import checked
from mec_gym.core.digests import bytes_digest
from mec_gym.core.faults import located
from mec_gym.core.layout import Floats
from mec_gym.core.names import unknown
from mec_gym.core.observation import Coding
from mec_gym.traffic.channels import Moving, Rayleigh, Rician
from mec_gym.traffic.daily import Daily
from mec_gym.traffic.drawn import Drawn
from mec_gym.traffic.forms import is_function_name
from mec_gym.traffic.hourly import Hourly, OnTheClock
from mec_gym.traffic.persistent import Persistent
from mec_gym.traffic.processes import GaussMarkov, Markov, OnOff, Poisson, Process
from mec_gym.traffic.recorded import Recorded
from mec_gym.traffic.target import Target
from mec_gym.traffic.weather import Weather

PROCESSES: dict[str, type[Process]] = {
    "markov": Markov,
    "gauss-markov": GaussMarkov,
    "poisson": Poisson,
    "on-off": OnOff,
    "rayleigh": Rayleigh,
    "rician": Rician,
    "moving": Moving,
    "persistent": Persistent,
    "daily": Daily,
    "weather": Weather,
}

# Beyond this many times its scale, a squash keeps fewer than two digits in float32.
_SHARP_UP_TO = 1e5


class Replacement:
    """The figures are those of all of an array, or of a fixed sample of a process."""

    def __init__(self, given: Any, target: Target) -> None:
        self.target, self._given = target, given
        self.coding: Coding | None = None  # The system sets it, if the field is observed.
        self._has_warned = False
        with self.named_errors():
            self.source = _source(given, target)
            sample = self.source.sample()
        self.mean, self.size = float(sample.mean()), float(np.abs(sample).mean())
        self.sizes = np.abs(sample).mean(axis=0)  # For each entry, or one for all.
        self.low, self.high = float(sample.min()), float(sample.max())
        self.highest_mean = float(sample.mean(axis=1).max())  # Over the nodes, in one slot.
        self.digest = bytes_digest(sample.tobytes())

    def for_tuning(self) -> "Replacement":
        """The same, but weather that is kept for tests gives way to that for training."""
        if not isinstance(self._given, Mapping) or self._given.get("days") != "test":
            return self
        twin = copy.copy(self)
        twin.source = _source({**self._given, "days": "training"}, self.target)
        return twin

    @contextmanager
    def named_errors(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"traffic {self.target.name}: {error}") from error.__cause__

    def blocks(self, key: int, most_slots: int) -> Iterator[Floats]:
        """An episode's rows from its start, without end."""
        first_slot = 0
        with self.named_errors():
            for block in self.source.blocks(key, most_slots):
                self._warn_of_blur(block, first_slot)
                first_slot += len(block)
                yield block

    def _warn_of_blur(self, block: Floats, first_slot: int) -> None:
        """The coding was fitted to the sample, which a trend can leave far behind."""
        if self.coding is None or self._has_warned:
            return
        is_blurred = np.abs(block - self.coding.shift) > _SHARP_UP_TO * self.coding.scale
        if is_blurred.any():
            slot, node = np.argwhere(is_blurred)[0]
            self._has_warned = True
            warnings.warn(
                f"traffic {self.target.name}: {block[slot, node]:g} in slot {first_slot + slot} is "
                "so far from the episodes' first values that the observation blurs it; give the "
                "traffic as an array, whose whole range the observation follows",
                stacklevel=1,
            )


def _source(given: Any, target: Target) -> Drawn | OnTheClock | Recorded:
    if isinstance(given, Mapping) and "process" in given:
        process = _process(given, target)
        drawn = Drawn(process, process.stream(target), target)
        return OnTheClock(drawn, target) if isinstance(process, Hourly) else drawn
    if isinstance(given, Mapping) and "transitions" in given:
        raise ValueError('add "process": "markov"')
    function = _imported(given) if is_function_name(given) else given
    return Drawn(function, target.name, target) if callable(function) else Recorded(given, target)


def _process(given: Mapping[str, Any], target: Target) -> Process:
    options = dict(given)
    name = options.pop("process")
    if not isinstance(name, str) or name not in PROCESSES:
        raise unknown("process", name, PROCESSES)
    kind = PROCESSES[name]
    defaults = {key: value for key, value in target.defaults.items() if key in kind.model_fields}
    return checked(kind, defaults | options, "option").for_field(target)


def _imported(name: str) -> Any:
    try:
        function = resolve_name(name)
    except Exception as error:  # Importing runs the user's code.
        raise ValueError(f"cannot load {name}: {located(error)}") from error
    if not callable(function):
        raise ValueError(f"{name} is not a function")
    return function
