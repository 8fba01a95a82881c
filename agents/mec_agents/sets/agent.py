"""A trained set network in NumPy, and the agent that plays it."""

from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from mec_agents.network import stored_arrays
from mec_agents.sets.inputs import SetInputs
from mec_agents.sets.network import (
    RULED_OUT,
    Layers,
    Operations,
    Widths,
    grouped_inputs,
    layer_sizes,
    scores_of,
)
from mec_agents.sets.structure import Structure
from mec_baselines.core.state import require_shapes, starting
from mec_gym.core.base_env import system_of
from mec_gym.core.config import Config
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats
from mec_gym.core.system import System


def _linear(values: Floats, weights: Floats, bias: Floats) -> Floats:
    rows = values.reshape(np.prod(values.shape[:-1]), values.shape[-1])
    return (rows @ weights.T + bias).reshape(*values.shape[:-1], len(bias))


def _softmax(values: Floats, axis: int) -> Floats:
    powers = np.exp(values - values.max(axis, keepdims=True))
    return powers / powers.sum(axis, keepdims=True)


_OPERATIONS = Operations[Floats](_linear, lambda x: np.maximum(x, 0.0), _softmax, np.concatenate)


class SetNetwork(NamedTuple):
    """The actor of `ppo-set`, in the form that a policy file stores."""

    structure: Structure
    weights: dict[str, tuple[Array, Array]]  # Each layer's matrix and bias.

    def write(self, file: BinaryIO) -> None:
        arrays = {"structure": np.array(self.structure.model_dump_json())}
        for name, (matrix, bias) in self.weights.items():
            arrays |= {f"{name}:weights": matrix, f"{name}:bias": bias}
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]

    @classmethod
    def read(cls, path: Path) -> Self:
        with stored_arrays(path) as stored:
            structure = Structure.model_validate_json(stored["structure"].item())
            pairs = [name for name in stored if name.startswith("0/pair/") and "bias" in name]
            rounds = sum(name.endswith("/system:bias") for name in stored) - 1
            widths = Widths(
                len(stored["input/:bias"]), len(stored[pairs[0]]) if pairs else 0, rounds
            )
            weights = {}
            for name, (inputs, outputs) in layer_sizes(structure, widths).items():
                matrix, bias = weights[name] = stored[f"{name}:weights"], stored[f"{name}:bias"]
                if (matrix.shape, bias.shape) != ((outputs, inputs), (outputs,)):
                    raise ValueError(f"its layer {name} has the wrong shape")
                if not (np.isfinite(matrix).all() and np.isfinite(bias).all()):
                    raise ValueError("its weights are not finite")
        return cls(structure, weights)


class SetAgent:
    """Plays a set network on an env of any size, with the `predict` method of Stable-Baselines3.

    It is deterministic, and computes in float64 so that the size of a batch changes no action.
    `predict` returns the memory of the traffic as its state, so pass that state to the next call.

    Args:
        network: The trained network, which `SetPolicy.network` returns.
        env: The single or vector env that the agent will play on, without `SetObservation`.
    """

    batched = True
    caveats: tuple[str, ...] = ()
    inputs_class = SetInputs

    def __init__(self, network: SetNetwork, env: Env | VectorEnv | System[Config]) -> None:
        self.network = network
        self.own_observation = OwnObservation(None if isinstance(env, System) else env)
        system = env if isinstance(env, System) else system_of(env)
        self._inputs = self.inputs_class(system, structure=network.structure)
        self._weights = {
            name: (matrix.astype(float), bias.astype(float))
            for name, (matrix, bias) in network.weights.items()
        }
        self._order = np.array(self._inputs.shapes.action_order)

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, tuple[Floats]]:
        """Return the action and the next state. The given state is not modified."""
        observation = np.asarray(self.own_observation(observation))
        envs, shapes = int(np.prod(observation.shape[:-1])), self._inputs.shapes
        memory = np.zeros((envs, self._inputs.memory_size))
        if state is not None:
            require_shapes(state, [memory.shape])
            memory[:] = state[0]
            if (fresh := starting(episode_start, envs)) is not None:
                memory[fresh] = 0.0
        inputs, memory = self._inputs(observation, memory, np.zeros(envs, np.int64))
        inputs = inputs.reshape(-1, self._inputs.size)
        layers = Layers(shapes.structure, self._weights, _OPERATIONS)
        actions = layers(grouped_inputs(shapes, inputs.astype(float)))[:, self._order]
        all_logits = self._with_noise(actions, memory[:, 0])
        for choice in shapes.choices:
            size = choice.rows * choice.options
            logits = all_logits[:, choice.start : choice.start + size]
            if choice.mask is not None:
                logits = np.where(
                    inputs[:, choice.mask : choice.mask + size] > 0, logits, RULED_OUT
                )
            logits = logits.reshape(-1, choice.rows, choice.options)
            scores = scores_of(logits, logits.max(axis=2, keepdims=True))
            actions[:, choice.start : choice.start + size] = scores.reshape(-1, size)
        actions = self._central(actions.clip(-1.0, 1.0).astype(np.float32))
        return actions.reshape(*observation.shape[:-1], -1), (memory,)

    def _with_noise(self, logits: Floats, slots: Floats) -> Floats:
        """Return the logits from which the highest is chosen. `slots` counts each env's slots."""
        return logits

    def _central(self, actions: Array) -> Array:
        """Return the envs' actions for the network's rows of outputs."""
        return actions
