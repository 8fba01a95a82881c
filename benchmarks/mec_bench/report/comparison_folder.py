"""Write the files of `compare --out`, and draw a page from them."""

import json
import warnings
from pathlib import Path

import pandas as pd

from mec_bench.agents.names import training_name
from mec_bench.report import html
from mec_bench.report.cdf import draw_cdf
from mec_bench.report.comparison import comparison_json, comparison_rows, comparison_table
from mec_bench.report.comparison_figure import Curves, draw_comparison
from mec_bench.report.style import save_both
from mec_bench.report.table import Table
from mec_bench.store.comparison_files import (
    CDF,
    CSV,
    CURVES,
    FORMAT,
    JSON,
    LOG,
    PICTURE,
    read_comparison,
)
from mec_bench.store.csv_files import write_csv, write_frame
from mec_bench.store.output_folder import OutputFolder, replace_file, staging
from mec_bench.store.results import Results
from mec_bench.store.trainings import each_training
from mec_gym.core.digests import file_digest
from mec_gym.core.storage import write_record, write_text


def save_comparison(results: Results, log: pd.DataFrame | None, folder: Path) -> None:
    if not results.names:
        warnings.warn(f"no agent finished, so nothing is written to {folder}", stacklevel=1)
        return
    curves = {name: Curves.of(results.agents[name], results.env_info) for name in results.names}
    record = {
        "about": results.env_info.model_dump(exclude_defaults=True),
        "decision_s": {name: results.agents[name].decision_s for name in results.names},
        "curves": {name: one._asdict() for name, one in curves.items()},
    }
    if _has_delays(results):
        record["delays"] = {
            training_name(name, number): [one.as_lists() for one in episodes.delays]
            for name in results.names
            for number, episodes in each_training(results.agents[name]).items()
        }
    with staging(folder) as stage:
        write_text(stage / JSON, json.dumps(comparison_json(results), indent=2) + "\n")
        write_csv(stage / CSV, *comparison_rows(results))
        if log is not None:
            write_frame(stage / LOG, log)
        write_record(stage / CURVES, record, FORMAT, indent=None)
        save_both(draw_comparison(results, curves), stage / PICTURE)
        if _has_delays(results):
            save_both(draw_cdf(results), stage / CDF)
        OutputFolder(folder, "compare").adopt(stage, run=file_digest(stage / JSON) or "")


def _has_delays(results: Results) -> bool:
    return any(episodes.delays for episodes in results.agents.values())


def save_log(log: pd.DataFrame, folder: Path) -> None:
    """Write only the log of slots, without the comparison's other files."""
    with staging(folder) as stage:
        write_frame(stage / LOG, log)
        replace_file(stage / LOG, folder / LOG)


def redraw_comparison(folder: Path, page_name: str) -> Table:
    """Write the table and the picture as a page. A picture with no stored curves is kept."""
    results, stored = read_comparison(folder)
    table, curves = comparison_table(results), {name: Curves(**one) for name, one in stored.items()}
    with staging(folder) as stage:
        picture = folder / PICTURE
        if curves or not picture.is_file():
            picture = stage / PICTURE
            save_both(draw_comparison(results, curves), picture)
        sections = [html.image(picture, "score"), html.as_html(table)]
        if _has_delays(results):
            save_both(draw_cdf(results), stage / CDF)
            sections.append(html.image(stage / CDF, "delay"))
        if causes := [(name, missing.cause) for name, missing in results.missing.items()]:
            sections.insert(0, html.as_html(Table("Failed", ("agent", "cause"), causes)))
        html.write_page(stage / page_name, results.task.env_id, sections)
        for path in list(stage.iterdir()):
            replace_file(path, folder / path.name)
    return table
