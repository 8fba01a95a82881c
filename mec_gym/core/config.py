"""The classes and types with which a system declares its arguments and has them checked."""

import copy
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo

from mec_gym.core.names import unknown
from mec_gym.core.read_only import ReadOnlyDict
from mec_gym.core.shapes import as_numbers
from mec_gym.traces.source import Source
from mec_gym.traffic.forms import as_json

M = TypeVar("M", bound=BaseModel)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("expected a number")
    return value


def _pair(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) and len(value) > 2:
        raise ValueError("a range is [low, high]; the argument instance sets a value for each node")
    return (value, value) if np.isscalar(value) else value


def _listed(value: Any) -> Any:
    return (value,) if np.isscalar(value) else value


def _ordered(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] > limits[1]:
        raise ValueError("the range is reversed; write [low, high]")
    return limits


def _not_tiny(value: float) -> float:
    if value < 1e-40:
        raise ValueError("must be at least 1e-40")
    return value


_NUMBER = BeforeValidator(_not_boolean)

# The limits on magnitude below keep every product in the kernels finite.

Real = Annotated[float, Field(ge=-1e15, le=1e15), _NUMBER]  # A number from -1e15 to 1e15.
NonNegative = Annotated[float, Field(ge=0, le=1e15), _NUMBER]  # A number from 0 to 1e15.
# A number from 1e-40 to 1e15.
Positive = Annotated[float, Field(gt=0, le=1e15), _NUMBER, AfterValidator(_not_tiny)]
Probability = Annotated[float, Field(ge=0, le=1), _NUMBER]  # A number from 0 to 1.
Share = Annotated[float, Field(ge=0, lt=1), _NUMBER]  # A number from 0 to below 1.
Count = Annotated[int, Field(ge=1, le=100_000), _NUMBER]  # An integer from 1 to 100,000.
CountOrZero = Annotated[int, Field(ge=0, le=100_000), _NUMBER]  # An integer from 0 to 100,000.
Seed = Annotated[int, Field(ge=0, lt=2**63), _NUMBER]
PoissonMean = Annotated[float, Field(ge=0, le=500), _NUMBER]  # A number from 0 to 500.
# Annotations for a tuple that needs at least one item, and that may be given as one number.
ONE_OR_MORE = Field(min_length=1), BeforeValidator(_listed)
_RANGE = BeforeValidator(_pair), AfterValidator(_ordered)
RealRange = Annotated[tuple[Real, Real], *_RANGE]  # A range of `Real` numbers.
Range = Annotated[tuple[NonNegative, NonNegative], *_RANGE]  # A range of `NonNegative` numbers.
PositiveRange = Annotated[tuple[Positive, Positive], *_RANGE]  # A range of `Positive` numbers.
ShareRange = Annotated[tuple[Share, Share], *_RANGE]  # A range of `Share` numbers.


def argument(default: Any, unit: str, symbol: str, meaning: str, per: str = "") -> Any:
    """Declare one argument of a system, as a field of its `Config` class.

    Args:
        default: The default value, or `...` if the argument is required.
        unit: The unit, such as "J", or "" if there is none.
        symbol: The paper's symbol, or "" if there is none.
        meaning: The description that the manual's tables and `mec-gym list` show.
        per: The names of axes, such as "device". The default `draw_instance` then turns the
            argument into an array with a value for each node.
    """
    about: Any = {"unit": unit, "symbol": symbol} | ({"per": per} if per else {})
    return Field(default, description=meaning, json_schema_extra=about)


def is_range(field: FieldInfo) -> bool:
    """Return whether a configuration field has one of the range types."""
    return _RANGE[0] in field.metadata


def _own_copy(table: dict[str, Any]) -> dict[str, Any] | None:
    own = {name: one if callable(one) else copy.deepcopy(one) for name, one in table.items()}
    return ReadOnlyDict(own) or None


def _as_lists(values: Any) -> Any:
    return as_numbers(values).tolist()


