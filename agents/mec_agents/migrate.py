"""Bring what earlier releases stored in a run folder into today's format."""

from mec_gym.core.inputs import KINDS
from mec_gym.core.storage import Record

# In format 1, a key that was newer than the run was absent. These are the values that it stood for.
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
    """Return the record of run.json with every key written out."""
    run = _ABSENT_KEYS | record
    absent = _ABSENT_HYPERPARAMETERS.get(str(run.get("algo")), _ABSENT_GRADIENT_HYPERPARAMETERS)
    # Before `learned` recorded its ranges, it counted slots even where its data set the clock.
    had_own_data = any(name in run.get("arguments", ()) for name in (*KINDS, "traffic"))
    return run | {
        "hyperparameters": absent | run["hyperparameters"],
        "counts_slots": run.get("algo") == "learned" and run["ranges"] is None and had_own_data,
    }


def checkpoint_origin(extra: Record, own: str) -> str:
    """Return the digest of a checkpoint's training. Release 0.1.0 wrote none, so it is trusted."""
    return extra.get("origin", own)
