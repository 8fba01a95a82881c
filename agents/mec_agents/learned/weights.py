"""The network of `learned`: one hidden layer beside a linear one, the same for every node."""

from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np

from mec_agents.network import stored_arrays
from mec_gym.core.layout import Floats

# The untrained time of the fading, and how strongly its weight changes that.
_FADING_HOURS, _FADING_GAIN = 8.0, 5.0


class Weights(NamedTuple):
    """In a training, each array has a first axis more, with a variant for each env."""

    direct: Floats  # (input, price)
    hidden: Floats  # (input, unit)
    output: Floats  # (unit, price)
    # (2, price) The powers of the grid price's daily and weekly mean that multiply each price.
    market: Floats
    ending: Floats  # (1, 1) Sets how long before an episode's end the price of energy fades.

    @classmethod
    def initial(cls, inputs: int, units: int, prices: int, rng: np.random.Generator) -> Self:
        """They add nothing to the system's first guess."""
        hidden = rng.normal(0.0, 2.0 / np.sqrt(inputs), (inputs, units))
        direct, output, market = (np.zeros((rows, prices)) for rows in (inputs, units, 2))
        return cls(direct, hidden, output, market, ending=np.zeros((1, 1)))

    def __call__(self, inputs: Floats) -> Floats:
        """From (env, node, input) to (env, node, price)."""
        return inputs @ self.direct + np.tanh(inputs @ self.hidden) @ self.output

    def fading(self, hours_left: Floats) -> Floats:
        """From 0 in an episode's last slot, after which stored energy is worthless, toward 1."""
        return -np.expm1(-hours_left / (_FADING_HOURS * np.exp(_FADING_GAIN * self.ending)))

    def flat(self) -> Floats:
        return np.concatenate([part.ravel() for part in self])

    def filled(self, values: Floats) -> "Weights":
        """Weights of these shapes from what `flat` gives, or from rows of that."""
        parts = np.split(values, np.cumsum([part.size for part in self])[:-1], axis=-1)
        pairs = zip(parts, self, strict=True)
        return Weights(*(new.reshape(values.shape[:-1] + old.shape) for new, old in pairs))

    def write(self, file: BinaryIO) -> None:
        np.savez_compressed(file, **self._asdict())

    @classmethod
    def read(cls, path: Path) -> Self:
        with stored_arrays(path) as stored:
            weights = cls(*(stored[name].astype(float) for name in cls._fields))
            (inputs, prices), units = weights.direct.shape, len(weights.output)
            fitting = [(inputs, prices), (inputs, units), (units, prices), (2, prices), (1, 1)]
            if [part.shape for part in weights] != fitting:
                raise ValueError("its arrays do not fit together")
            if not np.isfinite(weights.flat()).all():
                raise ValueError("its weights are not finite")
        return weights
