"""A pandas object is read as the CSV file that it would write. A `Source` keeps the result."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from mec_gym.traces import names, pipeline, rows, table, text
from mec_gym.traces.options import Options


def as_plain_values(given: dict[str, Any]) -> dict[str, Any]:
    """Return a source's options, with `values` and `times` in place of the pandas object."""
    own = {name: given[name] for name in given.keys() & Options.model_fields.keys()}
    own["column"] = list(map(str, names.several(own.get("column")))) or None
    used_up = ["column", "where", "time_column", "decimal", "time_format", "time_unit"]
    if given.get("times") is not None:
        own, used_up = own | {"time_column": False} | dict.fromkeys(used_up[4:]), used_up[:4]
    # The header is line -1, so that messages count the rows from 0.
    options, notes = Options(**own).model_copy(update={"header_line": -1}), list[str]()
    csv = text.from_string("values", _as_csv(pd.DataFrame(given["values"]), options), ",")
    found = table.read_table([csv._replace(first_line=-1)], options, "values", notes)
    found = found._replace(files=())
    _, values, times, *_ = pipeline.from_table(found, options, notes).rows
    if notes:
        warnings.warn(f"values: {'; '.join(dict.fromkeys(notes))}", stacklevel=2)
    plain = {name: value for name, value in given.items() if name not in used_up}
    plain["values"] = values[:, 0] if values.shape[1] == 1 else values
    if times.kind != "count" or (np.diff(times.wall) != rows.SECOND).any():
        plain["times"] = _as_texts(times)
    return plain | ({} if times.mark_end is None else {"stamps": ("start", "end")[times.mark_end]})


def _as_csv(frame: pd.DataFrame, options: Options) -> str:
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    index = frame.index  # Numbers in it count rows, unless they are named as time or are Unix time.
    says_time = names.TIME.search(names.fold(index.name))
    is_data = index.dtype.kind not in "iuf" or says_time or index.min() > 3e8
    frame = frame.apply(lambda own: own.astype(float) if own.dtype.kind in "bf" else own)
    header, mark = list(map(str, frame.columns)), options.decimal or "."
    return frame.to_csv(header=header, index=bool(is_data), na_rep="NaN", decimal=mark)


def _as_texts(times: rows.Times) -> list[str]:
    if times.kind == "count":
        return [f"{count / rows.SECOND:.6f}" for count in times.wall]
    stamps = times.wall.astype("M8[us]")
    texts = (stamps if (times.wall % rows.SECOND).any() else stamps.astype("M8[s]")).astype(str)
    if times.offset is None:
        return texts.tolist()
    minutes = (times.offset // rows.MINUTE).tolist()
    suffix = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)}
    return [stamp + suffix[own] for stamp, own in zip(texts.tolist(), minutes, strict=True)]
