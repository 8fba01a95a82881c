"""The shared numerics, and how the package loads."""

import os
import re
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from scipy import sparse, stats
from stable_baselines3.common.vec_env import SubprocVecEnv

from helpers import BUILT_IN, ROOT, random_actions
from mec_baselines.core.linear import Program, Solver
from mec_gym.core.action import best_scored
from mec_gym.core.jit import kernel
from mec_gym.core.maths import cos_of_half_turns, log, small_exp
from mec_gym.core.radio import efficiency_for_energy, efficiency_for_prices, price_ratio
from mec_gym.core.randomness import fill_poisson, fork, normal, poisson_cdf, uniform
from mec_gym.traffic.persistent import rician_quantiles


def python(code, cwd=None, **variables):
    command, environment = [sys.executable, "-c", code], os.environ | variables
    return subprocess.check_output(command, cwd=cwd, env=environment, text=True).strip()


def test_draws_follow_their_distributions():
    stream, index = np.array([1], np.uint64), np.arange(20_000)
    assert stats.kstest(uniform(stream, index), "uniform").pvalue > 0.001
    assert stats.kstest(normal(stream, index), "norm").pvalue > 0.001
    across_slots = uniform(fork(stream, index), 0 * index)
    assert abs(np.corrcoef(across_slots[1:], across_slots[:-1])[0, 1]) < 0.03
    for mean in (0, 5, 500):
        cdf = poisson_cdf(mean)
        np.testing.assert_allclose(cdf, stats.poisson.cdf(np.arange(len(cdf)), mean), atol=1e-12)
    counts = np.empty(5000)
    with np.errstate(over="ignore"):
        fill_poisson(counts, stream[0], poisson_cdf(5), 1.0)
    assert (counts.mean(), counts.var()) == pytest.approx((5, 5), rel=0.05)


def test_log_and_exp_agree_with_numpy():
    values = np.r_[np.geomspace(1e-300, 1e300, 999), np.linspace(0.5, 2, 999)]
    np.testing.assert_allclose([log(value) for value in values], np.log(values), rtol=1e-15)
    small = np.linspace(-10, 10, 999)
    np.testing.assert_allclose(small_exp(small), np.exp(small), rtol=1e-12)
    shares = np.linspace(0, 1, 999)
    np.testing.assert_allclose(cos_of_half_turns(shares), np.cos(np.pi * shares), 0, 1e-13)


def test_the_links_equations_are_solved_at_any_efficiency():
    for efficiency in np.geomspace(1e-6, 200, 300):
        # Both series have only positive terms, so they lose no digits near zero.
        terms = np.cumprod(efficiency / np.arange(1, 600))
        ratio = terms @ np.arange(599)
        assert price_ratio(efficiency) == pytest.approx(ratio, rel=1e-8, abs=0)
        assert efficiency_for_prices(ratio) == pytest.approx(efficiency, rel=1e-7, abs=0)
        per_nat = terms.sum() / efficiency
        assert efficiency_for_energy(per_nat) == pytest.approx(efficiency, rel=1e-7, abs=0)
    assert efficiency_for_energy(0.5) == efficiency_for_prices(0.0) == 0


@pytest.mark.parametrize("share", [0.0, 0.3, 0.999])
def test_rician_quantiles_agree_with_scipy(share):
    ranks, variance = np.linspace(1e-4, 1 - 1e-4, 99), (1 - share) / 2
    expected = variance * stats.ncx2.ppf(ranks, 2, share / variance)
    np.testing.assert_allclose(rician_quantiles(share, ranks), expected, rtol=1e-4)


@pytest.mark.parametrize("name", ["single_device", "binary_offload", "deadline"])
def test_the_outside_checks_are_written_through_the_authors_modules_alone(name):
    files = [*ROOT.glob(f"mec_gym/systems/{name}/*.py"), *ROOT.glob(f"baselines/*/{name}/*.py")]
    text = "".join(path.read_text("utf-8") for path in files)
    modules = set(re.findall(r"^\s*(?:from|import) (mec_[\w.]+)", text, re.MULTILINE))
    assert {one for one in modules if name not in one} == {"mec_gym.author", "mec_baselines.author"}


def test_the_best_score_is_numpys_argmax():
    @kernel
    def best(scores):
        return best_scored(scores, 0)

    levels = np.array([-2, -1, -1e-30, -0.0, 0.0, 1e-40, 0.3, 1], np.float32)
    for scores in np.random.default_rng(0).choice(levels, (500, 5)):
        assert best(scores[None]) == scores.argmax()


