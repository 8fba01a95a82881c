"""Kernels whose callees are linked in late, and processes that share a compilation."""

import gc
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import event

from mec_gym.core.jit import jitable, kernel, routine
from mec_gym.core.maths import argsort
from mec_gym.core.randomness import uniform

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


@pytest.mark.parametrize("size", [0, 1, 7, 16, 300])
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


def test_cached_kernels_that_sort_load_without_numbas_compiler():
    runs = [subprocess.check_output([sys.executable, "-c", SORTS], text=True) for _ in range(2)]
    assert runs[1] == "False\n"
