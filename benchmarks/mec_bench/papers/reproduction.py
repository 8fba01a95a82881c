"""Load the papers' experiments as studies, and judge their claims."""

from importlib import import_module
from pathlib import Path

from mec_bench.papers.claims import Claim
from mec_bench.papers.guarantees import claim_of
from mec_bench.plan.study_file import Study, read_study
from mec_bench.report.study import publish_report
from mec_bench.report.verdicts import Verdicts
from mec_bench.store.manifest_file import read_manifest, read_results
from mec_bench.system_folders import folder_of
from mec_gym import env_ids


def paper_studies(env_id: str | None, quick: bool) -> dict[str, Study]:
    """Return the study of one env's paper or, without an id, of every env that has a paper."""
    paths = {name: folder_of(name) / "paper.toml" for name in ([env_id] if env_id else env_ids())}
    if env_id and not paths[env_id].exists():
        raise ValueError(f"{env_id} has no paper to reproduce")
    return {name: read_study(path, quick) for name, path in paths.items() if path.exists()}


def judge(env_id: str, out: Path) -> tuple[list[Claim], list[str]]:
    """Check the claims against a finished study, and write its report with them at the top.

    Returns:
        The claims, and a message for each agent that beat a bound.
    """
    names = [
        experiment.name.split()[0].rstrip(":") for experiment in read_manifest(out).experiments
    ]
    data = {name: list(read_results(out, index)) for index, name in enumerate(names)}
    module = import_module(f"mec_bench.systems.{folder_of(env_id).name}.claims")
    guarantees = list(module.guarantees(data.__getitem__)) if hasattr(module, "guarantees") else []
    claims = [*module.claims(data.__getitem__), *map(claim_of, guarantees)]
    report = publish_report(out, Verdicts([claim.row() for claim in claims], guarantees))
    return claims, [f"{env_id}, {alarm}" for alarm in report.alarms]
