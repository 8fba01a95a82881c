"""The forms in which a user can give an agent."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

import gymnasium

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecNormalize


class Agent(Protocol):
    """Anything whose `predict` takes an observation, and returns an action and perhaps a state."""

    @property
    def predict(self) -> Callable[..., object]: ...


WrapperLike: TypeAlias = Callable[..., gymnasium.Env] | str
# False says that a model needs no statistics, and None lets us look for them.
Normalisation: TypeAlias = "VecNormalize | str | Path | Literal[False] | None"


@dataclass(frozen=True)
class Wrapped:
    """An agent for `compare` or `record`, together with what lies between it and the env.

    Attributes:
        agent: Anything that `compare` takes as an agent.
        wrappers: The wrappers, innermost first. Each is a function that takes the env and returns
            the wrapped env, or a text as on the command line.
        vecnormalize: The `VecNormalize` of the agent's training or its file. False says that the
            agent needs none.
    """

    agent: "AgentLike"
    wrappers: Sequence[WrapperLike] | WrapperLike = ()
    vecnormalize: Normalisation = None


# One device's policy: an agent, or a function that is used as its `predict`.
Member: TypeAlias = Agent | Callable[..., object]


@dataclass(frozen=True)
class Team:
    """One agent per device, as an entry of `compare`, `record`, a study or the benchmark.

    In each slot, each device's policy is called with that device's local observation, and with a
    `state` of its own. It returns an action of `mec_gym.parallel_env`: an array, or one integer for
    a discrete action. If it takes `action_masks`, it gets the mask of those integers.

    Attributes:
        policy: One policy that all devices share, or a list with one for each device. A policy is
            an object with `predict`, such as a Stable-Baselines3 model, or a function.
        levels: For discrete actions, the `levels` of the env that the policy was made for.
    """

    policy: Member | list[Member] | tuple[Member, ...]
    levels: int | None = None

    @property
    def members(self) -> list[Member]:
        """The policy of each device, or only the shared one."""
        return list(self.policy) if isinstance(self.policy, list | tuple) else [self.policy]


# A name, a path, an agent, a team, or a class or function that makes an agent or a team.
AgentLike: TypeAlias = str | Path | Agent | Team | Callable[..., Agent | Team] | Wrapped
# One agent, or a list of the models that several trainings of one method gave.
Method: TypeAlias = AgentLike | list[AgentLike] | tuple[AgentLike, ...]
# Names with commas between them, a list of agents, or agents by name.
Agents: TypeAlias = str | Iterable[Method] | Mapping[str, Method]
