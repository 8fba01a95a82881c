"""Store and show the verdicts on a paper's claims, and the limits that the paper proves."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mec_bench.plan.env_info import EnvInfo
from mec_bench.report import figures, scales, style
from mec_bench.report.table import Table
from mec_bench.report.wording import Wording
from mec_bench.store.csv_files import as_typed, write_csv
from mec_bench.store.intervals import Bar, interval
from mec_gym.core.layout import Floats
from mec_gym.core.storage import read_record, write_record

_FORMAT = 1
_CLAIMS, _GUARANTEES = "claims.csv", "guarantees.json"
_HEADER = "claim", "measured", "verdict"


class Guarantee(NamedTuple):
    """A limit that a paper proves, beside what was measured, along the values of one option."""

    text: str
    option: str
    label: str  # The bounded quantity, with its unit.
    xs: list[float]
    measured: Floats  # (instance, x)
    limits: Floats  # (instance, x)

    @style.print_style()
    def draw(self) -> Figure:
        figure, (axes,) = figures.panels(1)
        line_style = style.line_styles(["measured"])["measured"]
        figures.band(axes, self.xs, _bar(self.measured), "measured", **line_style)
        figures.band(axes, self.xs, _bar(self.limits), "proved limit", **style.BOUND_STYLE)
        option = Wording(EnvInfo(sense="min")).key(self.option)
        figures.label(axes, option, self.label[0].upper() + self.label[1:])
        scales.ticks_at(axes, self.xs)
        scales.log_scale_if_wide(axes, [*self.measured.mean(axis=0), *self.limits.mean(axis=0)])
        figures.add_legend(figure)
        return figure


def _bar(samples: Floats) -> Bar:
    return interval(samples).within(0.0 if samples.min() >= 0 else -np.inf)


class Verdicts(NamedTuple):
    rows: list[tuple[str, ...]]
    guarantees: list[Guarantee]

    def table(self, caption: str) -> Table:
        return Table(caption, _HEADER, self.rows)

    def write(self, folder: Path) -> None:
        write_csv(folder / _CLAIMS, _HEADER, self.rows)
        if self.guarantees:
            plain = [
                one._asdict() | {"measured": one.measured.tolist(), "limits": one.limits.tolist()}
                for one in self.guarantees
            ]
            write_record(folder / _GUARANTEES, {"guarantees": plain}, _FORMAT)

    @classmethod
    def read(cls, folder: Path) -> "Verdicts | None":
        try:
            with (folder / _CLAIMS).open(newline="", encoding="utf-8-sig") as file:
                header, *rows = csv.reader(file)
        except (OSError, ValueError, csv.Error):
            return None
        if tuple(header) != _HEADER:  # This is an unrelated file of the user's.
            return None
        guarantees = []
        if (folder / _GUARANTEES).exists():
            for one in read_record(folder / _GUARANTEES, _FORMAT)["guarantees"]:
                arrays = {name: np.array(one[name]) for name in ("measured", "limits")}
                guarantees.append(Guarantee(**one | arrays))
        return cls([tuple(map(as_typed, row)) for row in rows], guarantees)
