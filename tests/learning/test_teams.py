"""`mappo`, `iql` and `d3qn`: their parts against plain references, and their run folders."""

import copy
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import torch

import mec_agents
import mec_bench
import mec_gym
from helpers import PER_DEVICE, random_actions
from mec_agents import training
from mec_agents.advantages import others_advantages
from mec_agents.run import Run, read_log
from mec_agents.teams.actor import DeviceInputs, SharedActor
from mec_agents.teams.envs import TeamEnvs
from mec_agents.teams.mappo import Mappo
from mec_agents.teams.q_networks import q_values
from mec_agents.teams.replay import Replay, Transitions
from mec_agents.teams.trainer import new_learner
from mec_baselines import make_baseline
from mec_baselines.core.rollout import play
from toy_systems import TolledRelays

ENV, DEADLINE = "MultiServer-v0", "Deadline-v0"
SMALL = {"num_devices": 4, "instance_seed": 0}
QUICK = {
    "mappo": {"steps": 200, "num_envs": 4, "twins": 2, "rollout": 8, "batch_size": 64},
    "iql": {"steps": 200, "num_envs": 4, "replay": 100},
    "d3qn": {"steps": 100},
}
AUTHORS_LENGTH = {"max_episode_steps": 110, "traffic": {"load": [1] * 100 + [0] * 10}}


def planned(name, algo, arguments=SMALL, slots=30, seed=0, **tuning):
    tuning = QUICK[algo] | tuning
    return training.plan(
        name, algo=algo, arguments=arguments, slots=slots, seed=seed, tuning=tuning
    )


def mean_of(metric, name, agent, seeds=range(5), slots=None, **arguments):
    slots = (
        slots or arguments.pop("max_episode_steps", None) or gymnasium.spec(name).max_episode_steps
    )
    envs = gymnasium.make_vec(name, len(seeds), max_episode_steps=slots, **arguments)
    is_trained = agent == "mappo" or not isinstance(agent, str)
    built = mec_agents.load(agent, envs) if is_trained else make_baseline(agent, envs)
    return play(envs, built, seeds, slots).mean(metric)


@pytest.mark.parametrize("name", PER_DEVICE)
def test_a_devices_inputs_follow_only_its_local_observation(name):
    envs = mec_gym.parallel_vec(name, 2, num_devices=3, scenario="field")
    inputs, (local, _) = DeviceInputs(envs.unwrapped.system), envs.reset(seed=0)
    memory = np.zeros((2, inputs.memory_size))
    for actions in random_actions(envs, 6):
        # The second env takes all that device 0 sees from the first, and keeps the others' own.
        local[1, 0] = local[0, 0]
        rows, memory = inputs(envs.devices.join_observations(local), memory, np.zeros(2, int))
        assert np.array_equal(rows[0, 0], rows[1, 0])
        local = envs.step(actions)[0]
    assert not np.array_equal(rows[0, 1:], rows[1, 1:])


@pytest.mark.parametrize("name", PER_DEVICE)
def test_numpy_decides_as_the_pytorch_actor_does(name):
    learner = Mappo(planned(name, "mappo"))
    for key, layer in learner.policy.actor.layers.items():
        layer.weight.data *= 50.0 if key.startswith("output/") else 1.0
    learner.seed_traffic(0)
    (part,), state = learner._parts, None
    agent, envs = SharedActor(learner.network(), part.team.system, draws=False), part.team.envs
    for _ in range(5):
        action, state = agent.predict(envs.state(), state)
        theirs = learner.policy.predict(part.observe().reshape(16, -1), deterministic=True)[0]
        twin = copy.deepcopy(envs.unwrapped)
        twin.step(action)
        part.step(theirs.reshape(4, 4, -1), 0, np.zeros((1, 4, 4)))
        np.testing.assert_allclose(twin.batch.decisions, part.team.batch.decisions, 1e-3, 1e-4)


