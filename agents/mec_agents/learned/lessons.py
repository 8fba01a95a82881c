"""The configurations, called lessons, on which `learned` is trained.

lessons.toml has each env's mixture of lessons.
"""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from mec_baselines.core.tuning import FIRST_TUNING_SEED, without_test_days
from mec_gym.core.registry import system_class
from mec_gym.core.system import System

_INSTANCES = 24


class Lesson(NamedTuple):
    env_id: str
    arguments: dict[str, Any]
    slots: int
    # The number of instances to train on. If it is above 1, they replace the configuration's own.
    instances: int = 1

    def system(self, number: int) -> System[Any]:
        arguments = self.arguments
        if self.instances > 1:
            arguments = {**arguments, "instance_seed": FIRST_TUNING_SEED + number}
        system = system_class(self.env_id).from_arguments(arguments)
        system.cover(self.slots)
        return without_test_days(system.compiled())


def env_table(env_id: str) -> dict[str, Any]:
    """Return an env's lessons and hyperparameters, or an empty dict for a user's own system."""
    text = Path(__file__).with_name("lessons.toml").read_text("utf-8")
    return tomllib.loads(text).get(env_id.rpartition(":")[2], {})


def lessons(env_id: str, arguments: dict[str, Any], slots: int) -> list[Lesson]:
    """Return one lesson with these `arguments`, or the env's mixture if there are no arguments."""
    mixture = env_table(env_id).get("lessons")
    if arguments or not mixture:
        return [Lesson(env_id, arguments, slots)]
    return [Lesson(env_id, one["set"], min(one["slots"], slots), _INSTANCES) for one in mixture]
