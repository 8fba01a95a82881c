"""The papers' experiments as studies, and their claims."""

from importlib import import_module
from pathlib import Path

from mec_bench.claims import Claim
from mec_bench.output.report import write_report
from mec_bench.output.tables import Table, write_csv
from mec_bench.study.plan import Study, read_study
from mec_bench.study.results import results
from mec_bench.systems import folder_of
from mec_gym import env_ids


def paper_studies(env_id: str | None, quick: bool) -> dict[str, Study]:
    """The study of one env's paper, or of all that have one."""
    paths = {name: folder_of(name) / "paper.toml" for name in ([env_id] if env_id else env_ids())}
    if env_id and not paths[env_id].exists():
        raise ValueError(f"{env_id} has no paper to reproduce")
    return {name: read_study(path, quick) for name, path in paths.items() if path.exists()}


def judge(env_id: str, study: Study, out: Path) -> list[Claim]:
    """Check the claims against a finished study, and write its report with them at the top."""
    data = {e.name.split()[0].rstrip(":"): list(results(study, e, out)) for e in study.experiments}
    module = import_module(f"mec_bench.systems.{folder_of(env_id).name}.claims")
    guarantees = list(module.guarantees(data.__getitem__)) if hasattr(module, "guarantees") else []
    claims = [*module.claims(data.__getitem__), *(one.claim() for one in guarantees)]
    table = Table("The paper's claims", Claim.HEADER, [claim.row() for claim in claims])
    write_report(study, out, [table], {one.text: one.draw() for one in guarantees})
    write_csv(out / "claims.csv", table.header, table.rows)
    return claims
