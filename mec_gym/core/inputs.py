"""Turn a user's series into each slot's harvest, price or load."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from mec_gym import traces
from mec_gym.core.config import Config
from mec_gym.core.digests import file_digest
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Array, Floats, Layout
from mec_gym.core.randomness import fork, uniform
from mec_gym.traffic.forms import path_of, with_path

KINDS = ("harvest", "price", "load")
_DAY_S = 86_400.0

# The indices of the child streams of an episode's key.
TRAFFIC_STREAM, _START_STREAM, _OUTAGE_STREAM, FORECAST_STREAM = range(4)

# A feed says where one series' samples are, how they are timed, and which field they go into.
_FEED = np.dtype(
    [
        ("source", np.int64),  # Where the samples start in `Inputs.samples`.
        ("rows", np.int64),
        ("columns", np.int64),
        ("slots_per_sample", np.float64),
        ("first_slot_of_day", np.float64),  # This is NaN without time stamps.
        ("period", np.float64),  # The number of slots that the series rewinds at its end.
        ("target", np.int64),  # Where the field starts in a slot's row.
        ("nodes", np.int64),
        # A load is written before `draw`, which multiplies by it. Other series overwrite the draw.
        ("leads_draw", np.bool_),
    ],
    align=True,
)


class Inputs(NamedTuple):
    """All series of one configuration, in the form that kernels take."""

    samples: Floats  # For each feed, this has a gain per node and then the samples row by row.
    feeds: Array
    slots_per_day: float
    # The slot of the day at which a table under `traffic` starts every episode, or else NaN.
    first_slot_of_day: float
    hour_entry: int  # The index of `hour` in a slot's row, or -1 if the system has no such field.
    harvest_span: tuple[int, int]
    outage_probability: float
    outage_slots: int


class Stamps(NamedTuple):
    """The timing of a table under `traffic`, as its time stamps give it."""

    step_s: float
    start_s: float  # The time of the first row, in seconds after midnight.
    slots_per_sample: float | None


def build_inputs(
    config: Config,
    layout: Layout,
    means: Mapping[str, Any],
    slot_s: float | None,
    table: Stamps | None,
) -> Inputs:
    """Load, cut and scale the series that `config` names.

    `means` has the system's own mean of each input. The first series with time stamps sets the
    length of a slot, or else `table` does. `table` also sets the time of day at which episodes
    start. All other data follows that clock.
    """
    sources = {kind: getattr(config, kind) for kind in KINDS if getattr(config, kind, None)}
    loaded = {kind: _load(kind, source) for kind, source in sources.items()}
    order = sorted(sources, key=lambda kind: loaded[kind].step_s is None)
    blocks, feeds, clock_s = [np.empty(0)], [], None
    if table and not any(samples.step_s for samples in loaded.values()):
        clock_s = table.step_s / _hold(table.slots_per_sample, table.step_s, slot_s)
    for kind in order:
        source, (values, step_s, start_s) = sources[kind], loaded[kind]
        hold = _hold(source.slots_per_sample, step_s, clock_s or slot_s)
        clock_s = clock_s or (step_s or 3600.0) / hold
        first, last = (round(edge * len(values)) for edge in source.span)
        values = average_within_slots(values[first:last], hold)
        if not len(values):
            raise ValueError(f"argument {kind}: the span {list(source.span)} holds no whole slot")
        span = layout.spans[kind]
        gains = _gains(kind, values, means[kind], span.stop - span.start, source.scale)
        first_slot = (start_s + first * step_s) / clock_s if step_s else math.nan
        start = sum(map(len, blocks)) + len(gains)
        period = whole_days(len(values) * max(hold, 1.0), _DAY_S / clock_s if step_s else math.inf)
        timing = max(hold, 1.0), first_slot, period
        feeds.append((start, *values.shape, *timing, span.start, len(gains), kind == "load"))
        blocks += [gains, values.ravel()]
    harvest, clock_s = layout.spans.get("harvest", slice(0, 0)), clock_s or slot_s or 3600.0
    return Inputs(
        samples=np.concatenate(blocks),
        feeds=np.array(feeds, dtype=_FEED),
        slots_per_day=_DAY_S / clock_s,
        first_slot_of_day=table.start_s % _DAY_S / clock_s if table else math.nan,
        hour_entry=layout.spans["hour"].start if "hour" in layout.spans else -1,
        harvest_span=(harvest.start, harvest.stop),
        outage_probability=getattr(config, "outage_probability", 0.0),
        outage_slots=getattr(config, "outage_slots", 1),
    )


def _hold(slots_per_sample: float | None, step_s: float | None, slot_s: float | None) -> float:
    """Return how many slots a sample lasts: as the user set it, or else in real time, or else 1."""
    return slots_per_sample or (step_s / slot_s if step_s and slot_s else 1.0)


def whole_days(slots: float, slots_per_day: float) -> float:
    """Round `slots` down to whole days, so that data which rewinds by them keeps its time of day.

    Less than one day is returned unchanged.
    """
    days = math.floor(slots / slots_per_day + 1e-9)
    return days * slots_per_day if days else slots


def series_files(config: Config) -> dict[str, list[Path]]:
    """Return the files behind each series and each replaced field that `config` names."""
    files = {kind: getattr(config, kind).files() for kind in KINDS if getattr(config, kind, None)}
    for name, given in (config.traffic or {}).items():
        if (path := path_of(given)) is not None:
            files[f"traffic {name}"] = traces.Source(path=path).files()
    return files


def without_file_names(config: Config) -> dict[str, Any]:
    """Return all arguments as JSON but without paths, for a key that uses the files' contents."""
    record = config.model_dump(mode="json", exclude={kind: {"path"} for kind in KINDS})
    for name, given in (config.traffic or {}).items():
        if path_of(given) is not None:
            record["traffic"][name] = with_path(record["traffic"][name], "")
    return record


