"""Kernels whose callees are linked in late, and processes that share a compilation."""

import gc
import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import event

from mec_gym.core.jit import USES_PRIVATE_NUMBA, jitable, kernel, routine
from mec_gym.core.numba_public import _float_maker, _view_maker
from mec_gym.core.randomness import uniform
from mec_gym.core.sorting import argsort

numbas_argsort = numba.njit(lambda values: np.argsort(values))
our_argsort = numba.njit(lambda values: argsort(values))


@numba.njit
def numbas_own(value):
    return value + 1.0


@jitable
def leaf(value):
    return numbas_own(value) * 2.0


@routine
def branch(value):
    return leaf(value) + 3.0


@routine
def noisy(value):
    print("got", value)
    if value < 0.0:
        raise ValueError("below zero")
    return leaf(value) + branch(value) + np.ones(3).sum()  # It reaches `leaf` in two ways.


def test_a_callee_can_print_raise_allocate_and_call_numbas_own_functions(capsys):
    @kernel
    def run(value):
        return noisy(value)

    assert run(1.0) == 4.0 + 7.0 + 3.0 and capsys.readouterr().out == "got 1.0\n"
    with pytest.raises(ValueError, match="below zero"):
        run(-1.0)
    assert gc.isenabled()


ONLY_PRIVATE = pytest.mark.skipif(not USES_PRIVATE_NUMBA, reason="This Numba version is untested.")


@ONLY_PRIVATE
def test_a_function_with_inlined_and_other_callers_is_compiled_once():
    @jitable
    def shared(value):
        return value + 1.0

    inlined, apart = jitable(lambda value: shared(value)), routine(lambda value: shared(value))
    with event.install_recorder("numba:run_pass") as recorder:
        assert numba.njit(lambda value: inlined(value) * apart(value))(2.0) == 9.0
    passes = [one.data for _, one in recorder.buffer if one.is_start]
    lowered = [one["qualname"] for one in passes if "native_lowering" in one["name"]]
    assert lowered.count(shared.__qualname__) == 1


@pytest.mark.parametrize("size", [0, 1, 7, 15, 16, 17, 40, 300, 5000])
def test_argsort_orders_ties_and_nan_as_numbas_own_in_a_kernel_and_outside(size):
    values = np.random.default_rng(size).choice([0.0, 1.0, -2.0, np.inf, np.nan], size)
    expected = numbas_argsort(values).tolist()
    assert our_argsort(values).tolist() == expected == argsort(values).tolist()
    np.testing.assert_array_equal(values[expected], np.sort(values))


def test_a_users_own_numba_function_can_call_ours():
    stream = np.array([5], np.uint64)
    own = numba.njit(lambda stream: branch(uniform(stream[0], 3)))
    assert own(stream) == 2.0 * (uniform(stream, np.array([3]))[0] + 1.0) + 3.0


SHARED = """
import logging, pathlib, sys, time
from mec_gym.core.jit import kernel

@kernel
def run():
    return 7

class UntilTheOtherAsks(logging.Handler):
    def emit(self, record):
        print("compiles", flush=True)
        while len(list(pathlib.Path().glob("asks-*"))) < 2:
            time.sleep(0.01)

logging.basicConfig(handlers=[UntilTheOtherAsks()], level=logging.INFO)
pathlib.Path(f"asks-{sys.argv[1]}").touch()
print(run())
"""


@ONLY_PRIVATE
def test_two_processes_that_need_a_kernel_at_once_compile_it_once(tmp_path):
    (tmp_path / "shared.py").write_text(SHARED)
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([sys.executable, "shared.py", name], **options) for name in "ab"]
    printed = sorted(process.communicate(timeout=200)[0] for process in both)
    assert printed == ["7\n", "compiles\n7\n"]


SORTS = """
import sys, gymnasium, mec_gym
from mec_baselines import make_baseline

env = gymnasium.make("GreenEdge-v0")
make_baseline("greedy", env, dearest_first=True).predict(env.reset(seed=0)[0])
print("numba.np.arraymath" in sys.modules)
"""


@ONLY_PRIVATE
def test_cached_kernels_that_sort_load_without_numbas_compiler():
    runs = [subprocess.check_output([sys.executable, "-c", SORTS], text=True) for _ in range(2)]
    assert runs[1] == "False\n"


UNTESTED_NUMBA = """
import numba
numba.__version__ = "0.999.0"
"""
PLAYS = """
import json, sys, mec_bench

scores = {}
for env, agent in [("GreenEdge-v0", "greedy:dearest_first=true"), ("MultiServer-v0", "lyapunov")]:
    result = mec_bench.compare(env, [agent], seeds=2, slots=30, bound=False)
    scores[env] = result.to_json()["agents"][agent]["metrics"]
envs = mec_bench.training_envs("MultiServer-v0", 2)
envs.reset(seed=0)
scores["drawn"] = [envs.step(envs.action_space.high)[1].sum() for _ in range(30)]
print(json.dumps([scores, any("numba_private" in name for name in sys.modules)]))
"""
BOTH_BACK_ENDS = pytest.mark.parametrize("start", ["", UNTESTED_NUMBA], ids=["private", "public"])


def run_python(source, *words, **options):
    command = [sys.executable, "-c", source, *words]
    return subprocess.check_output(command, text=True, **options)


def test_an_untested_numba_gives_the_same_results_through_its_public_interfaces():
    tested, untested = (json.loads(run_python(start + PLAYS)) for start in ("", UNTESTED_NUMBA))
    assert (tested[1], untested[1]) == (USES_PRIVATE_NUMBA, False)
    for env, metrics in tested[0].items():
        assert untested[0][env] == pytest.approx(metrics, rel=1e-12)


def test_the_public_back_end_gives_no_two_generated_functions_one_name():
    """Machine code from two processes' caches is linked by name."""
    patterns = [(False, True), (True, False), (False, False, True)]
    views = [_view_maker(one, field) for one in patterns for field in range(len(one) + 1)]
    floats = [_float_maker(count, index) for count in (2, 3) for index in range(count + 1)]
    assert len({one.__qualname__ for one in views + floats}) == len(views + floats)


CACHED = """
from mec_gym.core.jit import kernel

@kernel
def halve(value):
    return value / 2 if isinstance(value, float) else value // 2
"""
FULL_DISK = """
import errno, numba.core.caching

def refuse(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")

numba.core.caching.IndexDataCacheFile._save_data = refuse
"""


@BOTH_BACK_ENDS
def test_neither_a_failed_write_nor_a_damaged_index_leaves_wrong_code(tmp_path, start):
    def halved(value, before=""):
        source = f"{start}{before}\nimport cached\nprint(cached.halve({value}))"
        return run_python(source, cwd=tmp_path, env=variables).strip()

    (tmp_path / "cached.py").write_text(CACHED)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert halved(7) == "3"
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()  # The code for whole numbers stays, under the name that Numba would use next.
    assert halved(7.0, FULL_DISK) == "3.5"
    assert halved(7.0) == "3.5"
    index.write_bytes(b"")
    assert halved(7.0) == "3.5" and len(list(tmp_path.rglob("*.nbc"))) == 1
