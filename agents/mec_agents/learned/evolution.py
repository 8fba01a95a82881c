"""Evolution strategies (Salimans et al. 2017), with each mirrored pair on the same traffic."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from mec_agents.learned.agent import Learned
from mec_agents.learned.lessons import Lesson
from mec_agents.learned.weights import Weights
from mec_gym.core.batch import Batch
from mec_gym.core.config import Count, Positive, Settings, argument
from mec_gym.core.layout import Floats

_MOMENTUM, _SECOND_MOMENTUM = 0.8, 0.98  # Adam's.
_LARGEST_DEVIATION = 2.5  # One odd episode must not steer a whole generation.
_LEAST_BATCHES = 2
_EPISODES = (
    8  # For a lesson and generation. The pairs share them, since traffic takes time to draw.
)


class EvolutionSettings(Settings):
    steps: Annotated[int, Field(ge=1)] = argument(10_000_000, "", "", "Environment steps in all.")
    pairs: Count = argument(32, "", "", "Mirrored pairs of variants for a lesson and generation.")
    units: Count = argument(6, "", "", "Of the hidden layer.")
    noise: Positive = argument(0.02, "", "σ", "The deviation of a variant's weights.")
    learning_rate: Positive = argument(0.01, "", "", "At the start; it falls to zero.")


class Progress(NamedTuple):
    """All that a training needs to go on."""

    generation: int
    steps: int
    weights: Floats
    heading: Floats
    square: Floats


class Evolution:
    """Each generation's numbers come from the seed and its own number alone."""

    def __init__(self, lessons: Sequence[Lesson], settings: EvolutionSettings, seed: int) -> None:
        # A single lesson is given twice, so that two cores have work.
        self._lessons = list(lessons) * math.ceil(_LEAST_BATCHES / len(lessons))
        self._settings, self._seed = settings, seed
        rng = np.random.default_rng([seed])
        sizes = Learned(lessons[0].system(rng), None)
        self._first = Weights.initial(sizes.inputs, settings.units, sizes.prices, rng)
        self._fixed = None if lessons[0].varies else lessons[0].system(rng)

    def start(self) -> Progress:
        flat = self._first.flat()
        return Progress(0, 0, flat, np.zeros_like(flat), np.zeros_like(flat))

    def weights(self, progress: Progress) -> Weights:
        return self._first.filled(progress.weights)

    def advance(self, progress: Progress) -> Progress:
        """One generation, and one step of Adam."""
        settings, number = self._settings, progress.generation + 1
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as threads:
            indices = range(len(self._lessons))
            slope = np.mean([*threads.map(lambda one: self._slope(progress, one), indices)], axis=0)
        heading = _MOMENTUM * progress.heading + (1 - _MOMENTUM) * slope
        square = _SECOND_MOMENTUM * progress.square + (1 - _SECOND_MOMENTUM) * slope**2
        size = np.sqrt(square / (1 - _SECOND_MOMENTUM**number)) + 1e-12
        rate = settings.learning_rate * max(1.0 - progress.steps / settings.steps, 0.0)
        weights = progress.weights + rate * heading / (1 - _MOMENTUM**number) / size
        played = 2 * settings.pairs * sum(lesson.slots for lesson in self._lessons)
        return Progress(number, progress.steps + played, weights, heading, square)

    def _slope(self, progress: Progress, index: int) -> Floats:
        """The direction in which one lesson's reward rises. Every lesson's has a like length."""
        settings, lesson = self._settings, self._lessons[index]
        rng = np.random.default_rng([self._seed, progress.generation + 1, index])
        system = self._fixed or lesson.system(rng)
        noise = rng.standard_normal((settings.pairs, progress.weights.size))
        variants = progress.weights + settings.noise * np.vstack([noise, -noise])
        agent = Learned(system, self._first.filled(variants), "trial")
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
        return leads.clip(-_LARGEST_DEVIATION, _LARGEST_DEVIATION) @ noise / settings.pairs
