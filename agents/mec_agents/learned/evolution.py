"""Evolution strategies (Salimans et al. 2017), with each mirrored pair on the same traffic."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from mec_agents.learned.agent import Learned
from mec_agents.learned.lessons import Lesson, env_table
from mec_agents.learned.perception import network_sizes
from mec_agents.learned.weights import Weights
from mec_gym.core.batch import Batch, require_room
from mec_gym.core.config import Count, Positive, Settings, argument, checked
from mec_gym.core.layout import Floats
from mec_gym.core.memory import require_memory
from mec_gym.core.system import System

_MOMENTUM, _SECOND_MOMENTUM = 0.8, 0.98  # Adam's.
# For a lesson and generation. The pairs share them, since traffic takes time to draw.
_EPISODES = 8


class EvolutionSettings(Settings):
    steps: Annotated[int, Field(ge=1)] = argument(10_000_000, "", "", "Environment steps in all.")
    pairs: Count = argument(32, "", "", "Mirrored pairs of variants for a lesson and generation.")
    units: Count = argument(4, "", "", "Of the hidden layer.")
    noise: Positive = argument(0.02, "", "σ", "The deviation of a variant's weights.")
    learning_rate: Positive = argument(0.02, "", "", "At the start; it falls to zero.")
    clip: Positive = argument(
        2.5, "", "", "The most deviations that one pair's lead counts for. More heeds rare losses."
    )


def evolution_settings(
    env_id: str, system: System[Any], overrides: Mapping[str, Any]
) -> EvolutionSettings:
    """The env's tuned values and then the user's, checked against the memory that they take."""
    tuned = env_table(env_id).get("hyperparameters", {})
    settings = checked(EvolutionSettings, {**tuned, **overrides}, "hyperparameter")
    require_room(system, 2 * settings.pairs, "hyperparameter pairs: 2 × pairs")
    weights = network_sizes(system)[0] * settings.units
    require_memory(32 * settings.pairs * weights, f"hyperparameter units={settings.units}")
    return settings


class Lineage(NamedTuple):
    """All that a training needs to go on."""

    generation: int
    steps: int
    weights: Floats
    heading: Floats
    square: Floats


class Evolution:
    """Each generation's numbers come from the seed and its own number alone."""

    def __init__(self, lessons: Sequence[Lesson], settings: EvolutionSettings, seed: int) -> None:
        self._lessons, self._settings, self._seed = lessons, settings, seed
        self._system = cache(lambda lesson, instance: lessons[lesson].system(instance))
        inputs, prices = network_sizes(self._system(0, 0))
        self._first = Weights.initial(inputs, settings.units, prices, np.random.default_rng([seed]))

    def start(self) -> Lineage:
        flat = self._first.flat()
        return Lineage(0, 0, flat, np.zeros_like(flat), np.zeros_like(flat))

    def weights(self, lineage: Lineage) -> Weights:
        return self._first.filled(lineage.weights)

    def advance(self, lineage: Lineage) -> Lineage:
        """One generation, and one step of Adam."""
        settings, number = self._settings, lineage.generation + 1
        slope = np.mean([self._slope(lineage, one) for one in range(len(self._lessons))], axis=0)
        heading = _MOMENTUM * lineage.heading + (1 - _MOMENTUM) * slope
        square = _SECOND_MOMENTUM * lineage.square + (1 - _SECOND_MOMENTUM) * slope**2
        size = np.sqrt(square / (1 - _SECOND_MOMENTUM**number)) + 1e-12
        rate = settings.learning_rate * max(1.0 - lineage.steps / settings.steps, 0.0)
        weights = lineage.weights + rate * heading / (1 - _MOMENTUM**number) / size
        played = 2 * settings.pairs * sum(lesson.slots for lesson in self._lessons)
        return Lineage(number, lineage.steps + played, weights, heading, square)

    def _slope(self, lineage: Lineage, index: int) -> Floats:
        """The direction in which one lesson's reward rises. Every lesson's has a like length."""
        settings, lesson = self._settings, self._lessons[index]
        rng = np.random.default_rng([self._seed, lineage.generation + 1, index])
        system = self._system(index, int(rng.integers(lesson.instances)))
        noise = rng.standard_normal((settings.pairs, lineage.weights.size))
        variants = lineage.weights + settings.noise * np.vstack([noise, -noise])
        agent = Learned(system, self._first.filled(variants), lesson.slots, "trial")
        batch = Batch(system, len(variants), "hyperparameter pairs")
        seeds = np.resize(rng.integers(2**62, 2**63, _EPISODES), settings.pairs).tolist()
        for env, seed in enumerate(2 * seeds):
            batch.restart(env, np.random.default_rng(seed))
        observations, state, scores = batch.begin()[0], None, np.zeros(len(variants))
        for _ in range(lesson.slots):
            actions, state = agent.predict(observations, state)
            observations, infos = batch.step(actions)
            scores += infos[batch.score_index]
        up, down = np.split(scores * system.reward_per_score / lesson.slots, 2)
        leads = (up - down) / (np.sqrt(np.mean((up - down) ** 2)) + 1e-9)
        return leads.clip(-settings.clip, settings.clip) @ noise / settings.pairs
