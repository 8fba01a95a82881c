"""Write the report of `benchmark --out`, from the folder's own cells."""

import json
from pathlib import Path

from mec_bench.ranking.standings import Standings
from mec_bench.report import html
from mec_bench.store.csv_files import write_csv
from mec_bench.store.manifest_file import read_manifest, read_results
from mec_bench.store.output_folder import OutputFolder, staging
from mec_bench.store.stored_study import frame_of_cells, identity_of
from mec_gym.core.storage import write_text


def publish_standings(folder: Path) -> Standings:
    manifest, (frame, missing) = read_manifest(folder), frame_of_cells(folder)
    standings = Standings.of(manifest, read_results(folder))
    sections = [*map(html.paragraph, standings.failures())]
    sections += map(html.as_html, (standings.table(), standings.task_table()))
    with staging(folder) as stage:
        write_text(stage / "benchmark.json", json.dumps(standings.to_json(), indent=2) + "\n")
        write_csv(stage / "results.csv", list(frame.columns), frame.itertuples(index=False))
        html.write_page(stage / "report.html", manifest.title, sections)
        OutputFolder(folder, "study").adopt(stage, identity_of(folder), whole=not missing)
    return standings
