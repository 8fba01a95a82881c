"""A trained policy's network as plain NumPy arrays."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from zipfile import ZipFile

import numpy as np

from mec_agents.wiring import Head
from mec_gym.core.layout import Array, Floats

# Observations lie in [0, 1]. This fixed map brings them to about zero mean and unit variance.
INPUT_SHIFT, INPUT_GAIN = 0.5, 4.0

Layer = tuple[Array, Array]


class Network(NamedTuple):
    """Computes a policy's deterministic action.

    It computes in float64, so that the action does not depend on the size of the batch.
    """

    pooling: Floats
    traits: Floats
    heads: list[Head]
    layers: list[list[Layer]]  # For each head, each layer's weights and bias.
    # Off-policy networks use ReLU and squash their output with tanh. PPO's use tanh and clip it.
    off_policy: bool
    normalisation: tuple[float, float] = (INPUT_SHIFT, INPUT_GAIN)
    picks: bool = False  # True for DQN, whose action is the index of the highest output.

    def __call__(self, observation: Array) -> Array:
        batch = np.asarray(observation, dtype=np.float64).reshape(-1, len(self.pooling))
        traits = np.broadcast_to(self.traits, (len(batch), len(self.traits)))
        shift, gain = self.normalisation
        source = (np.hstack([batch, batch @ self.pooling, traits]) - shift) * gain
        action = np.empty((len(batch), sum(head.outputs.size for head in self.heads)))
        for head, layers in zip(self.heads, self.layers, strict=True):
            values = source[:, head.inputs].reshape(-1, head.inputs.shape[1])
            for weights, bias in layers[:-1]:
                values = values @ weights.T + bias
                values = np.maximum(values, 0.0) if self.off_policy else np.tanh(values)
            values = values @ layers[-1][0].T + layers[-1][1]
            action[:, head.outputs.ravel()] = values.reshape(len(batch), -1)
        if self.picks:
            return action.argmax(axis=1).reshape(np.shape(observation)[:-1])
        action = np.tanh(action) if self.off_policy else np.clip(action, -1.0, 1.0)
        return action.astype(np.float32).reshape(*np.shape(observation)[:-1], -1)

    def is_finite(self) -> bool:
        return all(np.isfinite(array).all() for array in self._arrays().values())

    def write(self, file: BinaryIO) -> None:
        np.savez_compressed(file, **self._arrays())  # type: ignore[arg-type]

    def _arrays(self) -> dict[str, Array]:
        arrays = {"pooling": self.pooling, "traits": self.traits}
        arrays |= {
            "off_policy": np.array(self.off_policy),
            "normalisation": np.array(self.normalisation),
        }
        if self.picks:
            arrays["picks"] = np.array(True)
        for index, (head, layers) in enumerate(zip(self.heads, self.layers, strict=True)):
            arrays |= {f"inputs_{index}": head.inputs, f"outputs_{index}": head.outputs}  # type: ignore[dict-item]
            for depth, (weights, bias) in enumerate(layers):
                arrays |= {f"weights_{index}_{depth}": weights, f"bias_{index}_{depth}": bias}
        return arrays

    @classmethod
    def read(cls, path: Path) -> "Network":
        with stored_arrays(path) as stored:
            heads, layers = [], []
            for index in range(sum(name.startswith("inputs_") for name in stored)):
                heads.append(Head(stored[f"inputs_{index}"], stored[f"outputs_{index}"]))
                depths = range(sum(name.startswith(f"bias_{index}_") for name in stored))
                names = [(f"weights_{index}_{d}", f"bias_{index}_{d}") for d in depths]
                layers.append([(stored[w].astype(float), stored[b]) for w, b in names])
            shift, gain = stored["normalisation"]
            off_policy = bool(stored["off_policy"])
            network = cls(
                stored["pooling"], stored["traits"], heads, layers, off_policy, (shift, gain)
            )._replace(picks="picks" in stored)
            if len(stored.files) != len(network._arrays()):
                raise ValueError("an array is missing")
            network(np.zeros(len(network.pooling)))  # Fails if the arrays do not fit together.
            if not network.is_finite():
                raise ValueError("its weights are not finite")
        return network


@contextmanager
def stored_arrays(path: Path, what: str = "policy") -> Iterator[Any]:
    """Yield the arrays of an .npz file.

    Any error in reading or using them becomes a `ValueError` that names the file.
    """
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            _check_archive(file, stored.zip)
            yield stored
    except Exception as error:  # zipfile, zlib and NumPy raise many types for damaged bytes.
        cause = str(error) or type(error).__name__
        raise ValueError(f"{path} is not a readable {what}: {cause}") from None


def _check_archive(file: BinaryIO, archive: ZipFile) -> None:
    """Verify a zip archive's checksums and its number of members.

    NumPy may stop reading before an array's checksum, and `zipfile` before the end of the index.
    """
    if damaged := archive.testzip():
        raise ValueError(f"{damaged} in it is damaged")
    file.seek(-12, os.SEEK_END)  # A zip file without a comment stores its member count here.
    if not archive.comment and int.from_bytes(file.read(2), "little") != len(archive.infolist()):
        raise ValueError("its index is damaged")
