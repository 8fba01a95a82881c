"""The notes that a table must show beside an agent's score."""

from collections.abc import Mapping, Sequence

from mec_bench.store.results import Results

BEATS_BOUND = "BEATS THE BOUND"


def budget_note(results: Results, name: str) -> str:
    if not results.is_over_budget(name):
        return ""
    paid = results.agents[name].mean("cost")
    return f"over budget: pays {paid:.4g} of {results.env_info.budget:.4g}"


def short_notes(results: Results, name: str) -> list[str]:
    """List an agent's marks without their explanations, for a place with little room."""
    notes = [budget_note(results, name), *results.agents[name].caveats]
    return [short(note) for note in notes if note]


def short(note: str) -> str:
    return note.partition(":")[0]


def fitted_note(constants: Mapping[str, float]) -> str:
    """Write the constants as options that give the same agent without a search."""
    options = ":".join(f"{name}={value:.6g}" for name, value in constants.items())
    return f"fitted {options}" if options else ""


def wrappers_note(wrappers: Sequence[str]) -> str:
    """Name the wrappers, since one such as a forecast can show an agent more than others see."""
    return f"through {' + '.join(wrappers)}" if wrappers else ""


def joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))
