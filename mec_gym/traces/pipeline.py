"""The stages of reading a file, in order: text, table, selection, times, values and order.

Each stage has a module of that name. `api` then runs the last stage, which is `grid`.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mec_gym.traces import advice, names, order, selection, table, text, times, values, weather
from mec_gym.traces.options import EVERY_COLUMN, Options
from mec_gym.traces.rows import MINUTE, SECOND, Rows, Times


def from_files(files: list[Path], label: str, options: Options, notes: list[str]) -> order.Timeline:
    texts = text.read_texts(files, options, label)
    try:
        line = _from_table(table.read_table(texts, options, label, notes), options, notes)
    except ValueError as error:
        hint = text.encoding_advice(texts[0], str(error).replace(texts[0].name, ""))
        raise ValueError(f"{error}; {hint}" if hint else str(error)) from None
    if not options.encoding and text.GARBLED.search(shown := " ".join(line.rows.names)):
        notes.extend(filter(None, [text.encoding_advice(texts[0], shown)]))
    return line


def from_frame(given: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """Read a pandas object as if it were the CSV file that it would write.

    Return the options of a `Source` in which plain `values` and `times` replace the object.
    """
    frame = pd.DataFrame(given["values"])
    own = {name: value for name, value in given.items() if name in Options.model_fields}
    own["column"] = [str(name) for name in names.several(own.get("column"))] or None
    if not own["column"] and all(re.fullmatch(r"[Pp]?\d{1,3}", str(name)) for name in frame):
        own["column"] = EVERY_COLUMN  # Numbered columns of a frame stand for nodes, not for hours.
    used_up = ["column", "where", "time_column", "decimal"]
    if given.get("times") is None:
        used_up += ["time_format", "time_unit"]
    else:  # The time options are applied later, to the given `times`.
        own |= {"time_column": False, "time_format": None, "time_unit": None}
    options = Options(**own).model_copy(update={"header_line": 1})

    csv = text.from_string("values", _as_csv(frame, options.decimal or "."), ",")
    found = table.read_table([csv], options, "values", notes)
    found = found._replace(index_columns=frame.index.nlevels)
    if frame.index.dtype.kind in "mM" and options.time_column is None:
        options = options.model_copy(update={"time_column": found.names[0]})
    rows = _from_table(found, options, notes).rows

    plain = {name: value for name, value in given.items() if name not in used_up}
    plain["values"] = rows.values[:, 0] if len(rows.names) == 1 else rows.values
    if rows.times.kind != "count" or (np.diff(rows.times.wall) != SECOND).any():
        plain["times"] = _as_texts(rows.times)
    if rows.times.mark_end is not None:
        plain["stamps"] = "end" if rows.times.mark_end else "start"
    return plain


def _from_table(found: table.Table, options: Options, notes: list[str]) -> order.Timeline:
    chosen = selection.select(found, options, notes)
    rows = _as_rows(chosen, options, notes)
    time_names = [column.name for column in chosen.time.values()]
    # Free the columns' text, which takes more memory than the parsed rows.
    chosen = chosen._replace(values=[], time={})
    try:
        return order.put_in_order(rows, options, notes)
    except order.RepeatedTime as error:
        raise ValueError(f"{error}; {advice.for_repeats(chosen, time_names, options)}") from None


def _as_rows(chosen: selection.Selection, options: Options, notes: list[str]) -> Rows:
    form = chosen.table.layouts[0].weather_form
    when = times.read_times(chosen.time, options, form, notes) if chosen.time else None
    if when is None and (options.time_format or options.time_unit or options.events):
        raise ValueError(f"{chosen.table.label}: no column holds the time; set time_column")
    if options.time_column is not False and (when is None or when.kind != "date"):
        advice.check_time(chosen, options, when is not None, notes)
    if not form and not options.events:
        advice.check_places(chosen, options)
    origin = [*chosen.values, *chosen.time.values()][0].origin
    if when is None and not options.where:
        spacing = np.diff(origin.line)[np.diff(origin.file) == 0]
        if len(spacing) and np.ptp(spacing):
            notes.append(
                "empty lines without time stamps are skipped; write NaN for a missing value"
            )
    labels = [column.name for column in chosen.values] or ["events"]
    numbers = values.read_values(chosen, options, notes)
    wind = bool(form) and "wind_speed" in weather.standard_names(form, labels)
    when = when or Times("count", np.arange(len(numbers)) * SECOND)
    return Rows(labels, numbers, when, origin, form, wind)


def _as_csv(frame: pd.DataFrame, mark: str) -> str:
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    index = pd.Timestamp(0) + index if index.dtype.kind == "m" else index
    if index.dtype.kind in "iuf" and index.name is None and not index.min() > 1e7:
        index = pd.RangeIndex(len(frame))  # The index holds row numbers, not Unix times or dates.
    frame = frame.set_axis(index).infer_objects()
    frame = frame.apply(lambda own: own.astype(float) if own.dtype.kind in "bf" else own)
    frame = frame.rename_axis([f"{name or ''} {names.INDEX}" for name in index.names])
    return frame.to_csv(header=[str(name) or "0" for name in frame], na_rep="NaN", decimal=mark)


def _as_texts(when: Times) -> list[str]:
    if when.kind == "count":
        return [f"{count / SECOND:.6f}" for count in when.wall]
    unit = "M8[us]" if (when.wall % SECOND).any() else "M8[s]"
    texts = when.wall.astype("M8[us]").astype(unit).astype(str).tolist()
    if when.offset is None:
        return texts
    minutes = (when.offset // MINUTE).tolist()
    suffix = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)}
    return [stamp + suffix[own] for stamp, own in zip(texts, minutes, strict=True)]
