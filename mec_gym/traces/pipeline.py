"""The steps from files, or from numbers with stamps, to a `Reading`."""

import re
from collections.abc import Callable

import numpy as np

from mec_gym.traces import clock, columns, grid, timing, weather
from mec_gym.traces.decimals import NumberReader
from mec_gym.traces.limits import MAX_BYTES, MAX_SAMPLES
from mec_gym.traces.origin import Origin
from mec_gym.traces.reading import Reading, in_given_order
from mec_gym.traces.source import Source
from mec_gym.traces.stamps import DAY, SECOND, Stamps
from mec_gym.traces.table import Table, read_table


def read_files(source: Source, notes: list[str]) -> Reading:
    """Read the files of a source."""
    size = sum(path.stat().st_size for path in source.files())
    if size > MAX_BYTES:
        raise ValueError(
            f"{source.path}: {size / 2**20:,.0f} MiB is over the limit of {MAX_BYTES >> 20} MiB"
        )
    table, selecting = columns.select_rows(read_table(source, notes), source)
    time_columns, about_time = timing.time_columns(table, source)
    chosen = columns.value_columns(table, source, selecting | about_time)
    taken = selecting | about_time | set(chosen)
    if len(table.cells) * len(chosen) > MAX_SAMPLES:
        raise ValueError(f"{source.path}: the series exceeds the limit of {MAX_SAMPLES:,} numbers")
    if not table.weather_form:
        columns.refuse_several_places(table, taken)

    labels = [table.names[at] for at in chosen]
    form = table.weather_form
    standard = weather.standard_names(form, labels) if form else labels
    reader = NumberReader(source, table.origin, table.delimiter, table.sample(50), notes)
    values = np.column_stack(
        [
            reader.read(table.cells[:, at], table.names[at], weather.missing_marker(form, name))
            for at, name in zip(chosen, standard, strict=True)
        ]
    )

    def explain_clash(rows: list[int]) -> None:
        column = columns.separating_column(table, rows, taken)
        if column is not None:
            raise columns.several_series(table, column, table.origin.at(rows[-1]))

    stamps = timing.read_stamps(table, time_columns, source)
    if stamps is None:
        reading = _read_unstamped(table, labels, values, source, notes)
    else:
        reading = _read_stamped(labels, values, stamps, table.origin, source, notes, explain_clash)
    return reading._replace(weather_form=form, wind_speeds=bool(form) and "wind_speed" in standard)


def read_stamped_values(
    labels: list[str], values: np.ndarray, origin: Origin, source: Source, notes: list[str]
) -> Reading:
    """Read numbers that were given with their `times`."""
    stamps = timing.parse_dates(np.array(source.times, dtype=object), origin, source)
    return _read_stamped(labels, values, stamps, origin, source, notes)


def _read_unstamped(
    table: Table, labels: list[str], values: np.ndarray, source: Source, notes: list[str]
) -> Reading:
    origin = table.origin
    spacing = np.diff(origin.line)[np.diff(origin.file) == 0]
    if not source.where and len(spacing) and spacing.min() < spacing.max():
        notes.append(
            "empty lines among rows without time stamps are skipped; write NaN for a missing value"
        )
    # Only their names put such files in order, and day10 belongs after day9.
    keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in origin.files]
    rows = np.argsort(np.argsort(np.argsort(keys))[origin.file], kind="stable")
    return in_given_order(labels, values[rows], origin.take(rows), source, notes)


def _read_stamped(
    labels: list[str],
    values: np.ndarray,
    stamps: Stamps,
    origin: Origin,
    source: Source,
    notes: list[str],
    explain_clash: Callable[[list[int]], None] | None = None,
) -> Reading:
    if source.stamps is not None:
        stamps = stamps._replace(mark_end=source.stamps == "end")
    present = ~np.isnan(values).all(axis=1)
    line = clock.timeline(stamps, present, origin, source.timezone, notes)
    kept = _without_repeats(values, line, origin, notes, explain_clash)
    step = grid.usual_step(line.elapsed[kept])
    kept = kept[grid.complete_rows(values[line.rows[kept]], origin.take(line.rows[kept]), notes)]

    rows, elapsed = line.rows[kept], line.elapsed[kept]
    values, origin = values[rows], origin.take(rows)
    offset = None if line.stamps.offset is None else line.stamps.offset[kept]
    stamps = line.stamps._replace(wall=line.stamps.wall[kept], offset=offset)
    index = clock.as_index(stamps, source.timezone)
    mark_end = stamps.mark_end and step is not None
    even = grid.regular(values, elapsed, step or 1, origin, source.max_gap, notes, mark_end)
    local = int(stamps.wall[0])
    if source.timezone and offset is not None:
        local = int(index[:1].tz_localize(None).asi8[0])
    return Reading(
        labels,
        grid.interpolate(values, elapsed - elapsed[0]),
        origin,
        even,
        stamps=index if stamps.timed else None,
        step_s=step / SECOND if step and stamps.timed else None,
        start_s=(local + even.shift) % DAY / SECOND if stamps.timed else 0.0,
        mark_end=mark_end,
        clock_changes=line.changes,
    )


def _without_repeats(
    values: np.ndarray,
    line: clock.Timeline,
    origin: Origin,
    notes: list[str],
    explain_clash: Callable[[list[int]], None] | None,
) -> np.ndarray:
    """Return the positions on the timeline that remain once identical rows are dropped."""
    repeats = np.flatnonzero(np.diff(line.elapsed) == 0) + 1
    earlier, later = values[line.rows[repeats - 1]], values[line.rows[repeats]]
    clash = ~((earlier == later) | (np.isnan(earlier) & np.isnan(later))).all(axis=1)
    if clash.any():
        at = repeats[np.argmax(clash)]
        first, second = (int(row) for row in line.rows[at - 1 : at + 1])
        if explain_clash:
            explain_clash([first, second])
        raise ValueError(
            f"{origin.at(second)}: the time stamp repeats that of {origin.at(first)} with another "
            "value; remove one, or set where, time_column, or timezone for a clock change"
        )
    if len(repeats):
        notes.append(
            f"dropped {len(repeats)} repeated rows, first at {origin.at(line.rows[repeats[0]])}"
        )
    return np.delete(np.arange(len(line.rows)), repeats)
