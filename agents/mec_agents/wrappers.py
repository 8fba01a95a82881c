"""Parse the wrappers that a user names for an agent or a training, and put them around an env."""

import ast
from collections.abc import Callable, Iterable
from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

import gymnasium
from gymnasium import Env
from gymnasium.vector import VectorWrapper

import mec_gym.wrappers
from mec_agents.guided import Guided
from mec_baselines.core.faults import describe_error
from mec_gym.core.calls import CALL, split_calls
from mec_gym.core.names import unknown
from mec_gym.wrappers import DiscreteAction, DriftPlusPenalty, DriftPlusPenaltyVector

_OURS = {name: getattr(mec_gym.wrappers, name) for name in mec_gym.wrappers.__all__}
_OURS["Guided"] = Guided


class WrapperSpec(NamedTuple):
    label: str
    wrap: Callable[[Env], Env]
    function: object = None  # The class or function that is called.

    @classmethod
    def of(
        cls, function: Callable[..., Env], *arguments: object, **options: object
    ) -> "WrapperSpec":
        """Describe the wrapper that the call `function(env, *arguments, **options)` makes."""
        if isinstance(function, partial) and not function.args:
            return cls.of(function.func, *arguments, **function.keywords | options)
        given = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in options.items())]
        label = getattr(function, "__name__", type(function).__name__)
        label += f"({', '.join(given)})" if given else ""
        return cls(label, lambda env: function(env, *arguments, **options), function)

    @property
    def takes_vector_envs(self) -> bool:
        return self._is(VectorWrapper, DriftPlusPenalty)

    @property
    def changes_only_rewards(self) -> bool:
        """Whether it is known to leave the observations and the actions as they are."""
        rewards = gymnasium.RewardWrapper, gymnasium.wrappers.NormalizeReward
        return self._is(DriftPlusPenalty, DriftPlusPenaltyVector, *rewards)

    def _is(self, *classes: type) -> bool:
        return isinstance(self.function, type) and issubclass(self.function, classes)


def read_wrappers(named: object) -> list[WrapperSpec]:
    """Parse a function, a text such as `Forecast(6,error=0.1)+my_module.Scale`, or a list."""
    if isinstance(named, str):
        return [_read_call(text) for text in split_calls(named)]
    if isinstance(named, WrapperSpec):
        return [named]
    if callable(named):
        return [WrapperSpec.of(named)]
    if isinstance(named, list | tuple):
        return [wrapper for one in named for wrapper in read_wrappers(one)]
    raise ValueError(f"a wrapper must be a class, a function of the env or a name, got {named!r}")


def action_wrappers(guided: bool, levels: int | None) -> list[WrapperSpec]:
    """Return the wrapper that makes the action prices or discrete, if it is to be either."""
    options = {} if levels is None else {"levels": levels}
    return [WrapperSpec.of(Guided if guided else DiscreteAction, **options)] * (
        guided or bool(options)
    )


def wrap(env: Env, wrappers: Iterable[WrapperSpec]) -> Env:
    for wrapper in wrappers:
        outer = wrapper.wrap(env)
        if not isinstance(outer, Env) or outer.unwrapped is not env.unwrapped:
            raise ValueError(f"{wrapper.label} must return a Gymnasium wrapper of the env it gets")
        env = outer
    return env


def require_five_values(env: Env) -> None:
    """Play one slot of a wrapped env, and refuse it if `step` does not have Gymnasium's form."""
    env.reset(seed=0)
    env.action_space.seed(0)
    if len(env.step(env.action_space.sample())) != 5:
        raise ValueError(
            "wrappers: a training needs five values from step, as in Gymnasium. SafetyCost gives "
            "those with six_values=False"
        )


def _read_call(text: str) -> WrapperSpec:
    form = "write it as Name(1, key=2) with plain values, and join several with +"
    found = CALL.fullmatch(text)
    if not found:
        raise ValueError(f"cannot read the wrapper {text!r}: {form}")
    try:
        call: Any = ast.parse(f"wrapper{found[2] or '()'}", mode="eval").body
        arguments = [_literal(node) for node in call.args]
        options = {keyword.arg: _literal(keyword.value) for keyword in call.keywords}
        if None in options:  # It is the name of a ** argument.
            raise ValueError
    except (SyntaxError, ValueError, AttributeError):
        raise ValueError(f"cannot read the wrapper {text!r}: {form}") from None
    return WrapperSpec.of(_find(found[1]), *arguments, **options)


def _literal(node: ast.expr) -> object:
    """Evaluate a Python literal. JSON's true, false and null also work, as in other options."""
    words = {"true": True, "false": False, "null": None}
    if isinstance(node, ast.Name) and node.id in words:
        return words[node.id]
    return ast.literal_eval(node)


def _find(name: str) -> Callable[..., Env]:
    if name in _OURS:
        return _OURS[name]
    if name in gymnasium.wrappers.__all__:
        name = f"gymnasium.wrappers:{name}"
    elif name.isidentifier():
        known = [*_OURS, *gymnasium.wrappers.__all__]
        raise ValueError(f"{unknown('wrapper', name, known)}; one of yours is module.Name")
    try:
        module, _, attribute = name.rpartition(".")
        # With only dots, an error inside the module would pass for a missing attribute.
        return resolve_name(name if ":" in name else f"{module}:{attribute}")
    except (Exception, SystemExit) as error:  # Importing runs the user's code.
        raise ValueError(f"cannot load the wrapper {name}: {describe_error(error)}") from error