def test_equal_devices_of_deadline_draw_their_edges_and_do_not_crowd():
    network = Mappo(planned(DEADLINE, "mappo", prior_trait="")).network()
    env = gymnasium.make(DEADLINE, num_devices=600, task_probability=1)
    observation, _ = env.reset(seed=0)
    agent = SharedActor(network, env.unwrapped.system, draws=True)
    first, state = agent.predict(observation)
    picks = [one.reshape(600, 6).argmax(1) for one in (first, agent.predict(observation, state)[0])]
    assert np.bincount(picks[0]) == pytest.approx([100] * 6, abs=35)
    assert (picks[0] == picks[1]).mean() < 0.25
    assert np.array_equal(agent.predict(np.stack([observation] * 2))[0][1], first)


def test_the_others_advantages_are_discounted_sums_of_their_differences():
    differences = np.random.default_rng(0).normal(size=(9, 2, 3))
    own = np.array([sum(0.4**k * differences[t + k] for k in range(9 - t)) for t in range(9)])
    others = others_advantages(own, 0.4, 0.7, 2)
    for step in range(9):
        later = range(max(step - 2, 0), 9)
        expected = sum(0.7 ** abs(t - step) * differences[t, 1, [0, 2]].sum() for t in later)
        assert others[step, 1, 1] == pytest.approx(expected)


def test_deadline_credits_each_tasks_cost_to_its_decision():
    arguments = SMALL | {"task_probability": 0.9, "traffic": {"load": [1] * 20 + [0] * 11}}
    run = planned(DEADLINE, "mappo", arguments | {"extra_cost": {"used_j": 2}}, 31)
    team = TeamEnvs(run, 2, run.arguments, 31)
    plain = mec_gym.parallel_vec(DEADLINE, 2, **run.arguments)
    (seen, _), credited, accrued = team.envs.reset(seed=0), np.zeros((31, 2, 4)), 0.0
    plain.reset(seed=0)
    arrivals = []
    for slot, actions in enumerate(random_actions(plain, 31)):
        arrivals.append(seen[..., 0] > 0)
        seen, energy, ended = team.step(actions)
        credited[slot - ended.earlier_slots, ended.env, ended.device] += ended.reward
        accrued += plain.step(actions)[1] - energy
    assert credited.sum(0) == pytest.approx(accrued)
    assert np.array_equal(credited < 0, arrivals)
    assert set((credited / team.reward_per_cost).round(9).flat) <= {*range(11), 20}


def test_the_q_network_is_pytorchs_lstm_with_a_dueling_head():
    torch.manual_seed(0)
    lstm, first, head, value = (
        torch.nn.LSTM(3, 4),
        *(torch.nn.Linear(*n) for n in ((9, 6), (6, 2), (6, 1))),
    )
    seen, history = torch.rand(7, 5), torch.rand(7, 10, 3)
    memory = lstm(4 * (history.swapaxes(0, 1) - 0.5))[0][-1]
    hidden = first(torch.cat([4 * (seen - 0.5), memory], 1)).relu()
    expected = value(hidden) + head(hidden) - head(hidden).mean(1, keepdim=True)
    gates = np.r_[8:12, 0:8, 12:16]  # PyTorch has the cell's candidate third.
    weights = {
        "lstm:weights": lstm.weight_ih_l0[gates].T,
        "lstm:state": lstm.weight_hh_l0[gates].T,
        "lstm:bias": (lstm.bias_ih_l0 + lstm.bias_hh_l0)[None, gates],
        "0:weights": first.weight.T[:5],
        "0:memory": first.weight.T[5:],
    }
    weights |= {"output:weights": head.weight.T, "value:weights": value.weight.T}
    weights |= {
        f"{n}:bias": one.bias[None] for n, one in (("0", first), ("output", head), ("value", value))
    }
    arrays = {name: one.detach().numpy()[None] for name, one in weights.items()}
    values = q_values(arrays, seen.numpy()[None], history.numpy()[None], np.tanh)
    np.testing.assert_allclose(values[0], expected.detach(), atol=1e-5)


