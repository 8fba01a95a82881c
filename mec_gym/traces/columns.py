"""Choose a table's rows and its columns of values, and refuse to guess between several."""

import re

import numpy as np
import pandas as pd

from mec_gym.traces import names, weather
from mec_gym.traces.decimals import is_missing, is_number
from mec_gym.traces.source import EVERY_COLUMN, Source
from mec_gym.traces.table import Table

_PLACE_WORD = re.compile(
    "zone|name|p?node|region(id)?|area|location|site|station|country|hub|market|bzn|ptid|"
    "mapcode|point|bus|cell|device|meter|sensor|series|variable|gebiet|land"
)
_ROW_NUMBER = re.compile(r"(index|idx|id|row|no|nr|n|#|)\.?|unnamed: \d+|\d+ \(no name\)")


def select_rows(table: Table, source: Source) -> tuple[Table, set[int]]:
    """Return the rows that `where` keeps, and the columns that it names."""
    named = set()
    for name, wanted in (source.where or {}).items():
        column = names.find(name, table.names, table.origin.label)
        codes, labels = pd.factorize(table.cells[:, column])
        hits = names.matching_labels(wanted, list(labels), table.origin.label, name)
        table = table.take(np.isin(codes, np.flatnonzero(pd.Index(labels).isin(hits))))
        named.add(column)
    return table, named


def value_columns(table: Table, source: Source, taken: set[int]) -> list[int]:
    """Return the columns to read. `taken` holds those that give the time or select rows."""
    place = table.origin.label
    takes_all = source.column == EVERY_COLUMN and EVERY_COLUMN not in table.names
    if source.column is not None and not takes_all:
        wanted = [source.column] if isinstance(source.column, str) else source.column
        return [_named_column(table, name) for name in wanted]
    if table.weather_form:
        standard = weather.standard_names(table.weather_form, table.names)
        kind = source.weather or "solar"
        for name in weather.DEFAULT_COLUMNS[kind]:
            if name in standard:
                return [standard.index(name)]
        raise ValueError(
            f"{place}: no {kind} column; set column to one of {names.listing(standard)}"
        )

    free = [at for at in range(len(table.names)) if at not in taken]
    sample = table.sample()
    numeric = [at for at in free if _holds_numbers(sample[:, at], table.cells[:, at])]
    if len(numeric) > 1:
        numeric = [at for at in numeric if not _numbers_rows(table, at)] or numeric
    if len(numeric) == 1 or (numeric and takes_all):
        return numeric
    if not numeric and len(free) == 1:
        return free
    if not numeric:
        raise ValueError(
            f"{table.origin.at(0)}: no column of numbers among {names.listing(table.names)}"
        )
    hint = ", or decimal to ',' if the commas are decimal marks" * (table.names == ["1", "2"])
    choices = names.listing(table.names[at] for at in numeric)
    raise ValueError(f"{place}: several columns hold numbers; set column to one of {choices}{hint}")


def _named_column(table: Table, name: str) -> int:
    if table.weather_form:
        standard = weather.standard_names(table.weather_form, table.names)
        if names.fold(name) in standard:
            return standard.index(names.fold(name))
    return names.find(name, table.names, table.origin.label)


def _holds_numbers(sample: np.ndarray, cells: np.ndarray) -> bool:
    """Count a damaged column too, so that its neighbour is not read in its place."""
    present = [cell for cell in sample if not is_missing(cell)]
    present = present or [cell for cell in pd.unique(cells) if not is_missing(cell)]
    with_unit = sum(is_number(cell.split()[0].rstrip("%")) for cell in present)
    return any(map(is_number, present)) or 2 * with_unit > len(present)


def _numbers_rows(table: Table, column: int) -> bool:
    if not _ROW_NUMBER.fullmatch(names.fold(table.names[column])):
        return False
    return all(cell.strip().isdigit() for cell in table.sample()[:, column])


def refuse_several_places(table: Table, taken: set[int]) -> None:
    """Refuse a table that holds a series for each of several zones, nodes or sites."""
    for column, name in enumerate(table.names):
        said = names.words(name)
        if column in taken or not any(map(_PLACE_WORD.fullmatch, said)) or said & {"time", "tz"}:
            continue
        labels = _labels(table.cells[:, column])
        # In a wide table, `Zone A` is a column of values.
        numeric = any(map(is_number, labels[:50])) and not said & {"id", "ptid"}
        if len(labels) > 1 and 2 * len(labels) <= len(table.cells) and not numeric:
            raise several_series(table, column, table.origin.label)


def separating_column(table: Table, rows: list[int], taken: set[int]) -> int | None:
    """Return a column of labels that tells apart rows with the same time stamp."""
    counts = {
        column: len(_labels(table.cells[:, column]))
        for column in range(len(table.names))
        if column not in taken and len(set(table.cells[rows, column])) > 1
    }
    labels = [
        column
        for column, count in counts.items()
        if not any(map(is_number, table.cells[rows, column])) or 4 * count <= len(table.cells)
    ]
    return min(labels, key=lambda column: counts[column], default=None)


def several_series(table: Table, column: int, place: str) -> ValueError:
    """Return the error that lists the values which `where` can choose."""
    name, labels = table.names[column], _labels(table.cells[:, column])
    return ValueError(
        f"{place}: the table holds several series; set where to one value of {name!r}, "
        f"such as where={{{name!r}: {labels[0]!r}}}; its values are {names.listing(labels)}"
    )


def _labels(cells: np.ndarray) -> list[str]:
    distinct = {names.fold(cell): cell.strip() for cell in pd.unique(cells)[:5000]}
    return [label for label in distinct.values() if label]
