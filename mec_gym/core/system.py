"""The contract between a system and everything that is built on it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np

from mec_gym.core import changes, defaults
from mec_gym.core.config import Config, Scenario, checked, laid_over
from mec_gym.core.effects import require_effects
from mec_gym.core.inputs import KINDS, build_inputs, mean_size, peak_load
from mec_gym.core.jit import CAN_COMPILE, F, uncompiled
from mec_gym.core.layout import SCRATCH, Array, Floats, Layout
from mec_gym.core.model import Model
from mec_gym.core.names import unknown
from mec_gym.core.observation import Coding, coding_table
from mec_gym.core.randomness import Instance
from mec_gym.core.scene import Scene
from mec_gym.traffic.recoding import Growth, recoded
from mec_gym.traffic.target import Limits, Quantiles

C = TypeVar("C", bound=Config)

MAX_ENTRIES = 20_000_000


class System(ABC, Generic[C]):
    """One configuration and instance of a model. It holds nothing that changes."""

    paper: ClassVar[str] = ""
    objective: ClassVar[str] = "objective"  # Such as "cost" or "latency (s)".
    sense: ClassVar[Literal["min", "max"]]
    main_metrics: ClassVar[
        tuple[str, ...]
    ] = ()  # The `info` keys for tables. The first is plotted.
    # Each `info` key that is a mean over things, such as tasks, with the key that counts them.
    # Over many slots it is then a ratio of two sums, to which a slot without any adds nothing.
    ratios: ClassVar[Mapping[str, str]] = {}
    config_class: ClassVar[type[Config]] = Config
    model: ClassVar[Model]
    # "module:name" of a `mec_baselines.Suite`. Without one, `rules` and `bound` make the suite.
    baselines: ClassVar[str] = ""
    rules: ClassVar[Mapping[str, Callable[..., None]]] = {}  # Each is (params, slot, decision).
    scenarios: ClassVar[Mapping[str, Scenario]] = {}
    slot_s: ClassVar[float | None] = None  # Set where series must play in real time.
    load_field: ClassVar[str] = ""  # The traffic field whose mean is the system's load.
    # For a field that `draw` reads, the others that it multiplies. Their codings follow it.
    multiplies: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    # Each argument that only `draw` reads, with the fields that it shapes.
    drawn_with: ClassVar[Mapping[str, str]] = {}
    # For each shared action part, the scores whose winning device sets it among device agents.
    set_by_winner: ClassVar[Mapping[str, str]] = {}
    Params: ClassVar[Any]  # That of the default `draw_instance`.

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.draw_instance is System.draw_instance:
            cls.Params = defaults.params_class(cls, cls.config_class)
        if isinstance(vars(cls).get("model"), Model):  # Its parent's declarations may not hold.
            keys = set(cls.model.Info._fields)
            kept = {name: count for name, count in cls.ratios.items() if {name, count} <= keys}
            cls.ratios = vars(cls).get("ratios", kept)
            cls.drawn_with = vars(cls).get("drawn_with", {})

    def __init__(self, config: C) -> None:
        self.config = config
        self._check_declaration()
        self.jit: bool = config.jit and CAN_COMPILE
        self._is_plain = bool(self.model.plain_functions())
        self._lay_out()
        self.nodes = Instance(config.instance_seed, config.instance)
        changes.check_instance_values(config, self.nodes.given)
        self.params = self.draw_instance(self.nodes)
        self.initial = self._initial_row()
        self._take_traffic()
        self.config = changes.with_instance_ranges(config, self.nodes)
        self.coding = coding_table(self.slot, self.codings)
        self.observation_size = self.coding.shape[1]
        self.charges = changes.charges(self, config.extra_cost or {})
        self.reward_per_score = (1.0 if self.sense == "max" else -1.0) / (self.scale() or 1.0)

    def _check_declaration(self) -> None:
        name = type(self).__name__
        if not isinstance(getattr(self, "model", None), Model):
            raise ValueError(f"{name} needs a model, as in model = Model.simple(...)")
        if getattr(self, "sense", None) not in ("min", "max"):
            raise ValueError(f'{name} needs sense = "min" or "max"')
        self.model.check()
        keys, counts = self.model.Info._fields, list(self.ratios.values())
        for part, named in (
            ("main_metrics", self.main_metrics),
            ("ratios", [*self.ratios, *counts]),
        ):
            for key in named:
                if key not in keys:
                    raise unknown(f"{name}.{part} key", key, keys)
        for key in self.ratios.keys() & {"objective", "score", *counts}:
            raise ValueError(f"{name}.ratios cannot hold {key}, which is a mean per slot")

    def _lay_out(self) -> None:
        model, self.sizes = self.model, self.axis_sizes()
        self.codings = self.observed()
        for name in self.codings:
            if name not in model.Slot._fields:
                raise unknown("observed field", name, model.Slot._fields)
        self.slot = Layout(model.Slot, self.sizes, first=self.codings)
        self.action = Layout(model.Action, self.sizes)
        self.decision = Layout(model.Decision, self.sizes)
        if model.is_simple:  # Its decision holds rows of scores, and not the options that win.
            parts = self.decision.quantities
            parts.update({name: part._replace(choice_of="") for name, part in parts.items()})
        self.tables = self.slot.table, self.action.table, self.decision.table
        self.roles = {name: quantity.role for name, quantity in self.slot.quantities.items()}
        for name, role in self.roles.items():
            if not role:
                raise ValueError(
                    f"{model.Slot.__name__}.{name} needs a role: write Traffic, State or Scratch "
                    "in place of Quantity"
                )
            if role == SCRATCH and name in self.codings:
                raise ValueError(f"{name} is observed, so it is traffic or state and not scratch")
        if self.slot.size + self.action.size > MAX_ENTRIES:
            counts = ", ".join(f"{n}={v}" for n, v in self.config if n.startswith("num_"))
            raise ValueError(
                f"{counts} is too large: a slot and its action would hold "
                f"{self.slot.size + self.action.size:,} numbers, and the limit is {MAX_ENTRIES:,}"
            )

    def _initial_row(self) -> Floats:
        row = np.zeros(self.slot.size)
        for name, value in {"load": 1.0, **self.initial_values()}.items():
            if name in self.slot.spans:
                self.slot.field(row, name)[...] = value
        return row

    def _take_traffic(self) -> None:
        """Load the series and the replaced fields, and let the system follow them."""
        config, kinds = self.config, [kind for kind in KINDS if getattr(self.config, kind, None)]
        for kind in kinds:
            if kind not in self.slot.spans:
                raise ValueError(f"argument {kind}: {type(self).__name__} has no field {kind}")
        means = {kind: self.own_mean(kind) for kind in kinds}
        traffic = changes.checked_traffic(self, {**self.own_traffic(), **(config.traffic or {})})
        stamps = changes.first_stamps(traffic)
        self.inputs = build_inputs(config, self.slot, means, self.slot_s, stamps)
        self.replaced = changes.replacements(self, traffic, self.nodes)
        self.replaced_entries = self.slot.entries(self.replaced)
        self.recoded = recoded(self.codings, self.replaced, self._growths())
        self.usual_codings, self.codings = self.codings, self.codings | self.recoded
        for name in self.replaced.keys() & self.codings.keys():
            self.replaced[name].coding = self.codings[name]
        if self.replaced:
            self.params = self.follow_traffic(self.params)

    def _growths(self) -> dict[str, Growth]:
        growths: dict[str, Growth] = {}
        for name, fields in {"load": (self.load_field,), **self.multiplies}.items():
            if values := self.replaced.get(name):
                mean = self.own_mean("load" if name == self.load_field else name)
                usual = 1.0 if name == "load" else float(np.mean(mean)) or 1.0
                growths |= dict.fromkeys(fields, Growth(values.size / usual, values.high / usual))
        return growths

    def fields(self, role: str) -> list[str]:
        return [name for name in self.roles if self.roles[name] == role]

    def coding_with(self, recoded: Mapping[str, Coding]) -> Floats:
        """The table `coding` if replaced traffic had changed these codings, and no others."""
        codings = {name: recoded.get(name, usual) for name, usual in self.usual_codings.items()}
        return coding_table(self.slot, codings)

    def cover(self, slots: int | None) -> None:
        """Tell the replaced traffic how long an episode is. None is an episode without a limit."""
        for one in self.replaced.values():
            one.cover(slots or 0)

    def compiled(self) -> Self:
        """The same system without `jit=False`, for long work that is neither env nor agent."""
        twin = copy.copy(self)
        twin.jit = CAN_COMPILE
        return twin

    @property
    def compiles(self) -> bool:
        """Whether the physics runs as machine code."""
        return self.jit and not self._is_plain

    def as_run(self, kernel: F) -> F:
        """A kernel, or with `jit=False` the Python function behind it."""
        return kernel if self.jit else uncompiled(kernel)

    @classmethod
    def configure(cls, arguments: Mapping[str, Any]) -> Config:
        """Check `make`'s arguments and lay them over their scenario's."""
        settings = dict(arguments)
        scenario = settings.pop("scenario", None)
        if scenario is not None and scenario != "default":
            if not isinstance(scenario, str) or scenario not in cls.scenarios:
                raise unknown("scenario", scenario, ["default", *cls.scenarios])
            below = cls.scenarios[scenario].settings
            settings = laid_over(changes.under_arguments(below, settings, cls.load_field), settings)
        for name in settings:
            if name not in cls.config_class.model_fields:
                others = {"scenario", "render_mode", "max_episode_steps"} - {name}
                raise unknown("argument", name, [*cls.config_class.model_fields, *sorted(others)])
        return checked(cls.config_class, settings)

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Build the system that `make` would."""
        system = cls._built(arguments)
        require_effects(system, arguments, cls._built)
        changes.warn_of_pairs(arguments, system.nodes)
        return system

    @classmethod
    def _built(cls, arguments: Mapping[str, Any]) -> Self:
        config: Any = cls.configure(arguments)
        system, scenario = cls(config), cls.scenarios.get(arguments.get("scenario") or "default")
        if scenario and scenario.follow:
            followed = {n: v for n, v in scenario.follow(system).items() if n not in arguments}
            if any(value != getattr(config, name) for name, value in followed.items()):
                return cls._built({**arguments, **followed})
        return system

    def is_given(self, field: str) -> bool:
        """Whether replaced traffic or a series takes the place of what `draw` writes there."""
        is_series = field in ("harvest", "price") and getattr(self.config, field, None)
        return field in self.replaced or bool(is_series)

    def is_configured_by(self, arguments: Mapping[str, Any]) -> bool:
        """Whether these arguments give this system's configuration, whatever `jit` is."""
        own, other = self.config, self.configure(arguments)
        if any(getattr(own, kind, None) != getattr(other, kind, None) for kind in KINDS):
            return False  # That spares reading the other one's files.
        if (own.traffic or {}).keys() != (other.traffic or {}).keys():
            return False
        if not all(isinstance(one, Mapping) for one in (own.traffic or {}).values()):
            return False
        return self.from_arguments(arguments).config.model_dump() == own.model_dump()

    def axis_sizes(self) -> dict[str, int]:
        """The length of every axis that the named tuples mention. By default, `num_<axis>s`."""
        return defaults.sizes_from_arguments(self.config, self.model)

    @abstractmethod
    def observed(self) -> dict[str, Coding]:
        """The slot's fields that make up the observation, in its order."""

    def draw_instance(self, instance: Instance) -> Any:
        """The fixed parameters, as a named tuple for the kernels. By default, the arguments."""
        return defaults.params_from_arguments(self.Params, self.config, self.sizes, instance)

    def scale(self) -> float:
        """A typical size of the objective, which the reward is divided by."""
        return 1.0

    def bound(self, slots: Any) -> float:
        """A mean score per slot that no policy can beat. `slots` has a row for each slot."""
        raise NotImplementedError

    def initial_values(self) -> dict[str, Any]:
        """The slot's fields that do not start at zero."""
        return {}

    def input_means(self) -> dict[str, Any]:
        """The mean of each of harvest, price and load that the system has, per node or for all."""
        return {}

    def own_mean(self, kind: str) -> Any:
        """That of the harvest, price or load which the system itself draws."""
        if kind in (means := self.input_means()):
            return means[kind]
        if kind == "load":
            return 1.0
        return defaults.own_mean(self.model, self.params, self.slot, self.initial, kind)

    def typical(self, kind: str) -> float:
        """The size of the harvest, price or load, also in a series' own units or once replaced."""
        source, size = getattr(self.config, kind, None), float(np.abs(self.own_mean(kind)).mean())
        if source is not None and not source.scale:
            return mean_size(self.inputs, self.slot.spans[kind].start)
        return size * self.load_factor() if kind == "load" else self.size_of(kind, size)

    def load_factor(self) -> float:
        """The mean load of replaced traffic over the configuration's, and 1 without any."""
        if self.load_field in self.replaced:
            return self.replaced[self.load_field].size / (float(self.own_mean("load")) or 1.0)
        return self.size_of("load", 1.0)

    def size_of(self, name: str, usual: float) -> float:
        """A field's mean absolute value if it is replaced, and otherwise `usual`."""
        return self.replaced[name].size if name in self.replaced else usual

    def peak_of(self, name: str, usual: float) -> float:
        """The largest value of a field that the load scales, whose draws end at `usual`."""
        if name in self.replaced:
            return self.replaced[name].high
        factor = self.replaced["load"].high if "load" in self.replaced else peak_load(self.inputs)
        return usual * factor

    def own_traffic(self) -> dict[str, Any]:
        """Fields that a process draws and not `draw`, as the argument `traffic` takes them."""
        return {}

    def traffic_limits(self) -> dict[str, Limits]:
        """The values that replaced fields may take, where the physics needs more than a sign."""
        return {}

    def process_defaults(self, name: str) -> dict[str, Any]:
        """What a built-in process on this field takes from the system, such as its path loss."""
        return {}

    def own_quantiles(self, name: str) -> Sequence[Quantiles]:
        """For the process `persistent`: the independent factors whose product `draw` writes."""
        return ()

    def follow_traffic(self, params: Any) -> Any:
        """The parameters once fields are `replaced`."""
        return params

    def traits(self) -> dict[str, tuple[str, Array]]:
        """Fixed values in about [0, 1] that tell nodes apart, each with its axes."""
        return {}

    def decision_limits(self) -> dict[str, tuple[Any, Any]]:
        """The least and greatest value of each amount in the decision."""
        return dict.fromkeys(self.decision.spans, (-1.0, 1.0)) if self.model.is_simple else {}

    def allowed(self, slot: Any) -> Array | None:
        """Per device, which combinations of its discrete choices can be feasible now."""
        return None

    def device_cost(self, slot: Any, decision: Any, device: int) -> float:
        """One device's part of the objective, with `slot` as for `scene`."""
        raise NotImplementedError

    def device_penalty(self, slot: Any, decision: Any, device: int) -> float:
        """What the score adds to the objective on this device's account alone."""
        return 0.0

    def scene(self, slot: Any, decision: Any) -> Scene:
        """What to draw for a decision: `slot` has its traffic, and the state that it led to."""
        raise NotImplementedError(f"{type(self).__name__} has no picture")
