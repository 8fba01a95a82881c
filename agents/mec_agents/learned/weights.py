"""The network of `learned`: a linear layer in parallel with one hidden layer.

Every node uses the same weights.
"""

from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np

from mec_agents.network import stored_arrays
from mec_gym.core.layout import Floats

# The price of energy fades toward an episode's end. These are the time constant of that fading
# before training, and how strongly the weight `ending` changes it.
_FADING_HOURS, _FADING_GAIN = 8.0, 5.0


class Weights(NamedTuple):
    """The network's weights.

    During training, each array has an extra first axis, with a perturbed copy for each env.
    """

    direct: Floats  # (input, price)
    hidden: Floats  # (input, unit)
    output: Floats  # (unit, price)
    # (2, price) Each price is multiplied by the grid price's daily and weekly means, raised to
    # these exponents.
    market: Floats
    ending: Floats  # (1, 1) Sets how long before an episode's end the price of energy fades.

    @classmethod
    def initial(cls, inputs: int, units: int, prices: int, rng: np.random.Generator) -> Self:
        """Return untrained weights, which add nothing to the system's first guess at the prices."""
        hidden = rng.normal(0.0, 2.0 / np.sqrt(inputs), (inputs, units))
        direct, output, market = (np.zeros((rows, prices)) for rows in (inputs, units, 2))
        return cls(direct, hidden, output, market, ending=np.zeros((1, 1)))

    def __call__(self, inputs: Floats) -> Floats:
        """Map inputs of shape (env, node, input) to price corrections, (env, node, price)."""
        return inputs @ self.direct + np.tanh(inputs @ self.hidden) @ self.output

    def fading(self, hours_left: Floats) -> Floats:
        """Return the factor on the price of energy, given the hours left in the episode.

        It is 0 in the last slot, after which stored energy is worthless, and near 1 long before.
        """
        return -np.expm1(-hours_left / (_FADING_HOURS * np.exp(_FADING_GAIN * self.ending)))

    def flat(self) -> Floats:
        return np.concatenate([part.ravel() for part in self])

    def unflatten(self, values: Floats) -> "Weights":
        """Return weights of these shapes from a vector like `flat`'s, or from a batch of them."""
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
