"""The code that the single and the vector environment share."""

import warnings
from collections.abc import Collection, Mapping
from pkgutil import resolve_name
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from mec_gym.core import codec
from mec_gym.core.batch import Batch
from mec_gym.core.instances import Instances, require_one_instance
from mec_gym.core.layout import Array, Ints
from mec_gym.core.marks import mark_codings
from mec_gym.core.names import unknown
from mec_gym.core.read_only import ReadOnlyDict, refusal
from mec_gym.core.system import System
from mec_gym.lyapunov import Queue

RENDER_MODES = ["rgb_array", "ansi"]


class _NoFrameskipError(TypeError, ValueError):
    """The error for the argument `frameskip`, which TorchRL passes to every env.

    TorchRL tries again without that argument only if the error looks like Python's own `TypeError`.
    """


class BaseEnv:
    """The base class of the single and the vector env, which holds a system and its episodes."""

    def __init__(
        self,
        system: str,
        leading: tuple[int, ...],
        render_mode: str | None,
        arguments: Mapping[str, Any],
        episode_slots: int | None,
    ) -> None:
        if "frameskip" in arguments:
            raise _NoFrameskipError("got an unexpected keyword argument 'frameskip'")
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self.system: System[Any] = resolve_name(system).from_arguments(arguments)
        self.system.cover(episode_slots)
        instances = Instances(self.system, arguments) if self.system.config.instances else None
        self.batch = Batch(self.system, leading[0] if leading else 1, instances=instances)
        self._leading = leading
        self._action_shape = (*leading, self.system.action.size)

    def decode(self, observation: Any) -> Any:
        """Convert an observation into named values in physical units.

        Args:
            observation: An observation of this env, or a batch of them.

        Returns:
            A named tuple of arrays, with the fields that the env's page lists. A field that is not
                observed is None.
        """
        return codec.decode(self.system, observation)

    def encode(self, decision: Any) -> Array:
        """Convert a decision, in the paper's variables, into an action for the current slot.

        The action depends on what is possible in the slot, so call this anew before each step.

        Args:
            decision: A dict or a named tuple with every field of the decision that the env's page
                lists, in physical units. A decision that is not feasible is changed to fit.

        Returns:
            A point of the action space.
        """
        self._require_reset()
        return codec.encode(self.batch.systems(), self.batch.values, decision, self._leading)

    @property
    def last_decision(self) -> Any:
        """The feasible decision that the env made of the last action, as a named tuple.

        It is all zeros after a reset.
        """
        return self.system.decision.view(self.batch.decisions.reshape(*self._leading, -1).copy())

    @property
    def queues(self) -> dict[str, Queue]:
        """The env's queues by name, each with its default weight and target."""
        return dict(self.system.queues)

    @property
    def config(self) -> Any:
        """The value in use of every argument, as a read-only object."""
        return self.system.config

    @config.setter
    def config(self, _: object) -> None:
        raise AttributeError(refusal("config"))

    @property
    def instance(self) -> dict[str, Array]:
        """A read-only dict of all per-node values, in the form of the argument `instance`.

        With `instances`, they are those of the current episode, and in a vector env each has a
        first axis over the envs.
        """
        each = [system.nodes.values for system in self.batch.systems()]
        copies = {name: values.copy() for name, values in each[0].items()}
        if self.batch.instances and self._leading:
            copies = {name: np.array([values[name] for values in each]) for name in copies}
        for values in copies.values():
            values.flags.writeable = False
        return ReadOnlyDict(copies)

    @instance.setter
    def instance(self, _: object) -> None:
        raise AttributeError(refusal("instance"))

    @property
    def instance_seed(self) -> int | Ints:
        """The seed of the current episode's instance. A vector env has one for each env."""
        seeds = [system.config.first_instance_seed for system in self.batch.systems()]
        return np.array(seeds) if self._leading else seeds[0]

    def _picked_instances(self, options: Mapping[str, object] | None) -> list[int | None]:
        """Return, for each env, the index of the instance that the options of `reset` pick."""
        count, seeds = len(self.batch.values), (options or {}).get("instance_seed")
        if seeds is None:
            return [None] * count
        if self.batch.instances is None:
            raise ValueError(
                "the option instance_seed needs an env that was made with the argument instances, "
                "since agents and wrappers rely on the instance of any other; give it to `make`"
            )
        given = np.asarray(seeds)
        if given.shape not in ((), self._leading) or given.dtype.kind not in "iu":
            each = f", or one for each of {count} envs" * bool(self._leading)
            raise ValueError(f"option instance_seed: expected a whole number{each}, got {seeds!r}")
        return [self.batch.index_of(seed) for seed in np.broadcast_to(given, count).tolist()]

    def _boxes(self) -> tuple[spaces.Box, spaces.Box]:
        observations = spaces.Box(0.0, 1.0, (self.system.observation_size,), np.float32)
        mark_codings(observations, self.system.recoded)
        return observations, spaces.Box(-1.0, 1.0, (self.system.action.size,), np.float32)

    def _frame(self, env: int) -> Any:
        from mec_gym.rendering import frame

        self._require_reset()
        return frame(self.batch, env, self.render_mode)

    def _require_reset(self) -> None:
        if not self.batch.started:
            raise ResetNeeded("call reset() first")


def warn_of_options(options: Mapping[str, object] | None, known: Collection[str] = ()) -> None:
    """Warn of the options that `reset` ignores.

    This cannot be an error, because PettingZoo's API test resets with an unknown option.
    """
    if unused := [name for name in options or () if name not in (*known, "instance_seed")]:
        warnings.warn(
            f"reset ignores the options {', '.join(map(str, unused))}: an env's arguments are "
            "fixed once it is made, so give them to `make`",
            stacklevel=3,
        )


def system_of(env: Any) -> System[Any]:
    """Return the system behind an env, or raise `ValueError` if it has several instances."""
    return require_one_instance(first_system_of(env))


def first_system_of(env: Any) -> System[Any]:
    """Return the system behind an env, through Gymnasium's and Stable-Baselines3's wrappers.

    With `instances`, this is the first of them. Its layouts and codings hold for all, and its
    `params` do not.
    """
    inner = getattr(env, "unwrapped", env)
    if isinstance(inner, BaseEnv):
        return inner.system
    if hasattr(inner, "get_attr"):
        return inner.get_attr("system")[0]
    raise ValueError(f"expected a mec-gym environment, got {env!r}")


def episode_limit(env: Any) -> int | None:
    """Return the number of slots after which an env truncates, or None if it never does."""
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "max_episode_steps"):
        return inner.max_episode_steps
    spec = inner.get_attr("spec")[0] if hasattr(inner, "get_attr") else env.spec
    limit = getattr(spec, "max_episode_steps", None)
    return None if limit == -1 else limit