def test_importing_is_light():
    heavy = "numba", "scipy", "pandas", "pydantic", "torch", "matplotlib"
    assert python(f"import sys, mec_gym; print([m for m in {heavy} if m in sys.modules])") == "[]"
    assert python("import sys, mec_bench.cli; print('numpy' in sys.modules)") == "False"


def test_the_cache_notices_a_changed_callee_and_may_be_unwritable(tmp_path):
    (tmp_path / "caller.py").write_text(
        "from callee import value\nfrom mec_gym.core.jit import kernel\n"
        "@kernel\ndef run():\n    return value()\n"
    )
    for number in ("1", "22"):
        source = (
            f"from mec_gym.core.jit import jitable\n@jitable\ndef value():\n    return {number}\n"
        )
        (tmp_path / "callee.py").write_text(source)
        assert python("import caller; print(caller.run())", tmp_path) == number
    # A file where each cache folder should be is unwritable even for root.
    blocked = tmp_path / "blocked"
    blocked.mkdir()
    (blocked / "__pycache__").touch()
    for name in ("caller.py", "callee.py"):
        (blocked / name).write_bytes((tmp_path / name).read_bytes())
    nowhere = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "caller.py")
    )
    assert python("import caller; print(caller.run())", blocked, **nowhere) == "22"


def test_spawned_processes_of_multi_server_give_the_same_steps():
    """The engine does this alike for all. Each env's own pickling is in the contract's tests."""
    name = "MultiServer-v0"
    native = gymnasium.make_vec(name, 1)
    native.reset(seed=3)
    actions = random_actions(native, 1)[0]
    expected = native.step(actions)[0]
    spawned = gymnasium.make_vec(name, 1, "async", {"context": "spawn"})
    spawned.reset(seed=3)
    assert np.array_equal(spawned.step(actions)[0], expected)
    spawned.close()
    sb3 = SubprocVecEnv([lambda: gymnasium.make(f"mec_gym:{name}")], start_method="spawn")
    sb3.seed(3)
    sb3.reset()
    assert np.array_equal(sb3.step(actions)[0], expected)
    sb3.close()


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_second_process_compiles_nothing(name):
    script = f"""
import gymnasium, mec_baselines
from numba.core.event import install_recorder
with install_recorder("numba:compile") as recorder:
    env = gymnasium.make("{name}")
    agent = mec_baselines.make_baseline(mec_baselines.baseline_names("{name}")[0], env)
    env.step(agent.predict(env.reset(seed=0)[0])[0])
print([event.data["dispatcher"] for _, event in recorder.buffer])
"""
    exec(script)
    assert python(script) == "[]"


def test_the_cache_notices_a_constant_from_another_module(tmp_path):
    (tmp_path / "caller.py").write_text(
        "import rates\nfrom limits import MOST\nfrom mec_gym.core.jit import kernel\n"
        "@kernel\ndef run():\n    return rates.RATE * MOST[1]\n"
    )
    for rate, most in ((2, 3), (20, 3), (20, 30)):
        (tmp_path / "rates.py").write_text(f"RATE = {rate}")
        (tmp_path / "limits.py").write_text(f"MOST = (0, {most})")
        assert python("import caller; print(caller.run())", tmp_path) == str(rate * most)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_or_unwritable_cache_file_is_compiled_again(tmp_path, suffix):
    (tmp_path / "one.py").write_text(
        "from mec_gym.core.jit import kernel\n@kernel\ndef run():\n    return 7\n"
    )
    script = "from one import run; print(run(), len(run.stats.cache_hits))"
    assert python(script, tmp_path) == "7 0"
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert [python(script, tmp_path) for _ in range(2)] == ["7 0", "7 1"]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.unlink()
    file.mkdir()  # Not even root can write a file there.
    assert python(script, tmp_path) == "7 0"


def test_highs_gets_one_thread_in_a_worker_and_still_solves_after_a_run_with_more(monkeypatch):
    program = Program.of(-np.ones(1), np.full(1, 9.0), np.zeros(1), np.full(1, 2.0), sparse.eye(1))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert Solver().highs.getOptions().threads == 1
    assert Solver(threads=2).solve(program) == Solver().solve(program) == [2.0]
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert Solver().highs.getOptions().threads == 0
