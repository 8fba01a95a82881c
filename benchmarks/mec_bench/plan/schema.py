"""The tables and keys that a study file may hold."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mec_gym.core.config import ONE_OR_MORE, Count, Seed, Settings
from mec_gym.core.names import unknown

Names = Annotated[tuple[str, ...], *ONE_OR_MORE]
Values = Annotated[list[object], Field(min_length=1)]


def _with_dots(grid: dict[str, object]) -> dict[str, object]:
    """Flatten the nested tables that TOML makes of a grid key such as `extra_cost.used_j`."""
    if not isinstance(grid, dict):  # Pydantic then refuses it.
        return grid
    flat: dict[str, object] = {}
    for key, values in grid.items():
        if isinstance(values, dict) and values:
            flat |= {f"{key}.{inner}": one for inner, one in _with_dots(values).items()}
        else:
            flat[key] = values
    return flat


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


class _Table(Settings):
    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise unknown("key", key, cls.model_fields)
        return table


class Training(_Table):
    """A method that is trained at every point of the grid, once for each of its seeds."""

    name: str | None = None
    algo: str = "ppo"
    guided: bool = False
    steps: int | None = None
    seed: Seed | Annotated[tuple[Seed, ...], Field(min_length=1)] = 0
    hyper: dict[str, Any] = {}
    wrappers: Annotated[tuple[str, ...], BeforeValidator(_listed)] | None = None

    @model_validator(mode="after")
    def _has_different_seeds(self) -> Self:
        if len(set(self.seeds)) < len(self.seeds):
            raise ValueError("seed: list each training seed once")
        if self.algo == "tuned" and len(self.seeds) > 1:
            raise ValueError("seed: every seed gives tuned the same constants, so give only one")
        return self

    @property
    def seeds(self) -> tuple[int, ...]:
        return (self.seed,) if isinstance(self.seed, int) else self.seed

    @property
    def label(self) -> str:
        seed = f" (seed {self.seeds[0]})" if len(self.seeds) == 1 else ""
        return self.name or f"{'guided ' * self.guided}{self.algo}{seed}"


class Math(_Table):
    """A label in which formulas stand between dollar signs."""

    math: str


def _as_label(label: object) -> "str | Math":
    """Check a label here, since Pydantic would give one error for each form that it may take."""
    if isinstance(label, dict) and list(label) == ["math"] and isinstance(label["math"], str):
        return Math(**label)
    if isinstance(label, str | Math):
        return label
    raise ValueError("write a text, or { math = '...' }; a name with a dot needs quotes")


Label = Annotated[str | Math, BeforeValidator(_as_label)]


class Labels(_Table):
    """The labels that figures and tables show in place of names."""

    agents: dict[str, Label] = {}
    axes: dict[str, Label] = {}  # Each key is the name of a varying key or of a metric.

    def over(self, defaults: "Labels") -> "Labels":
        return Labels(agents=defaults.agents | self.agents, axes=defaults.axes | self.axes)


class Plot(_Table):
    y: str = "score"
    x: str | None = None  # A varying key or a metric. The default is the first varying key.
    along: str | None = None  # With a metric as `x`, the varying key that each line follows.
    # "grid" plots against `x`, and "cdf" the distribution of the tasks' delays. The others plot the
    # value, its running mean or its sum over time.
    kind: Literal["grid", "time", "running", "total", "cdf"] = "grid"
    relative_to: str | None = None  # Each agent's value is divided by this agent's.
    label: Label | None = None
    count_dropped: bool = True  # Whether a "cdf" counts the dropped tasks, as never finishing.

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.kind != "cdf" and not self.count_dropped:
            raise ValueError('count_dropped belongs to the kind "cdf"')
        is_delay = self.y in ("score", "delay_s", "latency_s")  # The first is the default.
        if self.kind == "cdf" and (self.x or self.along or self.relative_to or not is_delay):
            raise ValueError("a cdf shows the tasks' delays: leave out x, y, along and relative_to")
        return self


class Experiment(_Table):
    name: str = "study"
    env: Names
    scenario: Names = ("default",)
    agents: tuple[str, ...] | None = None
    train: tuple[Training, ...] = ()
    seeds: Count | Annotated[tuple[Seed, ...], Field(min_length=1)] = 5
    instances: Count | None = None
    slots: Annotated[Seed, Field(ge=1)] | None = None
    bound: bool = False
    set: dict[str, object] = {}
    grid: Annotated[dict[str, Values], BeforeValidator(_with_dots)] = {}
    cases: Annotated[tuple[dict[str, object], ...], Field(min_length=1)] = ({},)
    agent_grid: Annotated[dict[str, Values], BeforeValidator(_with_dots)] = {}
    plots: tuple[Plot, ...] = (Plot(),)
    labels: Labels = Labels()
    quick: dict[str, object] = {}

    @property
    def varying(self) -> list[str]:
        """The arguments and options that change from point to point."""
        return [*self.cases[0], *self.grid, *self.agent_grid]

    def has_metric_on_x(self, plot: Plot) -> bool:
        return plot.x is not None and plot.x not in self.varying

    def keys_along(self, plot: Plot) -> list[str]:
        """Return the key on the x axis, if any varies, and then the keys that change with it."""
        key = plot.x or next(iter(self.varying), None)
        if key is None:
            return []
        values = [str(case[key]) for case in self.cases if key in case]
        tells_cases_apart = len(set(values)) == len(self.cases)
        return list(dict.fromkeys([key, *self.cases[0]])) if tells_cases_apart else [key]

    def swept_key(self, plot: Plot) -> str | None:
        """Return `plot.along`, or else the first agent option or argument that varies."""
        return plot.along or next(iter([*self.agent_grid, *self.varying]), None)

    @property
    def seed_list(self) -> range | tuple[int, ...]:
        return range(self.seeds) if isinstance(self.seeds, int) else self.seeds

    def seeds_of(self, instance: int) -> Sequence[int]:
        """Return an instance's own seeds, which make the instances independent samples."""
        if isinstance(self.seeds, int):
            return range(instance * self.seeds, (instance + 1) * self.seeds)
        return [seed + instance * (max(self.seeds) + 1) for seed in self.seeds]
