"""A scene as an image: the topology and its flows on the left, the gauges on the right."""

from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from mec_gym.core.layout import Array
from mec_gym.core.scene import Gauge, Scene

_WIDTH, _HEIGHT = 800, 480
_ZOOM = 2  # The image is drawn this much larger and then reduced, for smooth lines.
_TOP, _BOTTOM, _GAUGES_LEFT = 64, 456, 560
_COLOURS = ("#555555", "#009E73", "#0072B2", "#D55E00", "#CC79A7")
_INK, _FAINT = "#222222", "#BBBBBB"


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(path, size * _ZOOM)


def _text(
    pen: ImageDraw.ImageDraw,
    x: float,
    y: float,
    text: str,
    anchor: str,
    size: int = 12,
    ink: str = _INK,
) -> None:
    pen.text((x * _ZOOM, y * _ZOOM), text, fill=ink, font=_font(size), anchor=anchor)


def _positions(scene: Scene) -> dict[str, Array]:
    """Return each node's x and y, by group.

    A group's share of its column grows with the square root of its size.
    """
    places, columns = {}, max(group.column for group in scene.groups) + 1
    for column, x in enumerate(np.linspace(60, _GAUGES_LEFT - 110, columns)):
        groups = [group for group in scene.groups if group.column == column and group.size]
        shares = np.sqrt([group.size for group in groups])
        edges = _TOP + (_BOTTOM - _TOP) * np.cumsum([0, *shares]) / shares.sum()
        for group, top, bottom in zip(groups, edges, edges[1:], strict=False):
            ys = top + 8 + (bottom - top - 16) * (np.arange(group.size) + 0.5) / group.size
            places[group.name] = np.column_stack([np.full(group.size, x), ys])
    return places


def _draw_network(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    places = _positions(scene)
    colours = {g.name: _COLOURS[index % len(_COLOURS)] for index, g in enumerate(scene.groups)}
    largest = max((flow.amounts.max(initial=0.0) for flow in scene.flows), default=0.0)
    widest = float(np.clip(70 / max(map(len, places.values())), 0.8, 6))
    opacity = int(np.clip(3600 / np.sqrt(max(map(len, places.values())) * 16), 25, 170))
    for flow in scene.flows:
        colour = (*ImageColor.getrgb(colours[flow.target]), opacity)
        for source, target, amount in zip(flow.sources, flow.targets, flow.amounts, strict=True):
            if amount > 1e-4 * largest:
                ends = *places[flow.source][int(source)], *places[flow.target][int(target)]
                width = max(round(_ZOOM * widest * amount / largest), 1)
                pen.line([_ZOOM * value for value in ends], fill=colour, width=width)
    right = max(points[0, 0] for points in places.values())
    for name, points in places.items():
        radius = np.clip(
            0.4 * (points[-1, 1] - points[0, 1]) / max(len(points) - 1, 1) or 9, 1.5, 9
        )
        for x, y in points:
            box = x - radius, y - radius, x + radius, y + radius
            pen.ellipse([_ZOOM * value for value in box], fill=colours[name])
        x, y = points.mean(axis=0)
        x, y, anchor = (x + 16, y, "lm") if x == right else (x, _TOP - 4, "ms")
        _text(pen, x, y, name, anchor, ink=colours[name])
    if largest:
        note = f"widest line: {largest:.4g} {scene.flow_unit}"
        _text(pen, 16, _HEIGHT - 8, note, "ls", 10, "#666666")


def _draw_gauge(pen: ImageDraw.ImageDraw, gauge: Gauge, top: float, bottom: float) -> None:
    levels, left, right = gauge.levels, _GAUGES_LEFT, _WIDTH - 62
    reach = max(gauge.typical, np.abs(levels).max()) or 1.0
    _text(pen, left, top, gauge.label, "ls")
    top, bottom = top + 8, bottom - 26
    zero = (top + bottom) / 2 if gauge.signed else bottom
    edges = np.linspace(left, right, len(levels) + 1)
    margin = 0.12 * (edges[1] - edges[0]) * (len(levels) <= 40)
    for level, start, end in zip(levels, edges, edges[1:], strict=False):
        low, high = sorted((zero, zero - (zero - top) * level / reach))
        pen.rectangle(
            [_ZOOM * v for v in (start + margin, low, end - margin, high)], fill="#E69F00"
        )
    marks = [(top, reach), (zero, 0.0)]
    if gauge.signed:
        marks.append((bottom, -reach))
    for y, value in marks:
        pen.line([_ZOOM * v for v in (left, y, right, y)], fill=_FAINT, width=_ZOOM)
        _text(pen, right + 4, y, _short(value), "lm", 10, "#666666")


def _short(value: float) -> str:
    rounded = float(f"{value:.3g}")
    return f"{rounded:,g}".replace("e+0", "e").replace("-", "−")


def paint(title: str, scene: Scene) -> Array:
    """Draw the scene, and return it as an RGB array of shape (480, 800, 3)."""
    image = Image.new("RGB", (_WIDTH * _ZOOM, _HEIGHT * _ZOOM), "white")
    pen = ImageDraw.Draw(image, "RGBA")
    _text(pen, 16, 28, title, "ls", 16)
    _draw_network(pen, scene)
    edges = np.linspace(_TOP - 4, _HEIGHT, len(scene.gauges) + 1)
    for gauge, top, bottom in zip(scene.gauges, edges, edges[1:], strict=False):
        _draw_gauge(pen, gauge, top, bottom)
    return np.array(image.reduce(_ZOOM))
