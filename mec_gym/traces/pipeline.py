"""The stages in their line: text, table, selection, times, values, order, and then `grid`."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mec_gym.traces import advice, names, order, selection, table, text, times, values, weather
from mec_gym.traces.options import Options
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


def from_frame(given: dict[str, Any]) -> dict[str, Any]:
    """Read a pandas object as the CSV that it would write. Return it as `values` and `times`."""
    frame = pd.DataFrame(given["values"])
    own = {name: given[name] for name in given.keys() & Options.model_fields.keys()}
    nodes = all(re.fullmatch(r"[Pp]?\d{1,3}", str(name)) for name in frame)  # and never hours
    own["column"] = [*map(str, names.several(own.get("column")))] or ("*" if nodes else None)
    used_up = ["column", "where", "time_column", "decimal", "time_format", "time_unit"]
    if given.get("times") is not None:
        own, used_up = own | {"time_column": False} | dict.fromkeys(used_up[4:]), used_up[:4]
    elif frame.index.dtype.kind in "mM" and own.get("time_column") is None:
        own["time_column"] = f"{frame.index.name or ''} (pandas index)".strip()
    # The header is line -1, so that messages count the rows from 0.
    options, notes = Options(**own).model_copy(update={"header_line": -1}), list[str]()
    csv = text.from_string("values", _as_csv(frame, options.decimal or "."), ",")
    found = table.read_table([csv._replace(first_line=-1)], options, "values", notes)
    _, numbers, when, *_ = _from_table(found._replace(files=()), options, notes).rows
    if notes:
        warnings.warn(f"values: {'; '.join(dict.fromkeys(notes))}", stacklevel=2)
    plain = {name: value for name, value in given.items() if name not in used_up}
    plain["values"] = numbers[:, 0] if numbers.shape[1] == 1 else numbers
    if when.kind != "count" or (np.diff(when.wall) != SECOND).any():
        plain["times"] = _as_texts(when)
    return plain | ({} if when.mark_end is None else {"stamps": ("start", "end")[when.mark_end]})


def _from_table(found: table.Table, options: Options, notes: list[str]) -> order.Timeline:
    chosen, form = selection.select(found, options, notes), found.layouts[0].weather_form
    when = times.read_times(chosen.time, options, form, notes) if chosen.time else None
    if when is None and (options.time_format or options.time_unit or options.events):
        raise ValueError(f"{found.label}: no column holds the time; set time_column")
    if options.time_column is not False and (when is None or when.kind != "date"):
        advice.check_time(chosen, options, when is not None, notes)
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


def _as_csv(frame: pd.DataFrame, mark: str) -> str:
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    index = pd.Timestamp(0) + index if index.dtype.kind == "m" else index
    if index.dtype.kind in "iuf" and index.name is None and not index.min() > 1e7:
        index = pd.RangeIndex(len(frame))  # These are row numbers, and no Unix times or dates.
    frame = frame.set_axis(index).infer_objects()
    frame = frame.apply(lambda own: own.astype(float) if own.dtype.kind in "bf" else own)
    frame = frame.rename_axis([f"{name or ''} (pandas index)" for name in index.names])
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