def test_each_device_replays_only_its_own_latest_transitions():
    def numbered(numbers):
        return Transitions(*[np.array(numbers)] * 6)

    replay = Replay(3, 4, numbered([0]))
    replay.add(np.array([2, 0, 2, 2]), numbered([20, 1, 21, 22]))
    replay.add(np.array([2, 2]), numbered([23, 24]))
    drawn = replay.sample(200, np.random.default_rng(0)).actions
    assert [set(row) for row in drawn] == [{1}, {0}, {21, 22, 23, 24}]


def test_d3qn_stores_each_deadline_task_with_its_cost_and_its_own_history():
    learner = new_learner(planned(DEADLINE, "d3qn", SMALL | {"task_probability": 0.8}, slots=40))
    learner.seed_traffic(3)
    envs, observations, actions = learner._team.envs, [], []
    for _ in range(39):
        observations.append(envs.devices.split_observation(envs.state())[0, 1])
        learner._play(epsilon=1.0)
        actions.append(envs.unwrapped.last_decision.node[0])

    class Again:
        def predict(self, observation, state):
            return np.eye(6)[actions[state or 0].astype(int)].ravel(), (state or 0) + 1

    tasks = mec_bench.record_tasks(
        DEADLINE, Again(), seed=3, slots=39, task_probability=0.8, **SMALL
    )
    tasks = tasks[(tasks.device == 1) & (tasks.arrival_slot < 30)]
    stored = Transitions(*(one[1, : learner._replay.counts[1]] for one in learner._replay._arrays))
    assert len(stored.actions) == len(tasks) > 15
    loads = np.vstack([np.zeros((9, 5)), np.array(observations)[:, 8:13]])
    for task in tasks.itertuples():
        (row,) = np.flatnonzero((stored.observations == observations[task.arrival_slot]).all(1))
        cost = 20 if task.dropped else task.end_slot - task.arrival_slot + 1
        assert learner._learned_rewards(stored.rewards[row]) == pytest.approx(-cost)
        assert stored.actions[row] == task.node
        assert np.array_equal(stored.next_observations[row], observations[task.arrival_slot + 1])
        assert np.array_equal(stored.history[row], loads[task.arrival_slot :][:11])


