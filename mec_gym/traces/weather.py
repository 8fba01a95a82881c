"""Support for the weather formats TMY2, TMY3, EPW, NSRDB and PVGIS, with pvlib's column names."""

import io
import re
import tempfile
from pathlib import Path

from mec_gym.traces import names

TMY2 = re.compile(rb".*[NS] +\d+ +\d+ +[EW] +\d+ +\d+.*\n \d{20}\S{100}")
DEFAULT_COLUMNS = {"solar": ("ghi", "poa_global"), "wind": ("wind_speed",)}
_TMY2 = {"GHI": "ghi", "DNI": "dni", "DHI": "dhi", "Wspd": "wind_speed", "DryBulb": "temp_air"}
_EPW_MISSING = {"ghi": 9999.0, "dni": 9999.0, "dhi": 9999.0, "wind_speed": 999.0, "temp_air": 99.9}
_TMY2_MISSING = _EPW_MISSING | {"wind_speed": 99.9, "temp_air": 999.9}


def locate(rows: list[list[str]]) -> tuple[str, list[str], range] | None:
    """Return a weather file's format, its column names and the row above its data.

    Return None if the rows are not those of a weather file.
    """
    above: set[str] = set()
    for at, row in enumerate(rows[:40]):
        cells, here = [names.fold(cell) for cell in row], range(at, at + 1)
        if cells[:2] == ["date (mm/dd/yyyy)", "time (hh:mm)"]:
            return "TMY3", row, here
        if cells[:6] == ["year", "month", "day", "hour", "etr", "etrn"]:
            return "TMY2", row, here
        if cells[:5] == ["year", "month", "day", "hour", "minute"] and "source" in above:
            return "NSRDB", row, here
        if cells[0] == "data periods" and "location" in above:
            from pvlib.iotools import read_epw

            least = "LOCATION,,,,,,0,0,0,0\n" + "HEADER\n" * 7 + "1990,1,1,1" + ",0" * 31
            return "EPW", list(read_epw(io.StringIO(least))[0].columns)[: len(row)], here
        if cells[0] in ("time(utc)", "time") and any("(decimal degrees)" in c for c in above):
            return "PVGIS", row, here
        above.add(cells[0])
    return None


def tmy2_as_text(text: str, name: str) -> str:
    """Return a TMY2 file, whose fields have fixed widths, as CSV with the same line numbers."""
    from pvlib.iotools import read_tmy2

    rows = text.rstrip().split("\n")[1:]
    with tempfile.TemporaryDirectory() as folder:
        # pvlib needs a path, and cannot read a place whose name has two words.
        Path(folder, "year").write_text("\n".join(["0 TOWN XX 0 N 0 0 W 0 0 0", *rows]), "utf-8")
        try:
            frame = read_tmy2(Path(folder, "year"))[0]
        except ValueError:
            sound = re.compile(r" \d{20}[-\dA-I?]{121}\s*").fullmatch
            line = next((at for at, row in enumerate(rows, 2) if not sound(row)), 2)
            raise ValueError(f"{name}, line {line}: this is not a row of a TMY2 file") from None
    frame[["Wspd", "DryBulb", "DewPoint"]] /= 10  # The file stores these in tenths of a unit.
    return frame.assign(year=frame["year"] + 1900).to_csv(index=False, float_format="%.10g")


def standard_names(form: str | None, columns: list[str]) -> list[str]:
    """Return pvlib's name for each column that has one."""
    if form is None:
        return columns
    from pvlib.iotools import psm4, pvgis, tmy

    maps = {"TMY3": tmy.VARIABLE_MAP, "NSRDB": psm4.VARIABLE_MAP, "PVGIS": pvgis.VARIABLE_MAP}
    known = {names.fold(own): name for own, name in maps.get(form, _TMY2).items()}
    return [known.get(names.fold(column), column) for column in columns]


def missing_marker(form: str | None, standard_name: str) -> float | None:
    """Return the number that stands for a missing value in this column."""
    markers = {"EPW": _EPW_MISSING.get(standard_name), "TMY2": _TMY2_MISSING.get(standard_name)}
    return (markers | {"TMY3": -9900.0, "NSRDB": -9999.0}).get(form or "")
