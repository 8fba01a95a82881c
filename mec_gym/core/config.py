"""Checked configuration."""

import copy
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
)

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


# The limits on magnitude keep every product in the kernels finite.
_NUMBER = BeforeValidator(_not_boolean)
Real = Annotated[float, Field(ge=-1e15, le=1e15), _NUMBER]
NonNegative = Annotated[float, Field(ge=0, le=1e15), _NUMBER]
Positive = Annotated[float, Field(gt=0, le=1e15), _NUMBER, AfterValidator(_not_tiny)]
Probability = Annotated[float, Field(ge=0, le=1), _NUMBER]
Share = Annotated[float, Field(ge=0, lt=1), _NUMBER]
Count = Annotated[int, Field(ge=1, le=100_000), _NUMBER]
CountOrZero = Annotated[int, Field(ge=0, le=100_000), _NUMBER]
Seed = Annotated[int, Field(ge=0, lt=2**63), _NUMBER]
PoissonMean = Annotated[float, Field(ge=0, le=500), _NUMBER]
ONE_OR_MORE = Field(min_length=1), BeforeValidator(_listed)
_RANGE = BeforeValidator(_pair), AfterValidator(_ordered)
RealRange = Annotated[tuple[Real, Real], *_RANGE]
Range = Annotated[tuple[NonNegative, NonNegative], *_RANGE]
PositiveRange = Annotated[tuple[Positive, Positive], *_RANGE]
ShareRange = Annotated[tuple[Share, Share], *_RANGE]


def argument(default: Any, unit: str, symbol: str, meaning: str, per: str = "") -> Any:
    """A configuration field, with what the docs' tables print about it.

    With the axes `per`, a system that has no `draw_instance` gets a value for each node.
    """
    about: Any = {"unit": unit, "symbol": symbol} | ({"per": per} if per else {})
    return Field(default, description=meaning, json_schema_extra=about)


def is_range(field: Any) -> bool:
    """Whether a configuration field is a range."""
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


def middle(limits: tuple[float, float]) -> float:
    """The mean of a uniform range."""
    return 0.5 * (limits[0] + limits[1])


def limit_or_infinity(limit: float | None) -> float:
    """A capacity as kernels take it."""
    return math.inf if limit is None else limit


class Settings(BaseModel):
    """Named values that are checked once and never change."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )


CHANGES = ("instance", "traffic", "extra_cost", "jit")
# `gymnasium.make` and `make_vec` take the others for themselves.
_RESERVED = (
    *CHANGES,
    *("scenario", "system", "render_mode", "max_episode_steps", "disable_env_checker"),
    *("num_envs", "num_threads", "autoreset_mode"),
)


class Config(Settings):
    """What every system takes."""

    instance_seed: Seed = argument(0, "", "", "Draws what stays fixed between episodes.")
    instance: _NodeValues | None = argument(None, "", "", "Sets a value for each node, by name.")
    traffic: _Traffic | None = argument(None, "", "", "Replaces traffic fields, by name.")
    extra_cost: _Weights | None = argument(None, "", "", "Charges `info` terms, by their weights.")
    # It changes no result, so no record of a configuration holds it.
    jit: bool = Field(
        default=True,
        description="False runs the env and its agents uncompiled.",
        json_schema_extra={"unit": "", "symbol": ""},
        exclude=True,
    )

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
    """What every system with energy harvesting takes."""

    harvest: Source | None = argument(None, "J", "", "A series that replaces the random harvest.")
    outage_probability: Share = argument(
        0.0, "", "", "Chance that a stretch of slots has no harvest. The others make up the mean."
    )
    outage_slots: Count = argument(50, "slots", "", "Length of such a stretch.")


class Scenario(NamedTuple):
    """A named set of arguments. Explicit arguments override it."""

    description: str
    settings: Mapping[str, Any]
    # From the system that the settings give, new values for those that follow other arguments.
    follow: Callable[[Any], Mapping[str, float]] | None = None


def laid_over(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """Two sets of arguments as one. Those that are tables by name are joined."""
    arguments = {**below, **above}
    for name in CHANGES:
        if isinstance(below.get(name), Mapping) and isinstance(above.get(name), Mapping):
            arguments[name] = {**below[name], **above[name]}
            for key in below[name].keys() & above[name].keys():
                if _sets_options_of(below[name][key], above[name][key]):
                    arguments[name][key] = {**below[name][key], **above[name][key]}
    return arguments


def _sets_options_of(process: Any, given: Any) -> bool:
    """Whether `given` changes a process's options, and is not traffic of its own."""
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
    "outage": Scenario("No harvest in 40% of stretches of 50 slots.", {"outage_probability": 0.4}),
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
