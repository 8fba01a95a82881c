"""A stored trajectory pins each released id. Running this file stores only the new ones."""

import json
from pathlib import Path

import gymnasium
import numpy as np

import mec_gym
from mec_gym.core.registry import system_class

PINS = Path(__file__).parents[1] / "pins"


def trajectories(env_id):
    found = {}
    for scenario in ["default", *system_class(env_id).scenarios]:
        env = gymnasium.make(env_id, scenario=scenario, instance_seed=3)
        env.reset(seed=7)
        weights = np.cos(np.arange(env.observation_space.shape[0]))
        rows = []
        for slot in range(60):
            action = np.sin(np.arange(env.action_space.shape[0]) * 12.9898 + slot * 78.233)
            observation, reward, _, _, info = env.step(action)
            rows.append([float(observation @ weights), reward, *info.values()])
        found[scenario] = np.reshape(rows, (3, 20, -1)).mean(axis=1).tolist()
    return found


def test_trajectories_are_as_released(env_id):
    found = trajectories(env_id)
    for scenario, pinned in json.loads((PINS / f"{env_id}.json").read_text()).items():
        released = np.array(found[scenario])[:, : len(pinned[0])]  # Later `info` keys come last.
        np.testing.assert_allclose(released, pinned, rtol=1e-6, atol=1e-12, err_msg=scenario)


if __name__ == "__main__":
    import sensors  # noqa: F401

    for name in mec_gym.env_ids():
        path = PINS / f"{name}.json"
        pins = trajectories(name) | (json.loads(path.read_text()) if path.exists() else {})
        path.write_text(json.dumps(pins).replace("]], ", "]],\n") + "\n")
