"""Traffic from a built-in process, which draws many episodes at once."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from mec_gym.core.layout import Floats
from mec_gym.core.shapes import as_numbers
from mec_gym.traffic.generators import Generators
from mec_gym.traffic.persistent import Persistent
from mec_gym.traffic.processes import Process
from mec_gym.traffic.source import SAMPLE_KEYS, first_rows, sample_slots, seed_of
from mec_gym.traffic.target import Target


class ProcessSource:
    """Seeds a process from the episodes' keys, and checks its values against the field's limits."""

    is_batched: ClassVar[bool] = True

    def __init__(self, process: Process, target: Target) -> None:
        self._process, self._target = process, target
        self.copula = process.as_uniform(target) if isinstance(process, Persistent) else None

    def blocks(self, keys: Sequence[int], slots: int) -> Iterator[Floats]:
        target, limits, first_slot = self._target, self._target.limits, 0
        stream = self._process.stream(target)
        rngs = Generators([seed_of(stream, key) for key in keys])
        for block in self._process.blocks(rngs, slots, target):
            if block.shape[2:] != target.shape:
                block = np.broadcast_to(block, (*block.shape[:2], *target.shape))
            rows = block.reshape(*block.shape[:2], target.size)
            if limits.whole or not limits.low <= rows.min() <= rows.max() <= limits.high:
                limits.check(as_numbers(rows.swapaxes(0, 1)), first_slot)
            first_slot += rows.shape[1]
            yield rows

    def sample(self) -> Floats:
        return first_rows(self, SAMPLE_KEYS, sample_slots(self._target.size))