@pytest.mark.parametrize("algo", QUICK)
def test_a_deadline_run_resumes_and_plays_without_pytorch(algo, tmp_path):
    first = training.train(planned(DEADLINE, algo), tmp_path / "run")
    training.train(planned(DEADLINE, algo), tmp_path / "same")
    policies = [(tmp_path / name / "policy.npz").read_bytes() for name in ("run", "same")]
    assert policies[0] == policies[1]
    log = read_log(tmp_path / "run")
    resumed = training.train(
        planned(DEADLINE, algo, steps=2 * first.steps_done), tmp_path / "run", resume=True
    )
    assert (
        resumed.steps_done >= 2 * first.steps_done and read_log(tmp_path / "run")[: len(log)] == log
    )
    assert (tmp_path / "run/policy.npz").read_bytes() != policies[0]
    script = (
        "import sys, mec_bench; sys.modules['torch'] = None\n"
        f"result = mec_bench.compare({DEADLINE!r}, 'run', slots=30, bound=False, **{SMALL})\n"
        "print(result.episodes['run'].mean('score'), *result.episodes['run'].caveats)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[0]) == pytest.approx(np.mean(resumed.scores))
    assert done.stdout.split()[1:] == ["decentralised"]
    larger = gymnasium.make(DEADLINE, num_devices=7, num_edges=2)
    if algo == "mappo":
        assert mec_agents.load(tmp_path / "run", larger).predict(larger.reset()[0])[0].shape == (
            21,
        )
    else:
        with pytest.raises(ValueError, match="trained with the sizes"):
            mec_agents.load(tmp_path / "run", larger)
    for file in ("checkpoint.pt", "policy.npz"):
        (tmp_path / "same" / file).write_bytes(b"damaged")
    with pytest.raises(ValueError, match="cannot resume from"):
        training.train(planned(DEADLINE, algo, steps=999), tmp_path / "same", resume=True)
    with pytest.raises(ValueError, match="not a readable policy"):
        mec_agents.load(tmp_path / "same", gymnasium.make(DEADLINE, **SMALL))


@pytest.mark.parametrize(
    ("algo", "tuning"),
    [
        ("mappo", {"steps": 40_000, "num_envs": 32, "rollout": 16, "batch_size": 256}),
        ("iql", {"steps": 6000, "replay": 5000}),
    ],
)
def test_the_devices_of_multi_server_learn(algo, tuning, tmp_path):
    run = training.train(planned(ENV, algo, slots=100, **tuning), tmp_path)
    optimal, random = (
        mean_of("score", ENV, name, slots=100, **SMALL) for name in ("optimal", "random")
    )
    assert np.mean(run.scores) - optimal < 0.2 * (random - optimal)


def test_d3qn_learns_to_beat_random_in_deadline(tmp_path):
    run = training.train(
        planned(DEADLINE, "d3qn", slots=200, steps=2500, target_updates=50), tmp_path
    )
    assert np.mean(run.scores) < 0.85 * mean_of("score", DEADLINE, "random", slots=200, **SMALL)


@pytest.mark.filterwarnings("ignore:the trained agent violates")
@pytest.mark.parametrize("algo", ["mappo", "iql"])
def test_a_users_system_trains_under_a_constraint(algo, register, tmp_path):
    name, arguments = register(TolledRelays), {"constraints": {"waiting": 6}}
    run = training.train(planned(name, algo, arguments), tmp_path)
    assert run.wrappers == ["DriftPlusPenalty"] and Run.read(tmp_path) == run
    assert mean_of("score", name, tmp_path, slots=30, **arguments) == pytest.approx(
        np.mean(run.scores)
    )


@pytest.mark.parametrize(
    ("name", "algo", "options", "cause"),
    [
        ("GreenEdge-v0", "mappo", {}, "need its device_cost"),
        ("IoTFog-v0", "iql", {}, "needs discrete actions"),
        (ENV, "d3qn", {}, "no task_costs"),
        (ENV, "mappo", {"guided": True}, "takes no --guided"),
        (ENV, "iql", {"wrappers": ["Forecast(2)"]}, "cannot train through Forecast"),
        (ENV, "iql", {"tuning": {"rollout": 8}}, "rollout"),
        (ENV, "iql", {"tuning": {"replay": 10**12}}, "replay"),
        (ENV, "mappo", {"tuning": {"prior_trait": "home"}}, "unknown prior_trait 'home'"),
        (DEADLINE, "d3qn", {"arguments": {"extra_cost": {"used_j": 1}}}, "own cost"),
        (DEADLINE, "d3qn", {"slots": 10}, "longer than the 10 slots"),
        (DEADLINE, "d3qn", {"tuning": {"history_field": "load"}}, "unknown history_field"),
    ],
)
def test_a_training_that_cannot_work_is_refused(name, algo, options, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        training.train(training.plan(name, algo=algo, **options), tmp_path)
    assert not (tmp_path / "run.json").exists()


def test_shipped_mappo_meets_its_target_in_deadline():
    cost = mean_of(
        "cost_per_task", DEADLINE, "mappo", range(60), scenario="heavy", **AUTHORS_LENGTH
    )
    assert cost <= 11.0


def test_shipped_mappo_is_near_optimal_in_multi_server():
    assert mean_of("score", ENV, "mappo") <= 1.01 * mean_of("score", ENV, "optimal")
