"""A Q-network for each device, written once for NumPy and for PyTorch, and the agent that plays.

Each array of weights has a first axis over the devices, so one product serves all the networks.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np

from mec_agents.network import INPUT_GAIN, INPUT_SHIFT, stored_arrays
from mec_agents.run import Run
from mec_agents.sets.network import T
from mec_baselines.core.state import require_shapes, starting
from mec_gym.core.codec import decode_rows
from mec_gym.core.config import Config
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Ints
from mec_gym.core.masks import Masks
from mec_gym.core.system import System
from mec_gym.devices.actions import DiscreteActions
from mec_gym.devices.entries import observed_entries


def _lstm(weights: Mapping[str, T], history: T, tanh: Callable[[T], T]) -> T:
    """Return the LSTM's last output. `history` is (device, sample, slot, entry)."""
    units = weights["lstm:state"].shape[1]
    output = cell = 0.0 * weights["lstm:bias"][..., :units]
    for slot in range(history.shape[2]):
        sums = history[:, :, slot] @ weights["lstm:weights"] + weights["lstm:bias"]
        sums = sums + output @ weights["lstm:state"]
        gates = 0.5 + 0.5 * tanh(0.5 * sums[..., units:])  # The logistic function.
        taken, kept, shown = (gates[..., n * units : (n + 1) * units] for n in range(3))
        cell = kept * cell + taken * tanh(sums[..., :units])
        output = shown * tanh(cell)
    return output


def q_values(weights: Mapping[str, T], observations: T, history: T, tanh: Callable[[T], T]) -> T:
    """Return (device, sample, action) values for observations of shape (device, sample, entry)."""

    def linear(name: str, values: T) -> T:
        return values @ weights[f"{name}:weights"] + weights[f"{name}:bias"]

    values = linear("0", (observations - INPUT_SHIFT) * INPUT_GAIN)
    if "lstm:state" in weights:
        memory = _lstm(weights, (history - INPUT_SHIFT) * INPUT_GAIN, tanh)
        values = values + memory @ weights["0:memory"]
    values, depth = values.clip(min=0.0), 1
    while f"{depth}:bias" in weights:
        values, depth = linear(str(depth), values).clip(min=0.0), depth + 1
    outputs = linear("output", values)
    if "value:bias" not in weights:
        return outputs
    return linear("value", values) + outputs - outputs.mean(2)[..., None]  # The dueling head.


class QNetworks(NamedTuple):
    """The networks of `iql` or `d3qn`, in the form that a policy file stores."""

    weights: dict[str, Array]
    history_entries: Ints  # The entries of a local observation that the LSTM reads.
    history_slots: int

    def best_actions(self, observations: Array, history: Array, masks: Array) -> Ints:
        """Return the best allowed actions. All arrays begin with the axes (env, device)."""
        values = q_values(
            self.weights, observations.swapaxes(0, 1), history.swapaxes(0, 1), np.tanh
        )
        return np.where(masks, values.swapaxes(0, 1), -np.inf).argmax(2)

    def write(self, file: BinaryIO) -> None:
        history = {"history_entries": self.history_entries, "history_slots": self.history_slots}
        np.savez_compressed(file, **self.weights, **history)  # type: ignore[arg-type]

    @classmethod
    def read(cls, path: Path) -> Self:
        with stored_arrays(path) as stored:
            weights = {name: stored[name] for name in stored if ":" in name}
            networks = cls(weights, stored["history_entries"], int(stored["history_slots"]))
            if not all(np.isfinite(one).all() for one in weights.values()):
                raise ValueError("its weights are not finite")
            seen = np.zeros((1, *weights["0:weights"].shape[:2]))
            history = np.stack([seen[..., networks.history_entries]] * networks.history_slots, 2)
            networks.best_actions(seen, history, np.array(True))  # Fails if the arrays do not fit.
        return networks


class QTeam:
    """Plays each device's Q-network greedily. It takes and returns the central env's arrays.

    It computes in float64, so that the size of a batch changes no action. `predict` returns the
    LSTM's history as its state, so pass that state to the next call.
    """

    batched = True
    caveats: tuple[str, ...] = ()

    def __init__(self, networks: QNetworks, system: System[Config], run: Run) -> None:
        weights = {name: one.astype(float) for name, one in networks.weights.items()}
        self.network, self._system = networks._replace(weights=weights), system
        self.own_observation = OwnObservation()
        self._entries, self._masks = observed_entries(system, run.observed), Masks(system)
        self._actions = DiscreteActions(system, run.hyperparameters["levels"])
        self._restore_codings = run.restoring_codings(system)

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, tuple[Array]]:
        """Return the action and the next state. The given state is not modified."""
        observation, network = np.asarray(self.own_observation(observation)), self.network
        rows = decode_rows(self._system, observation)
        seen = self._restore_codings(observation).reshape(len(rows), -1)
        local = seen[:, self._entries].astype(float)
        history = np.zeros((*local.shape[:2], network.history_slots, network.history_entries.size))
        if state is not None:
            require_shapes(state, [history.shape])
            history[:, :, :-1] = state[0][:, :, 1:]
            if (fresh := starting(episode_start, len(rows))) is not None:
                history[fresh] = 0.0
        history[:, :, -1] = local[..., network.history_entries]
        masks = self._actions.masks(self._masks(rows, np.zeros(len(rows), np.int64)))
        action = self._actions.join(network.best_actions(local, history, masks))
        return action.reshape(*observation.shape[:-1], -1), (history,)
