"""A paper's judged claims and proved bounds, as a folder stores them."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mec_bench.claims import Claim
from mec_bench.guarantees import Guarantee
from mec_bench.output.tables import Table, as_typed, write_csv
from mec_gym.core.storage import read_record, write_record

_FORMAT = 1
_CLAIMS, _GUARANTEES = "claims.csv", "guarantees.json"


class Verdicts(NamedTuple):
    rows: list[tuple[str, ...]]
    guarantees: list[Guarantee]

    def table(self, mark: str) -> Table:
        return Table(f"The paper's claims{mark}", Claim.HEADER, self.rows)

    def write(self, folder: Path) -> None:
        write_csv(folder / _CLAIMS, Claim.HEADER, self.rows)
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
        if tuple(header) != Claim.HEADER:  # Some file of the user's.
            return None
        guarantees = []
        if (folder / _GUARANTEES).exists():
            for one in read_record(folder / _GUARANTEES, _FORMAT)["guarantees"]:
                arrays = {name: np.array(one[name]) for name in ("measured", "limits")}
                guarantees.append(Guarantee(**one | arrays))
        return cls([tuple(map(as_typed, row)) for row in rows], guarantees)
