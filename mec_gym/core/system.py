"""Build a system from its author's hooks, in the form that envs, agents and bounds use."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from mec_gym.core import changes, declaration, defaults, queues
from mec_gym.core.config import Config, checked, laid_over
from mec_gym.core.constraints import Constraint, ConstraintTable, read_constraints
from mec_gym.core.effects import require_effects
from mec_gym.core.hooks import C, Hooks
from mec_gym.core.inputs import KINDS, build_inputs, mean_size, peak_load
from mec_gym.core.jit import CAN_COMPILE, F, uncompiled
from mec_gym.core.layout import Floats, Layout
from mec_gym.core.model import Model
from mec_gym.core.names import unknown
from mec_gym.core.observation import Coding, bounded, coding_table, squashed
from mec_gym.core.pilot import Pilot, play_pilot
from mec_gym.core.randomness import Instance, Trait
from mec_gym.lyapunov import Queue
from mec_gym.traffic.recoding import Growth, recoded


class System(Hooks[C]):
    """The base class of a system, which is one paper's model.

    A subclass must set `model` and `sense`. All else is optional, and the class `Hooks` lists it.
    An object of the class stands for one configuration and one instance. It holds nothing that
    changes during an episode, so many episodes can share it.

    Every system gets the agents `random`, `dpp` and `mpc`, and the trained agents that set prices.
    They find its queues by the fields' names and kinds, as `Quantity` explains. To add agents of
    your own, set one of these:

    - `rules = {"name": rule}`, where `rule(params, slot, decision)` writes one slot's decision in
      place and returns nothing. In a `Model.simple`, `decision` is the `Action`, whose entries run
      from -1 to 1 and start at 0. A rule sees only the observed fields.
    - `baselines = "module:SUITE"`, for a `mec_baselines.Suite` of agents with options or memory. A
      suite may have a `Guide`: a hand-written solver that takes the place of the search in `mpc`
      and in the trained agents.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.draw_instance is System.draw_instance and cls.params_class is None:
            cls.Params = defaults.params_class(cls, cls.config_class)
        # What the parent says about its physics may not hold for a class that has its own model.
        if isinstance(vars(cls).get("model"), Model):
            keys = set(cls.model.Info._fields)
            kept = {name: count for name, count in cls.ratios.items() if {name, count} <= keys}
            cls.ratios = vars(cls).get("ratios", kept)
            cls.drawn_with = vars(cls).get("drawn_with", {})
            cls.report_tasks = vars(cls).get("report_tasks")

    def __init__(self, config: C) -> None:
        self.config = config
        declaration.check_declaration(self)
        self.jit: bool = config.jit and CAN_COMPILE
        self._is_plain = bool(self.model.plain_functions())
        self.episode_slots: int | None = None
        self.constraints = self.constraints_in(config)
        self.info_keys = (*self.model.Info._fields, *(one.queue for one in self.constraints))
        self.observed_traits: dict[str, Trait] = {}
        self._build()
        if config.observe_instance:  # The traits are known only once the instance has been drawn.
            traits = declaration.checked_traits(self.instance_traits(), self.sizes)
            self.observed_traits = {f"{name}_trait": one for name, one in traits.items()}
            self._build()
        self.config = changes.with_instance_ranges(config, self.nodes)
        self.charges = changes.charges(self, config.extra_cost or {})
        self.constraint_table = ConstraintTable.of(self.constraints, self.info_keys, self.slot)
        for one in self.constraints:
            coding = squashed(queues.constraint_sizes(one, self.pilot).amount)
            # It follows the limit, so trained policies record it as they do those of new traffic.
            for codings in (self.usual_codings, self.codings, self.recoded):
                codings[one.queue] = coding
        self.coding = coding_table(self.slot, self.codings)
        self.observation_size = self.coding.shape[1]
        self.reward_per_score = (1.0 if self.sense == "max" else -1.0) / (self.scale() or 1.0)

    def _build(self) -> None:
        stated = self._lay_out()
        self.nodes = Instance(self.config.first_instance_seed, self.config.instance)
        changes.check_instance_values(self.config, self.nodes.given)
        self.params = self.draw_instance(self.nodes)
        self.initial = self._initial_row()
        self._find_choices()
        self.codings = defaults.completed_codings(self, stated)
        self.codings |= dict.fromkeys(self.observed_traits, bounded(0.0, 1.0))
        self._take_traffic()

    def _lay_out(self) -> dict[str, Coding | None]:
        """Lay out the slot, the action and the decision, and return the stated codings."""
        model, self.sizes = self.model, self.axis_sizes()
        stated = dict(self.observed())
        self.slot = declaration.slot_layout(
            model, self.sizes, stated, self.observed_traits, self.constraints
        )
        self.action = Layout(model.Action, self.sizes)
        self.decision = Layout(model.Decision, self.sizes)
        declaration.require_size(self.config, self.slot, self.action)
        declaration.check_choices(self.action, self.sizes, holds_scores=True)
        declaration.check_choices(self.decision, self.sizes, holds_scores=False)
        # A simple model's decision holds the rows of scores, and not the options that win.
        if model.is_simple:
            parts = self.decision.quantities
            parts.update({name: part._replace(choice_of="") for name, part in parts.items()})
        self.tables = self.slot.table, self.action.table, self.decision.table
        self.roles = {name: quantity.role for name, quantity in self.slot.quantities.items()}
        return stated

    def _find_choices(self) -> None:
        """Find the action's choices by the shape of the system's own mask, if none is marked."""
        is_marked = any(part.choice_of for part in self.action.quantities.values())
        if not is_marked and (mask := self.allowed(self.slot.view(self.initial + 1.0))) is not None:
            declaration.mark_choices(self.action, mask)

    def _initial_row(self) -> Floats:
        row = np.zeros(self.slot.size)
        traits = {name: values for name, (_, values) in self.observed_traits.items()}
        for name, value in {"load": 1.0, **self.initial_values(), **traits}.items():
            if name in self.slot.spans:
                self.slot.field(row, name)[...] = value
        return row

    def _take_traffic(self) -> None:
        """Load the series and the replaced fields, and adapt the codings and parameters to them."""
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
        self.recoded: dict[str, Coding] = recoded(self.codings, self.replaced, self._growths())
        self.usual_codings: dict[str, Coding] = self.codings
        self.codings = self.codings | self.recoded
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

    @classmethod
    def constraints_in(cls, config: Config) -> tuple[Constraint, ...]:
        """Return the constraints that a configuration puts on this system."""
        return read_constraints(config.constraints, cls.model.Info._fields, cls.ratios)

    @cached_property
    def pilot(self) -> Pilot:
        """A short episode of random actions, which shows the sizes that the system leaves open."""
        return play_pilot(self, self.replaced)

    @cached_property
    def own_pilot(self) -> Pilot:
        """The pilot episode on the system's own traffic, for which its codings were made."""
        return type(self)(self.config.model_copy(update={"traffic": None})).pilot

    @cached_property
    def typical_reward(self) -> float:
        """The size of a slot's reward, which is about 1 if the system states its `scale`."""
        return queues.typical_reward(self, has_scale=type(self).scale is not System.scale)

    @cached_property
    def capacities(self) -> dict[str, float]:
        """The capacity of each of the system's batteries, by name."""
        kinds = queues.queue_kinds(self.slot)
        return {name: queues.capacity_of(self, name) for name in kinds if kinds[name] == "battery"}

    @cached_property
    def queue_levels(self) -> dict[str, float]:
        """The typical level of each of the system's queues, by name."""
        return queues.typical_levels(self, self.capacities)

    @cached_property
    def queues(self) -> dict[str, Queue]:
        """The default term in the Lyapunov function of each of the system's queues, by name."""
        return queues.default_queues(self, self.queue_levels, self.typical_reward)

    def fields(self, role: str) -> list[str]:
        """Return the names of the slot's fields that have this role."""
        return [name for name in self.roles if self.roles[name] == role]

    def coding_with(self, recoded: Mapping[str, Coding]) -> Floats:
        """Return the table `coding` as it would be if only the codings in `recoded` had changed."""
        for name in recoded.keys() - self.roles.keys():
            raise ValueError(f"the policy was trained to observe {name}, which this env lacks")
        codings = {name: recoded.get(name, usual) for name, usual in self.usual_codings.items()}
        return coding_table(self.slot, codings)

    def cover(self, slots: int | None) -> None:
        """Tell the system how many slots an episode has. None means no time limit."""
        self.episode_slots = slots
        for one in self.replaced.values():
            one.cover(slots or 0)

    def compiled(self) -> Self:
        """Return a copy of the system that ignores `jit=False`, for long work such as a bound."""
        twin = copy.copy(self)
        twin.jit = CAN_COMPILE
        return twin

    @property
    def compiles(self) -> bool:
        """Whether the physics runs as machine code."""
        return self.jit and not self._is_plain

    def as_run(self, kernel: F) -> F:
        """Return the kernel, or the Python function behind it if the system has `jit=False`."""
        return kernel if self.jit else uncompiled(kernel)

    @classmethod
    def configure(cls, arguments: Mapping[str, Any]) -> Config:
        """Merge `make`'s arguments over their scenario's, and return the checked configuration."""
        settings = dict(arguments)
        scenario = settings.pop("scenario", None)
        if scenario is not None and scenario != "default":
            if not isinstance(scenario, str) or scenario not in cls.scenarios:
                raise unknown("scenario", scenario, ["default", *cls.scenarios])
            below = cls.scenarios[scenario].settings
            settings = laid_over(
                changes.without_overridden_traffic(below, settings, cls.load_field), settings
            )
        for name in settings:
            if name not in cls.config_class.model_fields:
                others = {"scenario", "render_mode", "max_episode_steps"} - {name}
                raise unknown("argument", name, [*cls.config_class.model_fields, *sorted(others)])
        return checked(cls.config_class, settings)

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Build the system that `gymnasium.make` would build from these arguments."""
        system = cls.built(arguments)
        require_effects(system, arguments, cls.built)
        changes.warn_of_pairs(arguments, system.nodes)
        return system

    @classmethod
    def built(cls, arguments: Mapping[str, Any]) -> Self:
        """Build the system, without the checks of `from_arguments` that each one has an effect."""
        config: Any = cls.configure(arguments)
        system, scenario = cls(config), cls.scenarios.get(arguments.get("scenario") or "default")
        if scenario and scenario.follow:
            followed = {n: v for n, v in scenario.follow(system).items() if n not in arguments}
            if any(value != getattr(config, name) for name, value in followed.items()):
                return cls.built({**arguments, **followed})
        return system

    def is_given(self, field: str) -> bool:
        """Return whether replaced traffic or a series overwrites what `draw` writes in a field."""
        is_series = field in ("harvest", "price") and getattr(self.config, field, None)
        return field in self.replaced or bool(is_series)

    def is_configured_by(self, arguments: Mapping[str, Any]) -> bool:
        """Return whether these arguments give this system's configuration, apart from `jit`."""
        own, other = self.config, self.configure(arguments)
        if any(getattr(own, kind, None) != getattr(other, kind, None) for kind in KINDS):
            return False  # Returning early avoids reading the other configuration's files.
        if (own.traffic or {}).keys() != (other.traffic or {}).keys():
            return False
        if not all(isinstance(one, Mapping) for one in (own.traffic or {}).values()):
            return False
        return self.from_arguments(arguments).config.model_dump() == own.model_dump()

    def own_mean(self, kind: str) -> Any:
        """Return the mean of the harvest, price or load that the system itself draws."""
        if kind in (means := self.input_means()):
            return means[kind]
        if kind == "load":
            return 1.0
        return defaults.own_mean(self.model, self.params, self.slot, self.initial, kind)

    def typical(self, kind: str) -> float:
        """Return the typical size of the harvest, price or load that episodes actually meet.

        Unlike `own_mean`, it follows replaced traffic and a series that keeps its own units.
        """
        source, size = getattr(self.config, kind, None), float(np.abs(self.own_mean(kind)).mean())
        if source is not None and not source.scale:
            return mean_size(self.inputs, self.slot.spans[kind].start)
        return size * self.load_factor() if kind == "load" else self.size_of(kind, size)

    def load_factor(self) -> float:
        """Return the mean load of replaced traffic divided by the configuration's, or else 1."""
        if self.load_field in self.replaced:
            return self.replaced[self.load_field].size / (float(self.own_mean("load")) or 1.0)
        return self.size_of("load", 1.0)

    def size_of(self, name: str, usual: float) -> float:
        """Return a field's mean absolute value if the field is replaced, and otherwise `usual`."""
        return self.replaced[name].size if name in self.replaced else usual

    def peak_of(self, name: str, usual: float) -> float:
        """Return the largest value of a field that the load multiplies.

        `usual` is the largest value that the system draws for the field at a load of 1.
        """
        if name in self.replaced:
            return self.replaced[name].high
        factor = self.replaced["load"].high if "load" in self.replaced else peak_load(self.inputs)
        return usual * factor
