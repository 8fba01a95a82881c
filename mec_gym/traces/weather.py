"""TMY3, EPW, NSRDB and PVGIS files. pvlib's readers give their time stamps and column names."""

import io
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mec_gym.traces import names
from mec_gym.traces.stamps import Stamps

_HEAD_ROWS = 40
_EPW_FIELDS = 35
_EPW_TIME = slice(0, 5)
_PVGIS_STAMP = re.compile(r"\s*\d{8}:\d{4}\s*")

DEFAULT_COLUMNS = {"solar": ("ghi", "poa_global"), "wind": ("wind_speed",)}
_MISSING = {"TMY3": -9900.0, "NSRDB": -9999.0}
_EPW_MISSING = {"ghi": 9999.0, "dni": 9999.0, "dhi": 9999.0, "wind_speed": 999.0, "temp_air": 99.9}


def locate(text: np.ndarray) -> tuple[str, list[str], np.ndarray] | None:
    """Return a weather file's form, its column names and its rows of data, or None."""
    above: set[str] = set()
    for at, row in enumerate(text[:_HEAD_ROWS]):
        cells = [names.fold(cell) for cell in row]
        rest = np.arange(at + 1, len(text))
        if cells[:2] == ["date (mm/dd/yyyy)", "time (hh:mm)"]:
            return "TMY3", list(row), rest
        if cells[:5] == ["year", "month", "day", "hour", "minute"] and "source" in above:
            return "NSRDB", list(row), rest
        if cells[0] == "data periods" and "location" in above:
            return "EPW", (_epw_names() + [""] * len(row))[: len(row)], rest
        if cells[0] in ("time(utc)", "time") and any("(decimal degrees)" in c for c in above):
            stamped = [row for row in rest if _PVGIS_STAMP.fullmatch(text[row, 0])]
            return "PVGIS", list(row), rest[rest <= max(stamped, default=len(text))]
        above.add(cells[0])
    return None


def _epw_frame(time_cells: Sequence[Sequence[str]]) -> pd.DataFrame:
    from pvlib.iotools import read_epw

    padding = ",0" * (_EPW_FIELDS - _EPW_TIME.stop)
    head = "LOCATION,,,,,,0,0,0,0\n" + "HEADER\n" * 7
    return read_epw(io.StringIO(head + _csv(time_cells, padding)))[0]


def _epw_names() -> list[str]:
    return list(_epw_frame([["1990", "1", "1", "1", "0"]]).columns)


def _csv(rows: Sequence[Sequence[str]], padding: str = "") -> str:
    return "".join(",".join(cell.strip() for cell in row) + padding + "\n" for row in rows)


def standard_names(form: str, columns: list[str]) -> list[str]:
    """Return pvlib's name for each column that has one."""
    from pvlib.iotools import psm4, pvgis, tmy

    module = {"TMY3": tmy, "NSRDB": psm4, "PVGIS": pvgis}.get(form)
    known = {names.fold(k): name for k, name in module.VARIABLE_MAP.items()} if module else {}
    return [known.get(names.fold(column), column) for column in columns]


def missing_marker(form: str | None, standard_name: str) -> float | None:
    """Return the number that stands for a missing value in this column."""
    return _EPW_MISSING.get(standard_name) if form == "EPW" else _MISSING.get(form or "")


def pvlib_stamps(form: str, cells: np.ndarray) -> Stamps | None:
    """Return the stamps by pvlib's reader, or None where it cannot read them.

    pvlib takes only files exactly as published, so it gets a clean copy of the time columns.
    """
    # read_tmy3 would move 29 February onto 1 March.
    if form == "TMY3" and any(re.match(r"\s*0?2/29/", date) for date in cells[:, 0]):
        return None
    try:
        index = _pvlib_index(form, cells)
    except (ValueError, TypeError, AttributeError, KeyError, IndexError):
        return None
    # read_epw ignores minutes, and so repeats the stamps of a file with several rows an hour.
    if len(index) != len(cells) or index.hasnans or index.has_duplicates:
        return None
    wall = index.tz_localize(None).as_unit("us").asi8
    return Stamps(wall, mark_end=form == "TMY3", typical=True)


def _pvlib_index(form: str, cells: np.ndarray) -> pd.DatetimeIndex:
    from pvlib import iotools

    if form == "EPW":
        return _epw_frame(cells[:, _EPW_TIME].tolist()).index
    if form == "TMY3":
        head = "0,,,0,0,0,0\nDate (MM/DD/YYYY),Time (HH:MM)\n"
        return iotools.read_tmy3(io.StringIO(head + _csv(cells[:, :2].tolist())))[0].index
    if form == "NSRDB":
        head = "Local Time Zone,Time Zone,Latitude,Longitude,Elevation\n0,0,0,0,0\n"
        body = "Year,Month,Day,Hour,Minute\n" + _csv(cells[:, :5].tolist())
        return iotools.read_nsrdb_psm4(io.StringIO(head + body))[0].index
    # read_pvgis_tmy insists on exactly 8,760 rows, and the hourly reader takes the same stamps.
    head = "Latitude:0\nLongitude:0\nElevation:0\nRadiation database:\ntime,Int\n"
    body = _csv(cells[:, :1].tolist(), ",0")
    return iotools.read_pvgis_hourly(io.StringIO(head + body), "csv")[0].index
