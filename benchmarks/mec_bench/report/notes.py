"""The notes that a table must show beside an agent's score."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.manifest import BOUND
from mec_bench.store.results import Results

BEATS_BOUND = "BEATS THE BOUND"


class Mark(NamedTuple):
    """A reason for which an agent's score must not be read as it stands."""

    symbol: str  # What a table of numbers puts behind the number.
    meaning: str  # The symbol's footnote.
    # The note on one agent, or "" if it does not have the mark. A colon sets off its details.
    note: Callable[[Results, str], str]


def _beats_note(results: Results, name: str) -> str:
    return BEATS_BOUND if results.seeds_past_bound(name) else ""


def _budget_note(results: Results, name: str) -> str:
    if not results.is_over_budget(name):
        return ""
    paid = max(results.means(name, "cost"))
    return f"over budget: pays {paid:.4g} of {results.env_info.budget:.4g}"


def _violation_note(results: Results, name: str) -> str:
    if not (violations := results.violations(name)):
        return ""
    details = [
        f"{mean:.4g} {'>' if one.side == 'max' else '<'} {one.limit:g}"
        for one, mean in violations.items()
    ]
    return f"violates {', '.join(results.violated(name))}: {', '.join(details)}"


MARKS = (
    Mark("†", "over budget, and so never the best", _budget_note),
    Mark("§", "over 1% past a limit, and so never the best", _violation_note),
    Mark("‡", f"{BEATS_BOUND}, which cannot hold here", _beats_note),
)


def marks(results: Results, name: str) -> dict[str, str]:
    """Return an agent's note for each mark that it has, by the mark's symbol."""
    return {mark.symbol: note for mark in MARKS if (note := mark.note(results, name))}


def short_notes(results: Results, name: str) -> list[str]:
    """List an agent's marks and caveats without their details, for a place with little room."""
    return [*map(short, [*marks(results, name).values(), *results.agents[name].caveats])]


def with_marks(results: Results, name: str) -> str:
    """Return an agent's name with its short notes, as a figure shows it."""
    own = short_notes(results, name) if name != BOUND else []
    return f"{name} ({', '.join(own)})" if own else name


def short(note: str) -> str:
    return note.partition(":")[0]


def fitted_note(constants: Mapping[str, float]) -> str:
    """Write the constants as options that give the same agent without a search."""
    options = ":".join(f"{name}={value:.6g}" for name, value in constants.items())
    return f"fitted {options}" if options else ""


def trainings_note(episodes: Episodes) -> str:
    return f"{len(episodes.trainings)} trainings" if episodes.trainings else ""


def wrappers_note(wrappers: Sequence[str]) -> str:
    """Name the wrappers, since one such as a forecast can show an agent more than others see."""
    return f"through {' + '.join(wrappers)}" if wrappers else ""


def joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))
