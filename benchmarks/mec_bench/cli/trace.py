"""`mec-gym trace`, which shows how a data file is read."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer.models import OptionInfo

if TYPE_CHECKING:
    import pandas as pd

    from mec_gym.traces.grid import Grid

_UNITS_S = {"month": 2_629_800, "d": 86400, "h": 3600, "min": 60}


def _option(text: str, *flags: str, metavar: str | None = None) -> OptionInfo:
    return typer.Option(*flags, help=text, metavar=metavar, show_default=False)


def trace(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Read this file or quoted glob.")],
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Read this column. Repeat it for more.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Keep only the rows with this value. Repeat it for more."
        ),
    ] = None,
    weather: Annotated[
        str | None, typer.Option(metavar="solar|wind", help="Read sun or wind from a weather file.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw the series into this file.")
    ] = None,
    time_column: Annotated[
        list[str] | None,
        _option(
            "Read the time from this column, or give false to keep the order of the rows. "
            "Repeat it if the time is spread over several columns.",
            metavar="[PART=]NAME",
        ),
    ] = None,
    time_format: Annotated[
        str | None, _option("Parse time stamps with this strptime format, like '%d %m %Y %H:%M'.")
    ] = None,
    time_unit: Annotated[
        str | None, _option("Read elapsed or Unix time in this unit.", metavar="ns|us|ms|s|min|h|d")
    ] = None,
    step: Annotated[
        str | None, _option("Set the length of a sample or period, like 30min.")
    ] = None,
    events: Annotated[
        str | None, _option("Treat rows as events, and total them per step.", metavar="count|sum")
    ] = None,
    day_first: Annotated[
        bool | None,
        _option("Read 01/02/2024 as 1 February, or as 2 January.", "--day-first/--month-first"),
    ] = None,
    timezone: Annotated[str | None, _option("Set the time zone, like Europe/Paris.")] = None,
    stamps: Annotated[
        str | None,
        _option("Say which end of its interval a time stamp marks.", metavar="start|end"),
    ] = None,
    hour_25: Annotated[
        str | None,
        _option("Say which hour of a 25-hour day has the number 25.", metavar="last|repeated"),
    ] = None,
    decimal: Annotated[str | None, _option("Use this decimal mark.", metavar=".|,")] = None,
    delimiter: Annotated[
        str | None, _option(r"Split cells at this character. \t is a tab.")
    ] = None,
    encoding: Annotated[str | None, _option("Read the file in this text encoding.")] = None,
    header_line: Annotated[
        int | None, _option("Read the column names from this line. Give 0 if there are none.")
    ] = None,
    sheet: Annotated[str | None, _option("Read this sheet of a workbook or file in a zip.")] = None,
    missing: Annotated[
        list[str] | None, _option("Treat this number or word as missing. Repeat it for more.")
    ] = None,
    negative_limit: Annotated[
        float | None, _option("Readings at most this far below zero count as zero.")
    ] = None,
    max_gap: Annotated[int | None, _option("Fill gaps of at most this many samples.")] = None,
) -> None:
    """Show what is read from a price, weather or load file."""
    from mec_gym.traces.api import as_index, as_source, turbine_output, understand

    parsed = {
        "column": column or None,
        "where": _conditions(where or []) or None,
        "time_column": _time_column(time_column or []),
        "delimiter": "\t" if delimiter == r"\t" else delimiter,
        "missing": [_number_or_word(marker) for marker in missing or []],
    }
    # Every other flag is the option of the same name.
    options = {name: one for name, one in context.params.items() if name not in ("file", "plot")}
    source = as_source(file, **options | parsed)
    notes: list[str] = []
    grid = understand(source, notes)
    index = as_index(grid.rows.times, source.timezone)
    facts = _facts(grid, index)
    if source.weather == "wind":
        output = turbine_output(grid.values, *source.turbine).mean()
        facts.append(("turbine", f"{output:.1%} of rated power on average"))
    for label, text in facts:
        typer.echo(f"{label:<8}{text}")
    for note in dict.fromkeys(notes):
        typer.echo(f"warning: {note}", err=True)
    if plot is not None:
        from mec_bench.report.series import save_series

        save_series(grid, index, plot)
        typer.echo(f"{'plot':<8}{plot}")


def _conditions(pairs: list[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise ValueError(f"--where takes NAME=VALUE, got {pair!r}")
        conditions.setdefault(name, []).append(value)
    return conditions


def _time_column(given: list[str]) -> bool | dict[str, str] | list[str] | None:
    if [name.lower() for name in given] == ["false"]:
        return False
    if given and all(re.match(r"[a-z_]+=", name) for name in given):
        return dict(name.split("=", 1) for name in given)
    return given or None


def _number_or_word(text: str) -> float | str:
    try:
        return float(text) if any(map(str.isdigit, text)) else text
    except ValueError:
        return text


def _duration(seconds: float) -> str:
    unit = next((name for name, size in _UNITS_S.items() if seconds % size == 0), "s")
    return f"{seconds / _UNITS_S.get(unit, 1):g} {unit}"


def _number(value: float) -> str:
    return f"{value:.3f}" if abs(value) >= 1 or value == 0 else f"{value:.4g}"


def _facts(grid: "Grid", stamps: "pd.Index | None") -> list[tuple[str, str]]:
    rows, origin = grid.rows, grid.rows.origin
    file, count = origin.label, str(len(rows.values))
    if len(origin.files) > 1:
        file += f" ({len(origin.files)} files)"
    if rows.weather_form:
        file += f" ({rows.weather_form})"
    if len(grid.values) != len(rows.values):
        count += f" ({len(grid.values)} on the regular grid)"
    step = ["none" if grid.step_s is None else _duration(grid.step_s)]
    if rows.times.mark_end:
        step.append("stamps mark the interval's end")
    if grid.uneven:
        step.append(f"{grid.uneven} stamps off the grid")
    if grid.clock_changes:
        changes = "clock change" if grid.clock_changes == 1 else "clock changes"
        step.append(f"{grid.clock_changes} {changes}")
    facts = [
        ("file", file),
        ("count", count),
        ("period", "no time stamps" if stamps is None else f"{stamps[0]} to {stamps[-1]}"),
        ("step", "; ".join(step)),
        ("gaps", f"{grid.gaps} (samples filled: {grid.filled})" if grid.gaps else "0"),
    ]
    for name, values in zip(rows.names, rows.values.T, strict=True):
        extremes = f"{values.min():.10g} to {values.max():.10g}"
        facts += [("column", name), ("mean", _number(values.mean())), ("range", extremes)]
    return facts
