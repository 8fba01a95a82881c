"""The attributes that a system's author may set, and the methods that the author may override."""

from abc import ABC
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from mec_gym.core import defaults
from mec_gym.core.config import Config, Scenario
from mec_gym.core.jit import uncompiled
from mec_gym.core.layout import Array, Floats, Layout
from mec_gym.core.model import Model
from mec_gym.core.observation import Coding
from mec_gym.core.randomness import Instance, Trait
from mec_gym.core.scene import Scene
from mec_gym.core.tasks import EndedTasks
from mec_gym.traffic.target import Limits, Quantiles

C = TypeVar("C", bound=Config)

PENALTY = "device_penalty"  # The field of a `device_info_class` that is not a key of `info`.


class _NoParts(NamedTuple):
    """The `device_info_class` of a system that has no `report_devices`."""


class Hooks(ABC, Generic[C]):  # noqa: B024
    """The author's side of a `System`, with the default of everything that is optional."""

    paper: ClassVar[str] = ""  # The paper's short citation, which `mec-gym list` shows.
    # The objective's name in tables and pictures, such as "cost" or "latency (s)".
    objective: ClassVar[str] = "objective"
    sense: ClassVar[Literal["min", "max"]]  # Whether the objective is minimised or maximised.
    # The `info` keys that result tables show. The first of them is also plotted. Tables always show
    # a `backlog_mb`.
    main_metrics: ClassVar[tuple[str, ...]] = ()
    # Maps each `info` key that is a mean over things, such as tasks, to the key that counts those
    # things. Its mean over many slots is weighted by that count, so a slot without any adds
    # nothing.
    ratios: ClassVar[Mapping[str, str]] = {}
    config_class: ClassVar[type[Config]] = Config  # The class that declares the system's arguments.
    model: ClassVar[Model]  # The system's physics.
    # The location of the system's `mec_baselines.Suite`, as "module:name". If it is empty, a suite
    # is built from `rules` and `bound`.
    baselines: ClassVar[str] = ""
    # Simple agents by name. Each is a function `(params, slot, decision)` that writes a decision.
    rules: ClassVar[Mapping[str, Callable[..., None]]] = {}
    # A function `(params, slot, decision, tasks)` that calls `add_task` for each task that ended in
    # a slot. `slot` holds the traffic that the decision was made for, and the state that it led to.
    report_tasks: ClassVar[Callable[..., None] | None] = None
    # A function `(params, slot, decision, devices)` that writes each device's own part of some keys
    # of `info`, and for a ratio the device's own sum. Its `slot` is as in `report_tasks`. It takes
    # the place of `device_cost`, and if it is `@jitable`, it runs within the compiled step.
    report_devices: ClassVar[Callable[..., None] | None] = None
    # The named tuple class of `devices`, whose fields are `PerDevice` and start at zero. It has
    # `objective`, any other keys of `info` except `score`, and perhaps `device_penalty`.
    device_info_class: ClassVar[type[NamedTuple]] = _NoParts
    # A function `(params, slot, device, option)` that says whether an option can be feasible in a
    # slot. If it is `@jitable`, the masks of a whole batch take one kernel call.
    is_allowed: ClassVar[Callable[..., bool] | None] = None
    # Maps an axis whose nodes are also on a longer axis to that axis and the index of the first of
    # them, as in {"server": ("option", 1)}. A shared network then knows which option is which node.
    subaxes: ClassVar[Mapping[str, tuple[str, int]]] = {}
    scenarios: ClassVar[Mapping[str, Scenario]] = {}  # The system's scenarios by name.
    # The length of a slot in seconds. Set it if series with time stamps must play in real time.
    slot_s: ClassVar[float | None] = None
    load_field: ClassVar[str] = ""  # The traffic field whose mean is the system's load.
    # Maps a field that `draw` reads to the fields that `draw` multiplies by it. If the first field
    # is replaced, the codings of the others are scaled to match.
    multiplies: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    # Maps each argument that only `draw` reads to the fields that it shapes, separated by spaces.
    # The argument is refused if those fields are replaced and it then has no effect.
    drawn_with: ClassVar[Mapping[str, str]] = {}
    # For device agents, this maps a shared part of the action to a part that holds scores. The
    # device that wins those scores sets the shared value, in place of the mean of all proposals.
    set_by_winner: ClassVar[Mapping[str, str]] = {}
    # The named tuple class of the fixed parameters, if they are more than copies of the arguments.
    params_class: ClassVar[type[tuple] | None] = None
    Params: ClassVar[Any]  # The class that is used in its absence, with a field for each argument.

    # `System` sets these while it is being built, and the default methods read them.
    config: C
    sizes: dict[str, int]
    action: Layout
    decision: Layout
    nodes: Instance
    params: Any

    def axis_sizes(self) -> dict[str, int]:
        """Return the length of every axis that the model's named tuples mention.

        By default, the argument `num_devices` gives the length of the axis `device`, and so on.
        """
        return defaults.sizes_from_arguments(self.config, self.model)

    def observed(self) -> Mapping[str, Coding | None]:
        """Return a coding for each field of the slot that agents see, in observation order.

        A coding of None is derived from a short episode of random actions. By default, agents see
        all traffic and all state, in such codings.
        """
        return defaults.all_observed(self.model)

    def draw_instance(self, instance: Instance) -> Any:
        """Return the fixed parameters, as the named tuple `params` that the model's functions get.

        By default, it has the values from `derived_params`, and each other field is a copy of the
        argument of the same name.
        """
        names, derived = self.params_class or self.Params, self.derived_params(instance)
        return defaults.params_from(names, derived, self.config, self.sizes, instance)

    def derived_params(self, instance: Instance) -> dict[str, object]:
        """Return the fields of `params_class` that are not plain copies of arguments.

        Draw any per-node values from `instance`.
        """
        return {}

    def scale(self) -> float:
        """Return the objective's typical size. The score is divided by it to give the reward."""
        return 1.0

    def longest_wait(self) -> int:
        """Return the most slots after its arrival in which a task can still add to the `info`.

        Define it if a decision's cost falls into later slots. Each trial of `dpp` then plays that
        many more slots, in which the traffic in `load_field` is zero.
        """
        return 0

    @classmethod
    def least_values(cls, config: C) -> dict[str, float]:
        """Return the least possible value of each metric for which it is above zero.

        Error bars stop there. The value for `delay_s` also holds for the percentiles of the delay.
        """
        return {}

    def bound(self, slots: Any) -> float:
        """Return a mean score per slot that no policy can beat on one episode's traffic.

        `slots` is a `Slot` named tuple in which each field has a first axis over the episode's
        slots.
        """
        raise NotImplementedError

    def initial_values(self) -> dict[str, Any]:
        """Return the starting value of each field of the slot that does not start at zero."""
        return {}

    def input_means(self) -> dict[str, Any]:
        """Return the exact means of the system's own "harvest", "price" and "load", by name.

        Each is one number, or has one for each node. A user's series is scaled to these means.
        Where one is left out, the harvest and the price are estimated from a sample, and the load
        is 1.
        """
        return {}

    def own_traffic(self) -> dict[str, Any]:
        """Return the fields that come from a process or a function, and not from `draw`.

        The dict has the same form as the argument `traffic`.
        """
        return {}

    def traffic_limits(self) -> dict[str, Limits]:
        """Return the `Limits` of each field whose replacement needs more than the right sign."""
        return {}

    def process_defaults(self, name: str) -> dict[str, Any]:
        """Return defaults for the options of a built-in process on a field, such as path loss."""
        return {}

    def own_quantiles(self, name: str) -> Sequence[Quantiles]:
        """Return the distribution of a field's own draw, which the process `persistent` needs.

        The field must be a product of independent factors, and each has one quantile function.
        """
        return ()

    def follow_traffic(self, params: Any) -> Any:
        """Return the parameters, adapted to the replaced fields in `self.replaced`."""
        return params

    def traits(self) -> dict[str, tuple[str, Array]]:
        """Return fixed features by which a shared network can tell the nodes apart.

        Each name maps to the feature's axes and its values, which should lie in about [0, 1].
        """
        return {}

    def instance_traits(self) -> dict[str, Trait]:
        """Return traits that show all that differs between instances, for `observe_instance`.

        By default, they are the `traits`, the arguments that are drawn for each node from a range,
        and the values that replaced traffic draws for each node.
        """
        return defaults.drawn_traits(self.config, self.nodes) | self.traits() | self.nodes.traits

    def decision_limits(self) -> dict[str, tuple[Any, Any]]:
        """Return the lowest and highest value of each amount in the decision, for `DictAction`."""
        return dict.fromkeys(self.decision.spans, (-1.0, 1.0)) if self.model.is_simple else {}

    def allowed(self, slot: Any) -> Array | None:
        """Return a mask of the discrete choices that can be feasible in this slot.

        The mask has an axis over the devices, and then an axis for each choice that a device makes.
        None means that the system has no discrete actions. By default, it follows `is_allowed`,
        and without that function every option of the action's choices is allowed.
        """
        if (is_allowed := type(self).is_allowed) is not None:
            return defaults.mask_of(is_allowed, self.params, slot, self.action)
        return defaults.all_allowed(self.action)

    def device_cost(self, slot: Any, decision: Any, device: int) -> float:
        """Return one device's part of the objective, from which its device agent is rewarded.

        `slot` holds the traffic that the decision was made for, and the state that it led to. By
        default, the part comes from `report_devices`.
        """
        return self._reported(slot, decision)["objective"][device]

    def device_penalty(self, slot: Any, decision: Any, device: int) -> float:
        """Return the part of the score minus the objective that is due to this device alone."""
        parts = self._reported(slot, decision)
        return parts[PENALTY][device] if PENALTY in parts else 0.0

    def _reported(self, slot: NamedTuple, decision: NamedTuple) -> dict[str, Floats]:
        names = self.device_info_class
        parts = names._make(np.zeros((len(names._fields), self.sizes["device"])))
        if (report := type(self).report_devices) is not None:
            # Kernels take a field with no axis as an array of one entry.
            arrays = (one._make(map(np.atleast_1d, one)) for one in (slot, decision))
            uncompiled(report)(self.params, *arrays, parts)
        return parts._asdict()

    def task_costs(self, tasks: EndedTasks) -> Floats:
        """Return all that each of these ended tasks has added to the objective over its life.

        Define it if tasks wait for later slots, and their costs add up to the objective. Device
        agents can then learn from the whole cost of each decision.
        """
        raise NotImplementedError

    def scene(self, slot: Any, decision: Any) -> Scene:
        """Return the `Scene` that `render` draws for a decision.

        `slot` holds the traffic that the decision was made for, and the state that it led to.
        """
        raise NotImplementedError(f"{type(self).__name__} has no picture")
