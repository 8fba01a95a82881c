"""A study from Python."""

from pathlib import Path
from typing import TYPE_CHECKING

from mec_bench.output.report import write_report
from mec_bench.study.plan import read_study
from mec_bench.study.running import Workers, run_missing

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    study: str | Path, out: str | Path, *, jobs: int | None = 1, scheduler: str | None = None
) -> "pd.DataFrame":
    """Do what `mec-gym sweep` does, and return results.csv. If a cell fails, raise at the end.

    With more than one job, call this under `if __name__ == "__main__":`.
    """
    import pandas as pd

    plan, folder = read_study(Path(study)), Path(out)
    tally = run_missing([(plan, folder)], Workers.of(jobs, scheduler))
    write_report(plan, folder)
    if tally.errors:
        raise RuntimeError(f"{tally}; the first: {tally.errors[0]}")
    return pd.read_csv(folder / "results.csv")
