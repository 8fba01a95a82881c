"""Conversion of the run folders that earlier releases wrote into the current format."""

from mec_gym.core.inputs import KINDS
from mec_gym.core.storage import Record

# A run.json of format 1 lacks the keys that were added after it was written. An absent key stands
# for its value here.
_ABSENT_KEYS: Record = {
    "hyperparameters": {},
    "constants": [],
    "steps_done": 0,
    "seconds": 0.0,
    "scores": [],
    "follows_penalty": False,
    "series": None,
    "recoded": {},
    "wide_prices": False,
    "ranges": None,
}
_ABSENT_HYPERPARAMETERS = {"learned": {"clip": 2.5}, "tuned": {}}
_ABSENT_GRADIENT_HYPERPARAMETERS = {"levels": 9, "exploration": 0.3}
# A checkpoint of `learned` from release 0.2.0 has other names for Adam's moments.
RENAMED_ARRAYS = {"heading": "first_moment", "square": "second_moment"}


def run_from_format_1(record: Record) -> Record:
    """Return the record of a run.json of format 1, with every absent key filled in."""
    run = _ABSENT_KEYS | record
    absent = _ABSENT_HYPERPARAMETERS.get(str(run.get("algo")), _ABSENT_GRADIENT_HYPERPARAMETERS)
    # A run of `learned` without `ranges` counts time in slots, even if its data sets the clock.
    had_own_data = any(name in run.get("arguments", ()) for name in (*KINDS, "traffic"))
    return run | {
        "hyperparameters": absent | run["hyperparameters"],
        "counts_slots": run.get("algo") == "learned" and run["ranges"] is None and had_own_data,
    }


def run_from_format_2(record: Record) -> Record:
    """Return the record of a run.json of format 2, whose training had no wrappers.

    A run that was trained under an extra cost set its prices for a solver that ignored it.
    """
    had_extra_cost = "extra_cost" in record.get("arguments", ())
    return {"wrappers": [], "played_through": [], "sees_extra_cost": not had_extra_cost} | record


def checkpoint_origin(extra: Record, own: str) -> str:
    """Return the digest of the training that wrote a checkpoint.

    A checkpoint from release 0.1.0 has no digest. It is trusted, so `own` is returned for it.
    """
    return extra.get("origin", own)
