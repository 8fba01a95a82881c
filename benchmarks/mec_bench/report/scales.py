"""The scales and ticks of a figure's axes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from mec_bench.report.figures import Values, grid_shape
from mec_bench.report.style import width_pt
from mec_bench.text import Text

_WIDE = 8  # Lines that lie further apart than this factor get a log scale.
_MOST_TICKS = 40  # With more points than this, Matplotlib chooses the ticks.


def number(value: float) -> Text:
    """Format a number, as in 0.25, 20,000 or 3×10⁻⁸."""
    if value == 0 or not math.isfinite(value) or 1e-3 <= abs(value) < 1e6:
        return Text.of(f"{value:{',' if abs(value) >= 1e4 else ''}.10g}".replace("-", "−"))
    digits, exponent = f"{value:.9e}".split("e")
    digits = digits.rstrip("0").rstrip(".")
    factor = "" if digits == "1" else rf"{digits}{{\times}}"
    return Text(("", f"{factor}10^{{{int(exponent)}}}", ""))


def is_wide(values: Sequence[float], factor: float) -> bool:
    return len(values) > 0 and min(values) > 0 and max(values) >= factor * min(values)


def log_scale(axes: Axes, axis: str, values: Sequence[float]) -> None:
    """Set a log scale, with ticks at 1, 2 and 5 over a narrow range and powers only if needed."""
    axes.set(**{f"{axis}scale": "log"})
    own = getattr(axes, f"{axis}axis")
    if not is_wide(values, 60):
        own.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if not is_wide(values, 60) or min(values) >= 2e-3 and max(values) < 1e5:
        own.set_major_formatter(FuncFormatter(lambda value, _: number(value).drawn()))
    own.set_minor_formatter(NullFormatter())


def log_scale_if_wide(axes: Axes, levels: Sequence[float], axis: str = "y") -> None:
    """Use a log scale if the lines lie far apart, also in the panels that share this axis."""
    levels = list(filter(math.isfinite, levels))
    if not is_wide(levels, _WIDE):
        return
    shared = getattr(axes, f"get_shared_{axis}_axes")().get_siblings(axes)
    lines = [getattr(line, f"get_{axis}data")() for one in shared for line in one.lines]
    if any(len(line) <= _MOST_TICKS and np.any(np.less_equal(line, 0)) for line in lines):
        return  # A log scale would hide a point of the grid that is not positive.
    # A band or a start near zero would stretch the axis.
    drawn = np.concatenate([np.asarray(line, float)[len(line) // 50 :] for line in lines])
    drawn = np.r_[drawn[np.isfinite(drawn) & (drawn > 0)], levels]
    low, high = min(np.quantile(drawn, 0.005, method="lower"), *levels), drawn.max()
    log_scale(axes, axis, [low, high])
    margin = (high / low) ** 0.06
    axes.set(**{f"{axis}lim": (low / margin, high * margin)})


def share(panels: Sequence[Axes], axis: str) -> None:
    """Give these panels one scale."""
    for axes in panels[1:]:
        getattr(axes, f"share{axis}")(panels[0])
    panels[0].autoscale(axis="x" if axis == "x" else "y")


def ticks_at(axes: Axes, places: Sequence[float] | Mapping[float, Text]) -> None:
    """Put the x ticks at the data, and label those that have room. A mapping gives the labels.

    The scale is logarithmic where that spreads the ticks more evenly.
    """
    texts = places if isinstance(places, Mapping) else {place: number(place) for place in places}
    xs = sorted(texts)
    is_log = is_wide(xs, _WIDE) and _unevenness(np.log(xs)) < _unevenness(xs) - 0.1
    if is_log:
        axes.set_xscale("log")
    if len(xs) > _MOST_TICKS:
        return
    along = np.log(xs) if is_log else np.array(xs, float)
    along = _length_pt(axes) * (along - along[0]) / (np.ptp(along) or 1.0)
    labels, free_from = {}, -math.inf
    for x, at in zip(xs, along, strict=True):
        half = width_pt(texts[x]) / 2 + 1.5
        if at - half >= free_from:
            labels[x], free_from = texts[x].drawn(), at + half
    axes.set_xticks(xs, [labels.get(x, "") for x in xs])
    axes.xaxis.set_minor_locator(NullLocator())


def _unevenness(xs: Values) -> float:
    """Return the largest step less the smallest, as a share of the whole range."""
    return float(np.ptp(np.diff(xs)) / (xs[-1] - xs[0]))


def named_ticks(axes: Axes, names: Sequence[Text]) -> None:
    """Label the positions 0, 1 and so on, at a slant if the names would otherwise overlap."""
    names = [name.shortened(20) for name in names]
    slant: dict[str, Any] = {}
    if any(width_pt(name) > _length_pt(axes) / len(names) for name in names):
        slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(names)), [name.drawn() for name in names], **slant)


def _length_pt(axes: Axes) -> float:
    """Estimate the length that the layout will leave for the x axis."""
    return 0.9 * 72 * (axes.figure.bbox.width / axes.figure.dpi / grid_shape(axes)[1] - 0.55)
