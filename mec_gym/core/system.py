"""The contract between a system and everything that is built on it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np

from mec_gym.core.config import Config, Scenario, checked
from mec_gym.core.inputs import build_inputs, mean_size
from mec_gym.core.layout import Array, Layout
from mec_gym.core.names import unknown
from mec_gym.core.observation import Coding, coding_table
from mec_gym.core.randomness import Instance
from mec_gym.core.scene import Scene

C = TypeVar("C", bound=Config)

MAX_ENTRIES = 20_000_000


class Model(NamedTuple):
    """A system's named tuples, and its physics as jitable functions of one environment."""

    Slot: Any  # The traffic and the state.
    Action: Any  # The parts of the action box.
    Decision: Any  # The paper's variables.
    Info: Any  # Floats, among them `objective` and `score`, which adds any penalty.
    draw: Callable[..., None]  # (params, stream, slot): write the traffic, never reading the state.
    decide: Callable[
        ..., None
    ]  # (params, slot, action, decision): any action to a feasible decision.
    encode: Callable[..., None]  # (params, slot, decision, action): the inverse of `decide`.
    advance: Callable[..., Any]  # (params, slot, decision): change the state and return an `Info`.


class System(ABC, Generic[C]):
    """One configuration and instance of a model. It holds nothing that changes."""

    paper: ClassVar[str]
    objective: ClassVar[str]  # Such as "cost" or "latency (s)".
    sense: ClassVar[Literal["min", "max"]]
    main_metrics: ClassVar[tuple[str, ...]]  # The `info` keys for tables. The first is plotted.
    config_class: ClassVar[type[Config]]
    model: ClassVar[Model]
    baselines: ClassVar[str]  # "module:name" of the system's `mec_baselines.Suite`.
    scenarios: ClassVar[Mapping[str, Scenario]] = {}
    slot_s: ClassVar[float | None] = None  # Set where series must play in real time.
    # For each shared action part, the scores whose winning device sets it among device agents.
    set_by_winner: ClassVar[Mapping[str, str]] = {}

    def __init__(self, config: C) -> None:
        self.config = config
        self.sizes = self.axis_sizes()
        self.codings = self.observed()
        self.slot = Layout(self.model.Slot, self.sizes, first=self.codings)
        self.action = Layout(self.model.Action, self.sizes)
        self.decision = Layout(self.model.Decision, self.sizes)
        self.tables = self.slot.table, self.action.table, self.decision.table
        if self.slot.size + self.action.size > MAX_ENTRIES:
            counts = ", ".join(f"{n}={v}" for n, v in config if n.startswith("num_"))
            raise ValueError(
                f"{counts} is too large: a slot and its action would hold "
                f"{self.slot.size + self.action.size:,} numbers, and the limit is {MAX_ENTRIES:,}"
            )
        self.params = self.draw_instance(Instance(config.instance_seed))
        self.coding = coding_table(self.slot, self.codings)
        self.observation_size = self.coding.shape[1]
        self.initial = np.zeros(self.slot.size)
        for name, value in {"load": 1.0, **self.initial_values()}.items():
            if name in self.slot.spans:
                self.slot.field(self.initial, name)[...] = value
        self.inputs = build_inputs(config, self.slot, self.input_means(), self.slot_s)
        self.reward_per_score = (1.0 if self.sense == "max" else -1.0) / (self.scale() or 1.0)

    @classmethod
    def configure(cls, arguments: Mapping[str, Any]) -> Config:
        """Check `make`'s arguments and lay them over their scenario's."""
        settings = dict(arguments)
        scenario = settings.pop("scenario", None)
        if scenario is not None and scenario != "default":
            if not isinstance(scenario, str) or scenario not in cls.scenarios:
                raise unknown("scenario", scenario, ["default", *cls.scenarios])
            settings = {**cls.scenarios[scenario].settings, **settings}
        for name in settings:
            if name not in cls.config_class.model_fields:
                others = {"scenario", "render_mode", "max_episode_steps"} - {name}
                raise unknown("argument", name, [*cls.config_class.model_fields, *sorted(others)])
        return checked(cls.config_class, settings)

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Build the system that `make` would."""
        config: Any = cls.configure(arguments)
        return cls(config)

    @abstractmethod
    def axis_sizes(self) -> dict[str, int]:
        """The length of every axis that the named tuples mention."""

    @abstractmethod
    def observed(self) -> dict[str, Coding]:
        """The slot's fields that make up the observation, in its order."""

    @abstractmethod
    def draw_instance(self, instance: Instance) -> Any:
        """The fixed parameters, as a named tuple for the kernels."""

    @abstractmethod
    def scale(self) -> float:
        """A typical size of the objective, which the reward is divided by."""

    def initial_values(self) -> dict[str, Any]:
        """The slot's fields that do not start at zero."""
        return {}

    def input_means(self) -> dict[str, Any]:
        """The mean of each of harvest, price and load that the system has, per node or for all."""
        return {}

    def typical(self, kind: str) -> float:
        """The size of the harvest, price or load, also where a series keeps its own units."""
        source = getattr(self.config, kind, None)
        if source is not None and not source.scale:
            return mean_size(self.inputs, self.slot.spans[kind].start)
        return float(np.abs(self.input_means()[kind]).mean())

    def traits(self) -> dict[str, tuple[str, Array]]:
        """Fixed values in about [0, 1] that tell nodes apart, each with its axes."""
        return {}

    def decision_limits(self) -> dict[str, tuple[Any, Any]]:
        """The least and greatest value of each amount in the decision."""
        return {}

    def allowed(self, slot: Any) -> Array | None:
        """Per device, which combinations of its discrete choices can be feasible now."""
        return None

    def device_cost(self, slot: Any, decision: Any, device: int) -> float:
        """One device's part of the objective, with `slot` as for `scene`."""
        raise NotImplementedError

    def scene(self, slot: Any, decision: Any) -> Scene:
        """What to draw for a decision: `slot` has its traffic, and the state that it led to."""
        raise NotImplementedError(f"{type(self).__name__} has no picture")
