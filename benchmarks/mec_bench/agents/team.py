"""Play a `Team` in the central env, so that each member sees only its local observation."""

import inspect
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple, cast

import numpy as np
from gymnasium import Env, ObservationWrapper
from gymnasium.spaces import Discrete

from mec_agents.caveats import DECENTRALISED
from mec_baselines.core.playing import accepted_options
from mec_bench.agents.sb3.adapting import statistics_or_caveat
from mec_bench.agents.sb3.codings import recoding
from mec_bench.agents.sb3.saved import is_model
from mec_bench.agents.sb3.spaces import has_spaces
from mec_bench.agents.sb3.statistics import (
    Statistics,
    given_statistics,
    statistics_in_env,
)
from mec_bench.agents.types import Member, Normalisation, Team
from mec_gym.core.layout import Array
from mec_gym.devices import DeviceSpaces

States = tuple[object, ...]  # What each device's member returned as its state.


class _BoundMember(NamedTuple):
    predict: Callable[..., object]
    options: list[str]  # The names of the keyword arguments that it takes.
    recode: Callable[[Array], Array] | None  # Restores the codings of its training.
    statistics: Statistics | None


def checked_team(team: Team, env: Env) -> DeviceSpaces:
    """Return the devices' spaces, or raise `ValueError` if the team does not fit the env."""
    devices, discrete = DeviceSpaces(env), cache(lambda: DeviceSpaces(env, True, team.levels))
    if isinstance(team.policy, list | tuple) and len(team.policy) != devices.num_devices:
        raise ValueError(
            f"the Team has {len(team.policy)} policies for the env's {devices.num_devices} devices"
        )
    for member in team.members:
        if inspect.isclass(member) or not callable(getattr(member, "predict", member)):
            raise ValueError(
                "a Team takes an object with `predict`, a function of the local observation, or a "
                f"list with one of those for each device, and not {member!r}"
            )
        if has_spaces(member):
            is_discrete = isinstance(member.action_space, Discrete)
            own = discrete() if is_discrete else devices
            trained = member.observation_space.shape, member.action_space
            if trained != (needed := (own.observation_space().shape, own.action_space())):
                raise ValueError(
                    f"the Team's {type(member).__name__} has the observation shape and the action "
                    f"{trained}, and a device has {needed}" + ": check `levels`" * is_discrete
                )
    return devices


class TeamAgent:
    """An agent of the central env, which asks each device's member in turn."""

    def __init__(self, team: Team, env: Env, vecnormalize: Normalisation) -> None:
        self._env, self._levels, self._devices = env, team.levels, checked_team(team, env)
        self.caveats: tuple[str, ...] = (DECENTRALISED,)
        members = [self._bound(member, vecnormalize) for member in team.members]
        self._members = members * (self._devices.num_devices // len(members))

    def _bound(self, member: Member, vecnormalize: Normalisation) -> _BoundMember:
        predict = cast(Callable[..., object], getattr(member, "predict", member))
        wrappers = [
            cast(ObservationWrapper, one.wrap(self._env)) for one in recoding(member, self._env)
        ]
        recode, statistics = wrappers[0].observation if wrappers else None, None
        if vecnormalize is not None and vecnormalize is not False:
            statistics = given_statistics(vecnormalize, member)
        elif vecnormalize is None and is_model(member):
            statistics = statistics_in_env(member)
            if statistics is None:
                statistics, caveats = statistics_or_caveat(member, None, None)
                self.caveats = tuple(dict.fromkeys([*self.caveats, *caveats]))
        return _BoundMember(predict, accepted_options(predict), recode, statistics)

    @cached_property
    def _discrete(self) -> DeviceSpaces:
        return DeviceSpaces(self._env, True, self._levels)

    def predict(
        self, observation: Array, state: States | None = None, episode_start: Array | None = None
    ) -> tuple[Array, States]:
        split, members = self._devices.split_observation, self._members
        local, states, actions = split(observation), list(state or [None] * len(members)), []
        offered: dict[str, object] = {"episode_start": episode_start, "deterministic": True}
        has_masks = any("action_masks" in member.options for member in members)
        masks = self._discrete.action_masks() if has_masks else None
        for device, member in enumerate(members):
            seen = (split(member.recode(observation)) if member.recode else local)[device].copy()
            offered["state"] = states[device]
            offered["action_masks"] = None if masks is None else masks[device].copy()
            answer = member.predict(
                member.statistics.normalise(seen) if member.statistics else seen,
                **{name: offered[name] for name in member.options},
            )
            action, states[device] = answer if isinstance(answer, tuple) else (answer, None)
            actions.append(np.asarray(action))
        is_discrete = actions[0].ndim == 0
        return (self._discrete if is_discrete else self._devices).join_actions(actions), (*states,)
