"""The stages in their line: text, table, selection, times, values, order, and then `grid`."""

from pathlib import Path

import numpy as np

from mec_gym.traces import advice, order, selection, table, text, times, values, weather
from mec_gym.traces.options import Options
from mec_gym.traces.rows import SECOND, Rows, Times


def from_files(files: list[Path], label: str, options: Options, notes: list[str]) -> order.Timeline:
    texts = text.read_texts(files, options, label)
    try:
        line = from_table(table.read_table(texts, options, label, notes), options, notes)
    except ValueError as error:
        hint = text.encoding_advice(texts[0], str(error).replace(texts[0].name, ""))
        raise ValueError(f"{error}; {hint}" if hint else str(error)) from None
    if not options.encoding and text.GARBLED.search(shown := " ".join(line.rows.names)):
        notes.extend(filter(None, [text.encoding_advice(texts[0], shown)]))
    return line


def from_table(found: table.Table, options: Options, notes: list[str]) -> order.Timeline:
    chosen, form = selection.select(found, options, notes), found.layouts[0].weather_form
    when = times.read_times(chosen.time, options, form, notes) if chosen.time else None
    if when is None and (options.time_format or options.time_unit or options.events):
        raise ValueError(f"{found.label}: no column holds the time; set time_column")
    if options.time_column is not False and (when is None or when.kind != "date"):
        advice.check_unused_time(chosen, when is not None, notes)
    if not form and not options.events:
        advice.check_places(chosen, options)
    origin = [*chosen.values, *chosen.time.values()][0].origin
    spacing = np.diff(origin.line)[np.diff(origin.file) == 0]
    if when is None and not options.where and len(spacing) and np.ptp(spacing):
        notes.append("empty lines without time stamps are skipped; write NaN for a missing value")
    labels = [column.name for column in chosen.values] or ["events"]
    numbers = values.read_values(chosen, options, notes)
    wind = bool(form) and "wind_speed" in weather.standard_names(form, labels)
    when = when or Times("count", np.arange(len(numbers)) * SECOND)
    rows = Rows(labels, numbers, when, origin, form, wind)
    try:
        return order.put_in_order(rows, options, notes)
    except order.RepeatedTime as error:
        raise ValueError(f"{error}; {advice.for_repeats(chosen, options)}") from None
