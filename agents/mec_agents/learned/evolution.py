"""Evolution strategies (Salimans et al. 2017), with each antithetic pair on the same traffic."""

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

_BETA_1, _BETA_2 = 0.8, 0.98  # The decay rates of Adam's first and second moments.
# The number of distinct episodes per lesson and generation. The pairs share these episodes, since
# traffic takes time to draw.
_EPISODES = 8


class EvolutionSettings(Settings):
    steps: Annotated[int, Field(ge=1)] = argument(
        10_000_000, "", "", "Total number of env steps to train for."
    )
    pairs: Count = argument(
        32,
        "",
        "",
        "Number of antithetic pairs (the weights plus and minus the same noise) that play each "
        "lesson in each generation.",
    )
    units: Count = argument(4, "", "", "Number of units in the hidden layer.")
    noise: Positive = argument(
        0.02, "", "σ", "Standard deviation of the noise that is added to the weights."
    )
    learning_rate: Positive = argument(
        0.02, "", "", "Initial learning rate. It falls linearly to zero."
    )
    clip: Positive = argument(
        2.5,
        "",
        "",
        "Clips each antithetic pair's normalised return difference. Larger values give rare bad "
        "episodes more weight.",
    )


def evolution_settings(
    env_id: str, system: System[Any], overrides: Mapping[str, Any]
) -> EvolutionSettings:
    """Return the env's tuned settings with the user's overrides, if they fit in memory."""
    tuned = env_table(env_id).get("hyperparameters", {})
    settings = checked(EvolutionSettings, {**tuned, **overrides}, "hyperparameter")
    require_room(system, 2 * settings.pairs, "hyperparameter pairs: 2 × pairs")
    weights = network_sizes(system)[0] * settings.units
    require_memory(32 * settings.pairs * weights, f"hyperparameter units={settings.units}")
    return settings


class EsState(NamedTuple):
    """The state of the evolution strategy, which is all that a training needs to resume."""

    generation: int
    steps: int
    weights: Floats
    first_moment: Floats
    second_moment: Floats


class Evolution:
    """An evolution strategy that trains the weights on a list of lessons.

    A generation's random numbers depend only on the seed and the generation's number, so a training
    resumes exactly.
    """

    def __init__(self, lessons: Sequence[Lesson], settings: EvolutionSettings, seed: int) -> None:
        self._lessons, self._settings, self._seed = lessons, settings, seed
        self._system = cache(lambda lesson, instance: lessons[lesson].system(instance))
        inputs, prices = network_sizes(self._system(0, 0))
        self._first = Weights.initial(inputs, settings.units, prices, np.random.default_rng([seed]))

    def start(self) -> EsState:
        flat = self._first.flat()
        return EsState(0, 0, flat, np.zeros_like(flat), np.zeros_like(flat))

    def weights(self, es_state: EsState) -> Weights:
        return self._first.unflatten(es_state.weights)

    def advance(self, es_state: EsState) -> EsState:
        """Play one generation, take one step of Adam, and return the new state."""
        settings, number = self._settings, es_state.generation + 1
        gradient = np.mean(
            [self._gradient(es_state, one) for one in range(len(self._lessons))], axis=0
        )
        first_moment = _BETA_1 * es_state.first_moment + (1 - _BETA_1) * gradient
        second_moment = _BETA_2 * es_state.second_moment + (1 - _BETA_2) * gradient**2
        size = np.sqrt(second_moment / (1 - _BETA_2**number)) + 1e-12
        rate = settings.learning_rate * max(1.0 - es_state.steps / settings.steps, 0.0)
        weights = es_state.weights + rate * first_moment / (1 - _BETA_1**number) / size
        played = 2 * settings.pairs * sum(lesson.slots for lesson in self._lessons)
        return EsState(number, es_state.steps + played, weights, first_moment, second_moment)

    def _gradient(self, es_state: EsState, index: int) -> Floats:
        """Estimate the gradient of one lesson's reward with respect to the weights.

        The return differences are normalised, so every lesson's gradient has a similar length.
        """
        settings, lesson = self._settings, self._lessons[index]
        rng = np.random.default_rng([self._seed, es_state.generation + 1, index])
        system = self._system(index, int(rng.integers(lesson.instances)))
        noise = rng.standard_normal((settings.pairs, es_state.weights.size))
        variants = es_state.weights + settings.noise * np.vstack([noise, -noise])
        agent = Learned(system, self._first.unflatten(variants), lesson.slots, "trial")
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
        differences = (up - down) / (np.sqrt(np.mean((up - down) ** 2)) + 1e-9)
        return differences.clip(-settings.clip, settings.clip) @ noise / settings.pairs
