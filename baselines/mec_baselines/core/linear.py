"""Linear and mixed-integer programs through HiGHS."""

import os
from typing import Any, NamedTuple

import highspy
import numpy as np

from mec_gym.core.layout import Array, Floats

_ANY_THREADS = 0


class Program(NamedTuple):
    """Minimise `cost @ x` with `row_low <= A @ x <= row_high` and `0 <= x <= upper`.

    `A` is in compressed sparse columns, with int32 indices.
    """

    cost: Floats
    upper: Floats
    row_low: Floats
    row_high: Floats
    starts: Array
    rows: Array
    entries: Floats

    @classmethod
    def of(cls, cost: Floats, upper: Floats, low: Floats, high: Floats, matrix: Any) -> "Program":
        """Build a program whose `A` is a SciPy sparse matrix."""
        sparse = matrix.tocsc()
        indices = sparse.indptr.astype(np.int32), sparse.indices.astype(np.int32)
        return cls(cost, upper, low, high, *indices, sparse.data)


class Solver:
    """One reusable HiGHS instance. Every solve starts cold, so none depends on an earlier one."""

    def __init__(self, **options: Any) -> None:
        self._options = options
        self.highs = highspy.Highs()
        # Worker processes limit other libraries to one thread by this variable, which HiGHS
        # ignores.
        threads = 1 if os.environ.get("OMP_NUM_THREADS") == "1" else _ANY_THREADS
        for name, value in {"output_flag": False, "threads": threads, **options}.items():
            self.highs.setOptionValue(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (), self._options

    def __setstate__(self, options: dict[str, Any]) -> None:
        Solver.__init__(self, **options)

    def solve(self, program: Program, integers: int = 0, start: Floats | None = None) -> Floats:
        """Return the best solution found. The first `integers` variables must be whole numbers."""
        count, highs = len(program.cost), self.highs
        kinds = np.zeros(count, dtype=np.int32)
        kinds[:integers] = 1
        sizes = count, len(program.row_low), len(program.entries)
        by_column, minimise, offset = 1, 1, 0.0
        limits = np.zeros(count), program.upper, program.row_low, program.row_high
        matrix = program.starts, program.rows, program.entries
        highs.passModel(*sizes, by_column, minimise, offset, program.cost, *limits, *matrix, kinds)  # type: ignore[call-overload]
        if start is not None:
            highs.setSolution(count, np.arange(count, dtype=np.int32), start)
        if highs.run() == highspy.HighsStatus.kError:
            # HiGHS keeps the number of threads with which it first ran, and refuses any other.
            highs.setOptionValue("threads", _ANY_THREADS)
            highs.run()
        status = highs.getModelStatus()
        stopped = start is not None and status == highspy.HighsModelStatus.kTimeLimit
        if status != highspy.HighsModelStatus.kOptimal and not stopped:
            raise RuntimeError(f"HiGHS found no solution: {highs.modelStatusToString(status)}")
        solution = highs.getSolution()
        return np.array(solution.col_value) if solution.value_valid or start is None else start
