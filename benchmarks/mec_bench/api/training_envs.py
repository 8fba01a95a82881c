"""`training_envs`: a vector env over the benchmark's training distribution."""

from collections.abc import Iterable, Sequence
from operator import index

import gymnasium
from gymnasium.vector import VectorEnv, VectorWrapper

from mec_agents.distribution import training_arguments, training_seed, training_slots
from mec_gym.core.layout import Array

Info = dict[str, object]
# These arguments of `make_vec` are not the system's.
_OF_THE_ENV = "autoreset_mode", "max_episode_steps", "num_threads", "render_mode"


class TrainingSeeds(VectorWrapper):
    """Moves each reset seed far above those of the benchmark and of comparisons."""

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Array, Info]:
        moved = [*map(_moved, seed)] if isinstance(seed, Iterable) else _moved(seed)
        return self.env.reset(seed=moved, options=options)  # type: ignore[arg-type]


def _moved(seed: int | None) -> int | None:
    """Leave None as it is, and a negative seed too, so that the env refuses it."""
    return seed if seed is None or seed < 0 else training_seed(0) + index(seed)


def training_envs(
    env_id: str, num_envs: int, *, track: str = "field", **arguments: object
) -> VectorEnv:
    """Return a vector env that shares no seed, instance, site or day with the benchmark's tasks.

    Each episode draws one of 64 training instances, and any weather from the training days. The
    seed that `reset` gets is moved above 2**40, so any seed is safe.

    Args:
        env_id: The env's id.
        num_envs: The number of envs.
        track: "field" gives episodes of 336 slots in field conditions. "paper" gives the env's
            defaults, in episodes of at most 1,000 slots.
        **arguments: Further arguments of `gymnasium.make_vec`, such as `observe_instance=True` or
            `num_devices`. They take precedence, so do not name what the tasks play.
    """
    of_the_env = {name: arguments.pop(name) for name in _OF_THE_ENV if name in arguments}
    own = training_arguments(env_id, track, arguments)
    own |= {"max_episode_steps": training_slots(env_id, track), **of_the_env}
    return TrainingSeeds(gymnasium.make_vec(env_id, num_envs, **own))