_Traffic = Annotated[
    dict[str, Any],
    AfterValidator(_own_copy),
    PlainSerializer(as_json, when_used="json-unless-none"),
]
_NodeValues = Annotated[
    dict[str, Annotated[Any, BeforeValidator(_as_lists)]], AfterValidator(_own_copy)
]
_Weights = Annotated[dict[str, Real], AfterValidator(_own_copy)]


def _sides(limit: object) -> dict[str, object]:
    """Read a plain number as an upper limit."""
    return dict(limit) if isinstance(limit, Mapping) else {"max": limit}


def _with_side(given: object) -> dict[str, object]:
    limit = _sides(given)
    if not limit or limit.keys() - {"min", "max"}:
        raise ValueError('a limit is a number, {"min": number}, {"max": number} or both')
    return limit


def _feasible(limits: dict[str, float]) -> dict[str, float]:
    if limits.get("min", -math.inf) > limits.get("max", math.inf):
        raise ValueError("min is above max")
    return ReadOnlyDict(limits)


_Limit = Annotated[dict[str, Real], BeforeValidator(_with_side), AfterValidator(_feasible)]
_Limits = Annotated[dict[str, _Limit], AfterValidator(_own_copy)]


def middle(limits: tuple[float, float]) -> float:
    """Return the midpoint of a range, which is the mean of a uniform draw from it."""
    return 0.5 * (limits[0] + limits[1])


def limit_or_infinity(limit: float | None) -> float:
    """Return the limit, or infinity if it is None, so that a kernel always gets a float."""
    return math.inf if limit is None else limit


MOST_INSTANCES = 1024


def _listed_seeds(seeds: object) -> object:
    if not isinstance(seeds, range | list | tuple | np.ndarray):
        raise ValueError("expected instance seeds, as in range(500_000, 500_064)")
    if len(seeds[: MOST_INSTANCES + 1]) not in range(1, MOST_INSTANCES + 1):
        raise ValueError(f"expected from 1 to {MOST_INSTANCES:,} instance seeds")
    return seeds.tolist() if isinstance(seeds, np.ndarray) else list(seeds)


def _distinct(seeds: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(seeds)) < len(seeds):
        raise ValueError("each seed may be listed only once")
    return seeds


_Seeds = Annotated[tuple[Seed, ...], BeforeValidator(_listed_seeds), AfterValidator(_distinct)]


class Settings(BaseModel):
    """The base class for named values that are checked once, and are then read-only."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )


CHANGES = (
    "instance",
    "instances",
    "observe_instance",
    "traffic",
    "extra_cost",
    "constraints",
    "jit",
)
# A system cannot declare these names. `gymnasium.make` and `make_vec` consume those that are not in
# `CHANGES` themselves.
_RESERVED = (
    *CHANGES,
    *("scenario", "system", "render_mode", "max_episode_steps", "disable_env_checker"),
    *("num_envs", "num_threads", "autoreset_mode"),
)


class Config(Settings):
    """The base class of a system's arguments. It declares those that every system takes."""

    instance_seed: Seed = argument(
        0, "", "", "Seed of the instance: the values that stay fixed from episode to episode."
    )
    instance: _NodeValues | None = argument(
        None, "", "", "Sets per-node values in place of drawing them, as {name: values}."
    )
    instances: _Seeds | None = argument(
        None, "", "", "Instance seeds, from which each episode draws one. It is for training."
    )
    observe_instance: bool = argument(
        False, "", "", "Whether the observation also shows the instance's per-node values."
    )
    traffic: _Traffic | None = argument(
        None, "", "", "Replaces traffic fields, as {field: array, file, process or function}."
    )
    extra_cost: _Weights | None = argument(
        None, "", "", "Adds weighted `info` terms to the score as a cost, as {term: weight}."
    )
    constraints: _Limits | None = argument(
        None,
        "",
        "",
        "Limits the long-run means of `info` metrics, as {metric: most} or "
        '{metric: {"min": least}}.',
    )
    # `jit` changes no result, so it is left out of every stored configuration.
    jit: bool = Field(
        default=True,
        description="Whether to compile the env and its agents. False runs them as plain Python.",
        json_schema_extra={"unit": "", "symbol": ""},
        exclude=True,
    )

    @model_validator(mode="after")
    def _check_instances(self) -> Self:
        if self.instances and self.instance_seed:
            raise ValueError("argument instances: it replaces instance_seed, so give only one")
        return self

    @property
    def first_instance_seed(self) -> int:
        """The seed of the env's instance, or of the first of its `instances`."""
        return self.instances[0] if self.instances else self.instance_seed

    @classmethod
    def __pydantic_init_subclass__(cls, **options: object) -> None:
        for base in cls.__mro__:
            declared = () if base is Config else inspect.get_annotations(base)
            for name in filter(declared.__contains__, _RESERVED):
                raise ValueError(
                    f"{base.__name__} declares {name}, which is reserved: every env takes an "
                    "argument of that name. Rename your own, or set a value for it in a scenario"
                )


