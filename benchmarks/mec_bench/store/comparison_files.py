"""Read back the files that `compare --out` writes."""

import json
import math
import warnings
from pathlib import Path

import pandas as pd

from mec_baselines.core.delays import DelayHistogram
from mec_bench.agents.names import training_name
from mec_bench.plan.env_info import EnvInfo
from mec_bench.plan.manifest import BOUND
from mec_bench.plan.task import Task
from mec_bench.store.csv_files import COMPARISON_COLUMNS, episodes_from_rows, read_csv
from mec_bench.store.migrate import env_info_of_id
from mec_bench.store.results import InstanceResults, Missing, Results
from mec_bench.store.trainings import each_training, method_of
from mec_gym.core.config import checked
from mec_gym.core.storage import Record, read_record

FORMAT = 1
JSON, CSV, PICTURE, CURVES = "compare.json", "compare.csv", "compare.png", "compare-curves.json"
LOG, CDF = "compare-log.csv", "compare-cdf.png"


def is_comparison(folder: Path) -> bool:
    return (folder / JSON).is_file()


def comparison_frame(folder: Path) -> pd.DataFrame:
    if (folder / CSV).is_file():
        return read_csv(folder / CSV, COMPARISON_COLUMNS)
    summary = _summary(folder)
    warnings.warn(f"{folder} has no {CSV}, so only the agents' scores are left", stacklevel=1)
    rows = [
        (summary["env"], name, seed, "score", score)
        for name, agent in summary["agents"].items()
        for seed, score in zip(summary["seeds"], agent["per_seed"], strict=True)
    ]
    return pd.DataFrame(rows, columns=COMPARISON_COLUMNS)


def read_comparison(folder: Path) -> tuple[Results, dict[str, Record]]:
    """Return the results, and each agent's curves where the folder has them."""
    summary, stored = _summary(folder), Record()
    if (folder / CURVES).is_file():
        stored = read_record(folder / CURVES, FORMAT)
        env_info = checked(EnvInfo, stored["about"], f"{folder / CURVES} key")
    else:
        env_info = env_info_of_id(summary["env"], summary["sense"])
    if not (folder / CSV).is_file():
        raise ValueError(f"{folder} has no {CSV} to draw from")
    agents = episodes_from_rows(comparison_frame(folder), summary["seeds"])
    if agents.keys() - {BOUND} != summary["agents"].keys():
        raise ValueError(f"{folder / CSV} does not hold the agents of {JSON}")
    for name, entry in summary["agents"].items():
        seconds = stored.get("decision_s", {}).get(name, math.nan)
        remarks = {key: entry[key] for key in ("fitted", "wrappers", "caveats") if key in entry}
        trainings = {}
        for number, episodes in each_training(agents[name]).items():
            lists = stored.get("delays", {}).get(training_name(name, number), ())
            delays = [DelayHistogram.from_lists(**one) for one in lists]
            trainings[number] = episodes._replace(decision_s=seconds, delays=delays, **remarks)
        agents[name] = method_of(trainings)
    task, seeds = Task(summary["env"], {}, summary["slots"]), summary["seeds"]
    missing = {name: Missing(len(seeds), one) for name, one in summary.get("errors", {}).items()}
    results = Results.of(env_info, [InstanceResults(task, seeds, agents)], missing=missing)
    return results, stored.get("curves", {})


def _summary(folder: Path) -> Record:
    try:
        summary = json.loads((folder / JSON).read_bytes())
        if {"env", "sense", "slots", "seeds", "agents"} <= summary.keys():
            return summary
    except (ValueError, AttributeError):
        pass
    raise ValueError(f"{folder / JSON} is damaged, or is not from `mec-gym compare`")
