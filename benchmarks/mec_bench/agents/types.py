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


# A name, a path, an agent, or a class or function that makes an agent.
AgentLike: TypeAlias = str | Path | Agent | Callable[..., Agent] | Wrapped
# One agent, or a list of the models that several trainings of one method gave.
Method: TypeAlias = AgentLike | list[AgentLike] | tuple[AgentLike, ...]
# Names with commas between them, a list of agents, or agents by name.
Agents: TypeAlias = str | Iterable[Method] | Mapping[str, Method]