class HarvestConfig(Config):
    """The base class of the arguments of a system that harvests energy."""

    harvest: Source | None = argument(
        None, "J", "", "A measured series, such as a file, that replaces the random harvest."
    )
    outage_probability: Share = argument(
        0.0,
        "",
        "",
        "Probability that a period of `outage_slots` slots has no harvest. The harvest of the "
        "other periods is raised, so that the mean stays the same.",
    )
    outage_slots: Count = argument(50, "slots", "", "Length of a period without harvest.")


class Scenario(NamedTuple):
    """A named set of arguments. Arguments that the user gives explicitly override it."""

    description: str  # One sentence for the manual's tables and `mec-gym list`.
    settings: Mapping[str, Any]  # The arguments, as `gymnasium.make` takes them.
    # A function for arguments that depend on other arguments. It gets the system that was built
    # from the settings and the user's arguments, and returns new values for the dependent ones.
    follow: Callable[[Any], Mapping[str, float]] | None = None


def laid_over(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """Merge two sets of arguments, of which `above` wins.

    `instance`, `traffic`, `extra_cost` and `constraints` are merged key by key, as are a process's
    options and a metric's two limits.
    """
    arguments = {**below, **above}
    for name in CHANGES:
        if isinstance(below.get(name), Mapping) and isinstance(above.get(name), Mapping):
            arguments[name] = {**below[name], **above[name]}
            for key in below[name].keys() & above[name].keys():
                if name == "constraints":
                    arguments[name][key] = _sides(below[name][key]) | _sides(above[name][key])
                elif _sets_options_of(below[name][key], above[name][key]):
                    arguments[name][key] = {**below[name][key], **above[name][key]}
    return arguments


def _sets_options_of(process: Any, given: Any) -> bool:
    """Return whether `given` only changes options of `process`, and does not replace it."""
    if not (isinstance(process, Mapping) and isinstance(given, Mapping)):
        return False
    return "process" in process and not given.keys() & {"process", "path", "values"}


HARVEST_SCENARIOS = {
    "solar": Scenario(
        "Measured irradiance at Greensboro, North Carolina (TMY3).",
        {"harvest": {"path": "pvlib:723170TYA.CSV", "weather": "solar"}},
    ),
    "wind": Scenario(
        "Measured wind at Sand Point, Alaska (TMY3), through a turbine curve.",
        {"harvest": {"path": "pvlib:703165TY.csv", "weather": "wind"}},
    ),
    "outage": Scenario(
        "Each period of 50 slots has no harvest with a probability of 40%.",
        {"outage_probability": 0.4},
    ),
}


def checked(model: type[M], values: Mapping[str, Any], kind: str = "argument") -> M:
    """Build `model`, or raise a one-line `ValueError` that names the first bad value."""
    for name in values:
        if name not in model.model_fields:
            raise unknown(kind, name, model.model_fields)
    try:
        return model(**values)
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in first["loc"])[1:]
        cause = first["msg"].removeprefix("Value error, ")
        if not where:
            raise ValueError(cause) from None
        shown = " ".join(repr(first["input"]).split())
        got = f" (got {shown})" if len(shown) <= 60 and first["type"] != "missing" else ""
        raise ValueError(f"{kind} {where}: {cause}{got}") from None
