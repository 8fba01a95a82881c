"""`lydroo` and its network."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import torch

import mec_bench
from mec_baselines import make_baseline
from mec_baselines.binary_offload.lydroo import round_scores
from mec_baselines.binary_offload.perceptron import Perceptron
from mec_bench.papers.claims import stretch

ENV = "BinaryOffload-v0"


@pytest.mark.parametrize("as_authors", [False, True])
def test_the_network_trains_as_pytorchs_does(as_authors):
    rng = np.random.default_rng(0)
    network = Perceptron.untrained(6, 2, rng)
    values = [torch.tensor(one, requires_grad=True) for one in network.values]
    optimiser = torch.optim.Adam(values, lr=0.01)

    def scores(inputs):
        layer = torch.tensor(inputs)
        for index in (0, 2):
            layer = torch.relu(layer @ values[index] + values[index + 1])
        return torch.sigmoid(layer @ values[4] + values[5])

    for _ in range(3):
        inputs = rng.normal(size=(16, 6)).astype(np.float32)
        labels = rng.integers(2, size=(16, 2)).astype(np.float32)
        if as_authors:
            optimiser = torch.optim.Adam(values, lr=0.01, weight_decay=1e-4)
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy(scores(inputs), torch.tensor(labels)).backward()
        optimiser.step()
        network = (network.trained_as_authors if as_authors else network.trained)(inputs, labels)
    np.testing.assert_allclose(network.scores(inputs), scores(inputs).detach(), atol=1e-4)


@pytest.mark.parametrize(
    ("threshold", "expected"), [(0.5, [0, 0, 1, 1]), (0.4, [0, 1, 1, 1]), (0.7, [0, 0, 0, 1])]
)
def test_a_rounding_keeps_the_scores_order(threshold, expected):
    modes = np.empty(4)
    round_scores(np.array([0.2, 0.4, 0.7, 0.9]), threshold, modes)
    assert modes.tolist() == expected


def test_it_learns_to_hold_about_as_little_backlog_as_lycd():
    episodes = mec_bench.compare(ENV, "lycd,lydroo", seeds=1, slots=7000, bound=False).episodes
    early, late = (
        stretch(episodes["lydroo"], "backlog_mb", *span)
        / stretch(episodes["lycd"], "backlog_mb", *span)
        for span in ((0.1, 0.3), (0.8, 1.0))
    )
    assert early > 2 and 0.9 < late < 1.5
    assert episodes["lydroo"].curves["candidates"].min() < 10


def test_the_option_picks_the_authors_optimiser():
    agents = "lydroo,lydroo:authors_optimiser=true"
    ours, theirs = mec_bench.compare(ENV, agents, seeds=1, slots=90, bound=False).episodes.values()
    differs = (ours.curves["backlog_mb"] != theirs.curves["backlog_mb"])[0]
    assert not differs[:20].any() and differs.any()


def test_it_repeats_for_a_seed_in_any_batch_and_forgets_at_an_episodes_start():
    def scores(agent, seeds):
        result = mec_bench.compare(ENV, agent, seeds=seeds, slots=70, bound=False)
        return result.episodes[agent].metrics["score"].tolist()

    assert scores("lydroo", [3, 4])[1:] == scores("lydroo", [4]) != scores("lydroo:seed=1", [4])
    env = gymnasium.make(ENV)
    agent, (observation, _), state = make_baseline("lydroo", env), env.reset(seed=0), None
    for _ in range(39):
        action, state = agent.predict(observation, state)
        observation = env.step(action)[0]
    np.testing.assert_equal(agent.predict(observation, state), agent.predict(observation, state))
    restarted = agent.predict(observation, state, np.array([True]))
    np.testing.assert_equal(restarted, agent.predict(observation))


def test_it_needs_no_torch():
    code = (
        f"import sys, mec_bench; done = mec_bench.compare('{ENV}', 'lydroo', slots=21, bound=False)"
        "; assert not done.errors and 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