def series_digests(config: Config) -> dict[str, list[str]]:
    """Return the digests of the contents of `series_files`, which do not depend on their names."""
    files = series_files(config)
    return {kind: [file_digest(path) or "" for path in files[kind]] for kind in files}


def peak_load(inputs: Inputs) -> float:
    """Return the largest factor by which a load series scales the draws, or 1 without one."""
    for feed in inputs.feeds[inputs.feeds["leads_draw"]]:
        start, count = feed["source"], feed["rows"] * feed["columns"]
        return float(inputs.samples[start - 1] * inputs.samples[start : start + count].max())
    return 1.0


def mean_size(inputs: Inputs, target: int) -> float:
    """Return the mean absolute sample, before any gain, of the series for the field at `target`."""
    (feed,) = inputs.feeds[inputs.feeds["target"] == target]
    start, count = feed["source"], feed["rows"] * feed["columns"]
    return float(np.abs(inputs.samples[start : start + count]).mean())


def _load(kind: Any, source: traces.Source) -> traces.Samples:
    try:
        return traces.load(source, kind)
    except ValueError as error:
        raise ValueError(f"argument {kind}: {error}") from None


def average_within_slots(values: Floats, slots_per_sample: float) -> Floats:
    """Return each slot's time average of the samples, if a slot covers more than one sample."""
    if slots_per_sample >= 1:
        return values
    edges = np.arange(int(len(values) * slots_per_sample + 1e-9) + 1) / slots_per_sample
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    at_edges = [np.interp(edges, np.arange(len(running)), column) for column in running.T]
    return np.diff(np.stack(at_edges, axis=1), axis=0) * slots_per_sample


def _gains(kind: str, values: Floats, mean: Any, nodes: int, scale: bool) -> Floats:
    """Return the factor by which each node multiplies its samples.

    For a load, the product is in turn a factor on the system's draws.
    """
    columns = values.shape[1]
    if columns > nodes:
        raise ValueError(f"argument {kind}: {columns} columns, but only {nodes} nodes take it")
    if not scale:
        if kind == "load" and mean <= 0:
            raise ValueError("argument load: the configuration's own load is zero")
        return np.full(nodes, 1.0 / mean if kind == "load" else 1.0)
    own_mean = values.mean(axis=0)[np.arange(nodes) % columns].mean()
    if own_mean <= 1e-12 * np.abs(values).max():
        raise ValueError(
            f"argument {kind}: a series with mean {own_mean:.3g} cannot be scaled to the "
            'configuration\'s mean; set "scale" to false to keep its own units'
        )
    return np.broadcast_to(1.0 if kind == "load" else mean, nodes) / own_mean


