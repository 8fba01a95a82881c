"""The benchmark's training distribution, which shares no instance, site or day with its tasks."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mec_agents.learned.lessons import Lesson
from mec_baselines.core.tuning import FIRST_TUNING_SEED
from mec_gym.core.config import Settings, laid_over
from mec_gym.core.names import unknown
from mec_gym.core.registry import episode_slots, system_class

Arguments = dict[str, Any]  # For `gymnasium.make_vec`. Each system checks its own.

TRAINING_INSTANCES = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + 64)
_SEEDS_PER_TRAINING = 2**40
# The length of a training episode on each track. In the field it is a fortnight of hours.
_SLOTS = {"field": 336, "paper": 1000}


def training_seed(seed: int) -> int:
    """Return a training's first reset seed, far above those of comparisons and of tuning."""
    return _SEEDS_PER_TRAINING * (1 + seed)


def on_training_days(
    env_id: str, arguments: Mapping[str, object], moves_test_days: bool = False
) -> Arguments:
    """Return the arguments with the weather's training days, wherever they do not name the days."""
    traffic = system_class(env_id).configure(arguments).traffic or {}
    moved = (None, "test") if moves_test_days else (None,)
    days = {
        name: {"days": "training"}
        for name, one in traffic.items()
        if isinstance(one, Mapping) and one.get("process") == "weather" and one.get("days") in moved
    }
    own = arguments.get("traffic")
    merged = {
        n: {**own[n], **one} for n, one in days.items() if isinstance(own, Mapping) and n in own
    }
    return laid_over(arguments, {"traffic": days | merged}) if days else dict(arguments)


def tracks_of(env_id: str) -> list[str]:
    """Return the tracks on which an env can be trained. A user's system may lack `field`."""
    return [
        track for track in _SLOTS if track == "paper" or track in system_class(env_id).scenarios
    ]


class _Distribution(Settings):
    """An env's table in distribution.toml."""

    set: Arguments = {}
    sizes: list[Arguments] = []
    loads: list[Arguments] = []


def _distribution_of(env_id: str) -> _Distribution:
    tables = tomllib.loads(Path(__file__).with_name("distribution.toml").read_text("utf-8"))
    return _Distribution(**tables.get(env_id.rpartition(":")[2], {}))


def other_sizes(env_id: str) -> list[Arguments]:
    """Return the arguments for each size of the training distribution other than the default."""
    return _distribution_of(env_id).sizes


def training_arguments(env_id: str, track: str, changes: Mapping[str, object] = {}) -> Arguments:
    """Return the system's arguments for one track's training episodes, with these changes."""
    if track not in tracks_of(env_id):
        raise unknown(f"training track of {env_id}", track, tracks_of(env_id))
    arguments: Arguments = {"scenario": "field"} if track == "field" else {}
    arguments |= _distribution_of(env_id).set
    return on_training_days(env_id, with_instances(laid_over(arguments, changes)))


def training_slots(env_id: str, track: str) -> int:
    """Return the length of a track's training episodes."""
    return min(_SLOTS[track], episode_slots(env_id))


def with_instances(arguments: Mapping[str, object]) -> Arguments:
    """Return the arguments with the training instances, unless they name an instance or several."""
    is_named = not arguments.keys().isdisjoint(["instance_seed", "instances"])
    return dict(arguments) if is_named else {**arguments, "instances": TRAINING_INSTANCES}


def set_lessons(env_id: str, arguments: Arguments, slots: int) -> list[Lesson]:
    """Return the configurations that `ppo-set` trains on, with any in the field first.

    They are the given one, or the training distribution if there are no arguments.
    """
    if arguments:
        return [Lesson(env_id, with_instances(arguments), slots)]
    return [
        Lesson(env_id, training_arguments(env_id, track), min(training_slots(env_id, track), slots))
        for track in tracks_of(env_id)
    ]


def team_lessons(env_id: str, arguments: Arguments, slots: int) -> list[Lesson]:
    """Return the configurations that `mappo` trains on: those of `ppo-set`, and other loads."""
    lessons = set_lessons(env_id, arguments, slots)
    loads = [] if arguments else _distribution_of(env_id).loads
    others = [training_arguments(env_id, "paper", changes) for changes in loads]
    return lessons + [lessons[-1]._replace(arguments=one) for one in others]
