"""A self-contained HTML page, and the tables and pictures in it."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from PIL import Image

from mec_bench.report.style import DPI, print_style
from mec_bench.report.table import Entry, Table
from mec_bench.text import Text
from mec_gym.core.storage import write_text

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; margin: 2em auto; max-width: 70em; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
caption { text-align: left; color: #555; padding-bottom: .4em }
th, td { padding: .2em 1.2em .2em 0; text-align: left; border-bottom: 1px solid #ddd }
td { white-space: pre-wrap }
img { max-width: 100% }
.sheet { overflow-x: auto; margin: 1.5em 0 }
.sheet table { margin: 0; min-width: min(100%, 34em) }
.sheet p { margin: .4em 0; color: #555; font-size: 13px }
.number { text-align: right; padding: .2em 0 .2em 1.2em }
td.number { white-space: nowrap }
"""
_PIXELS_PER_IN = 140  # At this scale, text in the figures is as large as the page's text.
_FORMULA_PT = 12


def heading(text: str) -> str:
    return f"<h2>{html.escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def as_html(table: Table) -> str:
    def line(tag: str, row: Sequence[Entry]) -> str:
        cells = []
        for at, entry in enumerate(row):
            text = _inline(entry.text)
            if entry.bold or entry.underlined:
                text = f"<b>{text}</b>" if entry.bold else f"<u>{text}</u>"
            is_number = 0 < table.name_columns <= at
            cells.append(f"<{tag}{' class=number' if is_number else ''}>{text}</{tag}>")
        return f"<tr>{''.join(cells)}</tr>"

    header, *rows = table.entries()
    inside = f"<caption>{_inline(Text.of(table.caption))}</caption>{line('th', header)}"
    inside += "".join(line("td", row) for row in rows)
    if not table.name_columns:
        return f"<table>{inside}</table>"
    return (
        f'<div class=sheet><table id="{html.escape(table.label)}">{inside}</table>'
        f"<p>{_inline(table.footnote())}</p></div>"
    )


def _inline(text: Text) -> str:
    """Return text as HTML. Formulas become small pictures, so that the page needs no script."""
    parts = enumerate(text.parts)
    return "".join(_formula(part) if at % 2 else html.escape(part) for at, part in parts)


@lru_cache
@print_style()
def _formula(source: str) -> str:
    file, font = io.BytesIO(), FontProperties(size=_FORMULA_PT)
    depth_pt = math_to_image(f"${source}$", file, font, dpi=DPI, format="png")
    height_pt = Image.open(file).height * 72 / DPI
    em = _FORMULA_PT / 1.15  # The formulas' font looks smaller than the page's.
    style = f"height: {height_pt / em:.2f}em; vertical-align: {-depth_pt / em:.2f}em"
    return _embedded(file.getvalue(), source, style)


def image(path: Path, alt: str) -> str:
    with Image.open(path) as picture:
        width_in = picture.width / (picture.info.get("dpi", [DPI])[0] or DPI)
    return _embedded(path.read_bytes(), alt, f"width: {width_in * _PIXELS_PER_IN:.0f}px")


def _embedded(png: bytes, alt: str, style: str) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{html.escape(alt)}" style="{style}" src="data:image/png;base64,{data}">'


def write_page(path: Path, title: str, sections: Iterable[str]) -> None:
    title = html.escape(title)
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
    head += f"<style>{_STYLE}</style><h1>{title}</h1>"
    write_text(path, "\n".join([head, *sections, "</html>"]))
