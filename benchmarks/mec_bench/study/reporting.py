"""Draw a study's report from its folder, and put it there."""

import shutil
from pathlib import Path

from mec_bench.output.folder import OutputFolder, staging
from mec_bench.output.report import Report, write_report
from mec_bench.study.findings import open_findings
from mec_bench.verdicts import Verdicts


def publish_report(out: Path, verdicts: Verdicts | None = None) -> Report:
    """A paper's verdicts lead the report. Without new ones, any stored ones do."""
    findings, verdicts = open_findings(out), verdicts or Verdicts.read(out)
    with staging(out) as stage:
        if verdicts:
            verdicts.write(stage)
        report = write_report(findings, stage, verdicts)
        for path in findings.kept or ():
            shutil.copyfile(path, stage / path.relative_to(out))
        OutputFolder(out, "study").adopt(stage, findings.run, whole=not report.missing.rows)
    return report
