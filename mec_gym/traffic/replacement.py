"""One replaced field: where its values come from, and how large they are."""

import copy
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any, Self

import numpy as np

from mec_gym.core.config import checked
from mec_gym.core.digests import bytes_digest, value_digest
from mec_gym.core.faults import located
from mec_gym.core.layout import Floats
from mec_gym.core.names import unknown
from mec_gym.core.observation import Coding
from mec_gym.traffic.channels import Moving, Rayleigh, Rician
from mec_gym.traffic.copula import UniformCopula
from mec_gym.traffic.daily import Daily
from mec_gym.traffic.drawn import USE_A_GENERATOR, Drawn
from mec_gym.traffic.forms import is_function_name
from mec_gym.traffic.hourly import Hourly, HourlySource
from mec_gym.traffic.persistent import Persistent
from mec_gym.traffic.process_source import ProcessSource
from mec_gym.traffic.processes import GaussMarkov, Markov, OnOff, Poisson, Process
from mec_gym.traffic.recorded import Recorded, Recording
from mec_gym.traffic.source import Source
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

# Beyond this many times its scale, a squashed coding keeps fewer than two digits in float32.
_PRECISE_UP_TO = 1e5


@contextmanager
def named_errors(field: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"traffic {field}: {error}") from error.__cause__


def is_drawn(given: object) -> bool:
    """Return whether `given` is a process or a function. All else is read as a `Recording`."""
    if isinstance(given, Mapping):
        return "process" in given or "transitions" in given
    return callable(given) or is_function_name(given)


class Replacement:
    """One replaced field: the source of its values, and their statistics.

    The statistics are taken over the whole of an array, or over a fixed sample of a process.
    """

    def __init__(self, given: Any, target: Target) -> None:
        self.target, self._given = target, given
        self.coding: Coding | None = None  # The system sets it, if the field is observed.
        self._has_warned = False
        with named_errors(target.name):
            self.source = _source(given, target)
            sample = self.source.sample()
        magnitudes = np.abs(sample)
        self.mean, self.size = float(sample.mean()), float(magnitudes.mean())
        # `sizes` has a value for each entry of the field, or one value for all.
        self.sizes = magnitudes.mean(axis=0)
        self.low, self.high = float(sample.min()), float(sample.max())
        # The highest mean over the nodes that any one slot has.
        self.highest_mean = float(sample.mean(axis=1).max())
        self.is_constant = bool((sample == sample[0]).all())
        self._sample_digest = bytes_digest(sample.tobytes())

    @property
    def digest(self) -> str:
        """A hash of the values that episodes meet. For a process, it covers only a sample."""
        if isinstance(self.source, Recorded):
            return self.source.digest
        return value_digest([self._sample_digest, self.longest_episode])

    @property
    def is_batched(self) -> bool:
        """Whether the source can draw many episodes at once."""
        return self.source.is_batched

    @property
    def copula(self) -> UniformCopula | None:
        """The form in which a compiled step draws the field itself, if there is one."""
        return self.source.copula if isinstance(self.source, ProcessSource) else None

    @property
    def stated_size(self) -> float:
        """The mean absolute value, as in `size`, but exact for a process with a stated mean."""
        return self.source.mean if isinstance(self.source, HourlySource) else self.size

    @property
    def weather_days(self) -> str | None:
        """The part of the measured year that the process `weather` plays, and otherwise None."""
        is_weather = isinstance(self._given, Mapping) and self._given.get("process") == "weather"
        return self._given.get("days", "all") if is_weather else None

    @property
    def longest_episode(self) -> float:
        """The most slots that an episode can have. Only a function that returns sets a limit."""
        return self.source.slots if isinstance(self.source, Drawn) else math.inf

    def cover(self, slots: int) -> None:
        """Prepare for episodes of this length."""
        if isinstance(self.source, Drawn):
            with named_errors(self.target.name):
                self.source.cover(slots)

    def require_slot(self, slot: int) -> None:
        """Refuse to play past the end of what a function has returned."""
        if slot > self.longest_episode:
            raise ValueError(
                f"traffic {self.target.name}: the function was called for "
                f"{self.longest_episode:,} slots, and this episode is longer; set "
                f"max_episode_steps to its length, or {USE_A_GENERATOR}"
            )

    def playing(self, source: Source) -> Self:
        """Return a copy that keeps these statistics and takes its values from another source."""
        twin = copy.copy(self)
        twin.source = source
        return twin

    def for_tuning(self) -> Self:
        """Return this replacement, but with the weather's training days in place of test days."""
        if self.weather_days != "test":
            return self
        return self.playing(_source({**self._given, "days": "training"}, self.target))

    def blocks(self, keys: Sequence[int], slots: int) -> Iterator[Floats]:
        """Yield the blocks of these episodes, as `Source.blocks` does."""
        first_slot = 0
        with named_errors(self.target.name):
            for block in self.source.blocks(keys, slots):
                self._warn_of_lost_precision(block, first_slot)
                first_slot += block.shape[1]
                yield block

    def _warn_of_lost_precision(self, block: Floats, first_slot: int) -> None:
        """Warn once if values are too large for the observation to resolve them.

        The coding was fitted to the sample, and a trend can take the values far beyond that.
        """
        if self.coding is None or self._has_warned:
            return
        shift, reach = self.coding.shift, _PRECISE_UP_TO * self.coding.scale
        if block.max() > shift + reach or block.min() < shift - reach:
            episode, slot, node = np.argwhere(np.abs(block - shift) >= reach)[0]
            value = block[episode, slot, node]
            self._has_warned = True
            warnings.warn(
                f"traffic {self.target.name}: {value:g} in slot {first_slot + slot} is "
                "so far from the episodes' first values that the observation blurs it; give the "
                "traffic as an array, whose whole range the observation follows",
                stacklevel=1,
            )


def _source(given: Any, target: Target) -> Source:
    if isinstance(given, Recording):
        return Recorded(given, target)
    if isinstance(given, Mapping) and "process" in given:
        process = _process(given, target)
        if isinstance(process, Hourly):
            return HourlySource(process, target)
        return ProcessSource(process, target)
    if isinstance(given, Mapping) and "transitions" in given:
        raise ValueError('add "process": "markov"')
    return Drawn(_imported(given) if is_function_name(given) else given, target)


def _process(given: Mapping[str, Any], target: Target) -> Process:
    options = dict(given)
    name = options.pop("process")
    if not isinstance(name, str) or name not in PROCESSES:
        raise unknown("process", name, PROCESSES)
    kind = PROCESSES[name]
    defaults = {key: value for key, value in target.defaults.items() if key in kind.model_fields}
    return checked(kind, defaults | options, "option").for_field(target)


def _imported(name: str) -> Callable[..., Any]:
    try:
        function = resolve_name(name)
    except Exception as error:  # Importing runs the user's code.
        raise ValueError(f"cannot load {name}: {located(error)}") from error
    if not callable(function):
        raise ValueError(f"{name} is not a function")
    return function
