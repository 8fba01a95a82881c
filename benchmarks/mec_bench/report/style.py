"""The print style of every figure: IEEE's widths and type, whatever the user's own settings."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from mec_bench.text import Text
from mec_gym.core.storage import replacing

COLUMN_IN, PAGE_IN = 3.5, 7.16
SIZE_PT, DPI = 8, 300
# Matplotlib ships these fonts. The first looks like Times, and the others have signs that it lacks.
_FONTS = ["STIXGeneral", "DejaVu Serif", "DejaVu Sans"]
_SETTINGS: dict[str, Any] = {
    "font.family": _FONTS,
    "font.size": SIZE_PT,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,  # This embeds TrueType fonts. IEEE refuses the default, Type 3.
    "ps.fonttype": 42,
    "figure.dpi": DPI,
    "axes.titlesize": SIZE_PT,
    "axes.titlepad": 4,
    "axes.labelpad": 3,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "0.9",
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "legend.handlelength": 3.2,  # Long enough to show the dashes beside the marker.
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "legend.borderpad": 0.0,
    "legend.borderaxespad": 0.3,
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.pad": 2.0 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.minor.size": 1.5 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
}

# Okabe and Ito's palette without its yellow, then three of Paul Tol's muted colours, and grey.
_COLOURS = [
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#777777"),
]
_MARKERS = "osD^vx*+<>p"
_PATTERNS = (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.2, 1.2), (4, 1, 1, 1, 1, 1), (1, 2.6), (7, 1.5)
_DASHES = ["-", *((0, pattern) for pattern in _PATTERNS)]
BOUND_STYLE: dict[str, Any] = {"color": "black", "linestyle": (0, (9, 3)), "marker": ""}

LineStyle = dict[str, Any]


@contextmanager
def print_style() -> Iterator[None]:
    """Apply the print style, as a context or a decorator, and then restore the user's settings."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


@print_style()
def save(figure: Figure, path: Path) -> None:
    """Save a figure at its own size. The file holds no date, so equal figures give equal files."""
    form = path.suffix[1:].lower() or "png"
    metadata = {"CreationDate": None} if form == "pdf" else None
    figure.savefig(picture := io.BytesIO(), format=form, metadata=metadata)
    with replacing(path) as file:
        file.write(picture.getbuffer())


def save_both(figure: Figure, png: Path) -> None:
    """Save a figure as a PNG file, and as a PDF file beside it."""
    save(figure, png)
    figure.set_layout_engine("none")  # The PDF keeps the picture's layout.
    save(figure, png.with_suffix(".pdf"))


def line_styles(names: Iterable[str]) -> dict[str, LineStyle]:
    """Return a style for each agent. No two of the first 88 share both dashes and marker."""
    agents = [name for name in dict.fromkeys(names) if name != "bound"]
    return {"bound": BOUND_STYLE} | {
        name: {
            "color": _COLOURS[index % len(_COLOURS)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "markerfacecolor": "none",  # Markers show through each other where lines coincide.
            "linestyle": _DASHES[index % len(_DASHES)],
        }
        for index, name in enumerate(agents)
    }


@lru_cache(maxsize=10_000)
def width_pt(text: Text, bold: bool = False) -> float:
    """Measure one line of text, within `print_style`. An invalid formula raises `ValueError`."""
    font = FontProperties(weight="bold" if bold else "normal")
    source = text.drawn() if text.formulas else " ".join(str(text).split())
    return text_to_path.get_text_width_height_descent(source, font, bool(text.formulas))[0]
