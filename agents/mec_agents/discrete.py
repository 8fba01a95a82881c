"""`DiscreteAction` for vector envs, which DQN needs when it learns the decision itself."""

from typing import Any

from gymnasium.spaces import Discrete
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space

from mec_gym.core.base_env import first_system_of
from mec_gym.core.choices import Choices, Combinations
from mec_gym.core.layout import Array
from mec_gym.core.system import System


class ActionIndex:
    """A numbering of a system's decisions, which makes its action space `Discrete`."""

    def __init__(self, system: System[Any], levels: int) -> None:
        self._choices = Choices(system, levels)
        self._combinations = Combinations(self._choices.counts, "lower num_devices")
        self.action_space = Discrete(self._combinations.count)

    def act(self, numbers: Any, leading: tuple[int, ...]) -> Array:
        return self._choices.box(self._combinations.picks(numbers, leading))


class DiscreteVector(VectorActionWrapper):
    def __init__(self, env: VectorEnv, levels: int) -> None:
        super().__init__(env)
        self._action_index = ActionIndex(first_system_of(env), levels)
        self.single_action_space = self._action_index.action_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Array:
        return self._action_index.act(actions, (self.num_envs,))
