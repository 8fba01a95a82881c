"""How long a search takes, estimated from counts so that a fit is the same on every machine."""

from mec_baselines.core.fitting import FitSize
from mec_baselines.dpp.queues import trial_run
from mec_baselines.dpp.solver import default_trials, numbers_per_trial
from mec_baselines.dpp.waiting import LATER_SLOT_SHARE
from mec_gym.core.config import Config
from mec_gym.core.system import System

# The seconds that a compiled trial took on the machine of docs/speed.md: a fixed part, and parts
# for each number that it copies and for each entry of a queue.
_TRIAL_S, _NUMBER_S, _TERM_S = 1.7e-7, 5e-10, 5e-9
_PLAIN_SLOWDOWN = 200  # A trial in plain Python takes about this many times as long.
_SLOT_S = 5e-6  # The rest of a slot, for one of several envs.
_FIT_S, _TRAINING_S = 55.0, 300.0
_MOST_EPISODES, _MOST_DECISIONS, _FEWEST_SLOTS = 32, 40_000, 100
_FEWEST_EVALUATIONS = 20
# An action's entry takes about this many trials. A decision counts as quick up to this time.
_TRIALS_PER_ENTRY, _QUICK_S = 10, 0.1


def _trial_seconds(system: System[Config]) -> float:
    terms = system.slot.entries(system.queues).size
    seconds = _TRIAL_S + _NUMBER_S * numbers_per_trial(system) + _TERM_S * terms
    return seconds * (_PLAIN_SLOWDOWN if system.model.plain_functions() else 1)


def is_quick(system: System[Config]) -> bool:
    """Return whether a decision should take at most a tenth of a second, judged by sizes alone."""
    trials = min(_TRIALS_PER_ENTRY * system.action.size, default_trials(system))
    trials = round(trials * (1 + LATER_SLOT_SHARE * system.longest_wait()))
    is_switched_off = not system.jit and not system.model.plain_functions()
    return trials * _trial_seconds(system) * (_PLAIN_SLOWDOWN if is_switched_off else 1) <= _QUICK_S


def _decision_seconds(system: System[Config]) -> float:
    return trial_run(system).trials * _trial_seconds(system) + _SLOT_S


def fit_size(system: System[Config], slots: int, evaluations: int) -> FitSize:
    """Return the size of a fit that takes about a minute, if each decision is a quick search.

    Under constraints, the fit rather has fewer evaluations than shorter episodes, in which the
    first slots would weigh too much against a limit.
    """
    decisions = round(_FIT_S / _decision_seconds(system))
    each = min(decisions // evaluations, _MOST_DECISIONS)
    longest = decisions // _FEWEST_EVALUATIONS if system.constraints else each
    slots = min(slots, max(longest, _FEWEST_SLOTS))
    evaluations = min(evaluations, max(decisions // slots, _FEWEST_EVALUATIONS))
    return FitSize(slots, min(max(each // slots, 1), _MOST_EPISODES), evaluations)


def affordable_steps(system: System[Config]) -> int:
    """Return the number of steps that take about five minutes, if each is a quick search."""
    return int(float(f"{_TRAINING_S / _decision_seconds(system):.1g}"))
