"""The caveats that result tables print for a stored agent.

An agent gets one if it is decentralised, if it was trained on the data that it is scored on, or if
it plays outside the conditions of its training.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from mec_agents.distribution import set_lessons, team_lessons
from mec_agents.hyperparameters import PPO_SET
from mec_agents.learned.lessons import Lesson, lessons
from mec_agents.learned.ranges import range_caveats, trained_ranges
from mec_agents.run import Run
from mec_agents.teams.hyperparameters import MAPPO, TEAM_ALGORITHMS
from mec_baselines.core.tuning import in_sample_caveats, in_sample_fields, measured_fields
from mec_gym.core.config import Config
from mec_gym.core.inputs import series_digests, without_file_names
from mec_gym.core.system import System
from mec_gym.traffic.sites import SITES
from mec_gym.traffic.weather import Weather

# The agents that play in any configuration, each with the configurations of its training.
LESSONS = {"learned": lessons, PPO_SET: set_lessons, MAPPO: team_lessons}
DECENTRALISED = "decentralised"  # Each device decides alone, from its local observation.


def run_caveats(run: Run, system: System[Any], slots: int | None) -> tuple[str, ...]:
    """Return the caveats for a run's agent on `system`, in scored episodes of `slots` slots."""
    fields = measured_fields(system)
    if run.algo == "tuned" and (slots or run.slots) <= run.slots:
        fields = in_sample_fields(system, run.slots)
    shared = [name for name in fields if _trained_on_same_data(run, system, name)]
    caveats = in_sample_caveats("fitted" if run.algo == "tuned" else "trained", shared)
    if run.algo in TEAM_ALGORITHMS:
        caveats = (DECENTRALISED, *caveats)
    if run.algo in LESSONS:
        with suppress(ValueError):  # Recomputing the ranges needs data files that may be gone.
            ranges = run.ranges or trained_ranges(_lessons_of(run))
            caveats += range_caveats(system, ranges)
    return caveats


def _lessons_of(run: Run) -> list[Lesson]:
    return LESSONS[run.algo](run.env, run.arguments, run.slots)


def _trained_on_same_data(run: Run, system: System[Any], field: str) -> bool:
    """Return whether the training played some of the data that `system` has in this field."""
    scored = system.config
    if days := _weather_days(scored, field):
        return not days.isdisjoint(_weather_of_training(run, system, field))
    now = series_digests(scored)
    then = now if run.series is None else run.series
    has_same_files = all(then.get(key) == now.get(key) for key in (field, f"traffic {field}"))
    return has_same_files and _data(system.configure(run.arguments), field) == _data(scored, field)


def _weather_of_training(run: Run, system: System[Any], field: str) -> set[tuple[str, str]]:
    met = [one.arguments for one in _lessons_of(run)] if run.algo in LESSONS else [run.arguments]
    days: set[tuple[str, str]] = set()
    for arguments in met:
        own = _weather_days(system.configure(arguments), field)
        # `tuned` and `learned` train on the training days, even if configured with the test days.
        is_moved = not run.needs_torch and len(own) == 1
        days |= {(site, "training") for site, _ in own} if is_moved else own
    return days


def _weather_days(config: Config, field: str) -> set[tuple[str, str]]:
    """Return the parts of pvlib's weather data that a field plays, as pairs of site and half.

    The two halves of a site's year are its training days and its test days.
    """
    given, halves = (config.traffic or {}).get(field), ("training", "test")
    if isinstance(given, Mapping) and given.get("process") == "weather":
        site, days = (given.get(key, Weather.model_fields[key].default) for key in ("site", "days"))
        return {(site, half) for half in halves if days in (half, "all")}
    series = getattr(config, field, None)
    if series is None or getattr(series, "span", None) != (0.0, 1.0):
        return set()
    sites = [site for site, file in SITES.items() if series.path == f"pvlib:{file}"]
    return {(site, half) for site in sites for half in halves}


def _data(config: Config, field: str) -> object:
    """Return the series and the traffic that a configuration gives a field, without file names."""
    traffic = {name: one for name, one in (config.traffic or {}).items() if name == field}
    record = without_file_names(config.model_copy(update={"traffic": traffic}))
    return record.get(field), record["traffic"]