@jitable
def choose_starts(inputs: Inputs, clock: Any) -> None:
    """Draw where an episode starts in each series.

    All series start at about the same fraction of their length, and at the same time of day.
    """
    position, day = uniform(fork(clock.key, _START_STREAM), 0), inputs.slots_per_day
    is_set = not math.isnan(inputs.first_slot_of_day)
    clock.first_slot_of_day = inputs.first_slot_of_day if is_set else 0.0
    for index in range(inputs.feeds.size):
        feed = inputs.feeds[index]
        start = int(position * feed.rows) * feed.slots_per_sample
        stamped = not math.isnan(feed.first_slot_of_day)
        slot_of_day = start + (feed.first_slot_of_day if stamped else 0.0)
        if index == 0 and not is_set:
            clock.first_slot_of_day = slot_of_day % day
        elif (stamped or index == 0) and feed.rows * feed.slots_per_sample >= day:
            start -= (slot_of_day - clock.first_slot_of_day + 1e-9) % day - 1e-9
            start += day if start < -1e-6 else 0.0
        clock.starts[index] = start


def first_hours(inputs: Inputs, keys: Sequence[int]) -> Floats:
    """Return the time of day, in hours, at which the episode with each of these keys starts."""
    if not inputs.feeds.size and math.isnan(inputs.first_slot_of_day):
        return np.zeros(len(keys))  # Nothing sets the clock, so all start at midnight.
    records, slots = inputs._replace(feeds=inputs.feeds.view(np.recarray)), []
    for key in keys if inputs.feeds.size else keys[:1]:  # Without a series, all start alike.
        clock = SimpleNamespace(key=np.uint64(key), starts=np.zeros(len(KINDS)))
        with np.errstate(over="ignore"):  # The streams overflow on purpose.
            choose_starts(records, clock)
        slots.append(clock.first_slot_of_day)
    return np.full(len(keys), slots) * 24.0 / inputs.slots_per_day


@jitable
def feed_series(inputs: Inputs, clock: Any, values: Floats, leads_draw: bool) -> None:
    """Write this slot's samples into its row. After its end, a series starts again."""
    for index in range(inputs.feeds.size):
        feed = inputs.feeds[index]
        if feed.leads_draw == leads_draw:
            slot = clock.starts[index] + clock.slot + 1e-6 * feed.slots_per_sample
            if slot >= feed.rows * feed.slots_per_sample:
                slot -= int(slot / feed.period) * feed.period
            row = int(slot / feed.slots_per_sample) % feed.rows
            for node in range(feed.nodes):
                sample = inputs.samples[feed.source + row * feed.columns + node % feed.columns]
                values[feed.target + node] = (
                    inputs.samples[feed.source - feed.nodes + node] * sample
                )


@jitable
def set_hour(inputs: Inputs, clock: Any, values: Floats) -> None:
    """Write the time of day into the slot's field `hour`, if there is one."""
    if inputs.hour_entry >= 0:
        slot_of_day, day = clock.first_slot_of_day + clock.slot, inputs.slots_per_day
        values[inputs.hour_entry] = (slot_of_day - int(slot_of_day / day) * day) * (24.0 / day)


@jitable
def apply_outage(inputs: Inputs, clock: Any, values: Floats) -> None:
    """Set the harvest to zero in an outage, and raise it otherwise so that its mean is kept."""
    if inputs.outage_probability > 0.0:
        spell = uniform(fork(clock.key, _OUTAGE_STREAM), clock.slot // inputs.outage_slots)
        gain = 0.0 if spell < inputs.outage_probability else 1.0 / (1.0 - inputs.outage_probability)
        for entry in range(inputs.harvest_span[0], inputs.harvest_span[1]):
            values[entry] *= gain
