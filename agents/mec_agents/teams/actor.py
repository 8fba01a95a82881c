"""The shared actor of `mappo`: a set network that each device applies to what it sees itself."""

from functools import partial

import numpy as np

from mec_agents.sets.agent import SetAgent, SetNetwork
from mec_agents.sets.features import Features
from mec_agents.sets.inputs import SetInputs, View
from mec_agents.sets.structure import Structure
from mec_gym.core.config import Config
from mec_gym.core.layout import Array, Floats, Ints, Layout
from mec_gym.core.randomness import fork, uniform
from mec_gym.core.system import System
from mec_gym.devices.actions import BoxActions
from mec_gym.devices.entries import own_part, seen_part

_NOISE_KEY = np.uint64(0)


class DeviceInputs(SetInputs):
    """Computes a row of inputs for each device, from its own and the shared fields alone.

    The network's structure is that of the system without its device axis. A device's own fields
    thus belong to the whole, and its link to a server belongs to that server.
    """

    _pair_mask_axes = ("device",)

    def _new_features(self) -> Features:
        axes = self._system.slot.axes
        return Features(self._system, [name for name in axes if axes[name] == ("device",)])

    def _view(self, device: int = 0) -> View:
        return partial(seen_part, self._system, device=device)

    def _action_layout(self) -> Layout:
        """Return the layout of one device's action. Its score in a choice of a device is a bid."""
        action, parts = self._system.action, {}
        for name, part in action.quantities.items():
            axes, _ = own_part(action.axes[name], np.zeros(action.shapes[name], np.int64), 0)
            choice_of = part.choice_of if part.choice_of in axes else ""
            parts[name] = part._replace(axes=" ".join(axes), choice_of=choice_of)
        return Layout(action.names, self._system.sizes, added=parts)

    def _input_order(self, structure: Structure) -> Ints:
        devices = range(self._system.sizes["device"])
        return np.array([self._picks(structure, self._view(device))[0] for device in devices])


class SharedActor(SetAgent):
    """Plays `mappo` with any number of devices. It takes and returns the central env's arrays.

    If it `draws`, each device draws its choices as in the training, since equal devices that all
    took their likeliest option would crowd onto one server. The random numbers depend only on the
    device and the slot, so an episode can be repeated.
    """

    inputs_class = DeviceInputs

    def __init__(self, network: SetNetwork, system: System[Config], draws: bool) -> None:
        super().__init__(network, system)
        self._actions, self._draws = BoxActions(system), draws

    def _with_noise(self, logits: Floats, slots: Floats) -> Floats:
        """Add Gumbel noise, after which the highest logit is a draw from their softmax."""
        if not self._draws:
            return logits
        streams = fork(_NOISE_KEY, slots.astype(np.uint64)[:, None])
        ranks = uniform(streams, np.arange(logits.size // len(slots)))
        return logits - np.log(-np.log(ranks)).reshape(logits.shape)

    def _central(self, actions: Array) -> Array:
        return self._actions.join(actions.reshape(-1, *self._actions.shape))
