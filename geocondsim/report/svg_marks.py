"""The SVG elements of each kind of mark. Lengths are in points, from the frame's upper left corner."""

import base64
import html
import math
from functools import singledispatch

import numpy as np

from geocondsim.report import language
from geocondsim.report.colours import LEVELS, Scale, hexadecimal
from geocondsim.report.figures import INK, printable
from geocondsim.report.lettering import CAPITAL, text_width
from geocondsim.report.png import palette_png
from geocondsim.report.sketch import Area, Cells, Dots, Frame, Label, Line, Mark, Ramp, Spots, Symbols

_CELLS_IN_A_POINT = 2.0
"""A finer grid is thinned to this. A page shows about 1.5 pixels in a point."""
_PIXELS_IN_A_POINT = 3.0
"""Of an image of spots. The browser smooths their edges as it makes the image smaller."""
_MOST_CIRCLES = 1000
"""More spots than this make a smaller file as an image."""


@singledispatch
def element(mark: Mark, frame: Frame) -> str:
    """The SVG of a mark."""
    raise NotImplementedError(type(mark))


@element.register
def _line(mark: Line, frame: Frame) -> str:
    path = _path(_places(mark, mark.points, frame))
    dashes = " ".join(f"{length * mark.width:.3g}" for length in mark.dashes) or "none"
    line = stroke(path, mark.colour, mark.width, f'stroke-dasharray="{dashes}"')
    if mark.edge:
        return stroke(path, mark.edge.colour, mark.width + 2 * mark.edge.width) + line
    return line


@element.register
def _area(mark: Area, frame: Frame) -> str:
    path = _path(_places(mark, mark.points, frame))
    return f'<path d="{path}" fill="{mark.colour}" opacity="{mark.opacity:g}"/>'


@element.register
def _dots(mark: Dots, frame: Frame) -> str:
    places = _places(mark, mark.points, frame)
    if mark.opacity < 1 or isinstance(mark.size, np.ndarray):
        radii = np.broadcast_to(mark.size, len(places)) / 2
        circles = _each('<circle cx="%.1f" cy="%.1f" r="%.3g"/>', np.column_stack([places, radii]))
        return f'<g fill="{mark.colour}" fill-opacity="{mark.opacity:g}">{circles}</g>'
    # As the round ends of one path, thousands of dots take little room.
    path = _each("M%.1f %.1fh.01", places)
    ends = 'stroke-linecap="round"'
    under = stroke(path, mark.edge.colour, mark.size + 2 * mark.edge.width, ends) if mark.edge else ""
    return under + stroke(path, mark.colour, mark.size, ends)


@element.register
def _symbols(mark: Symbols, frame: Frame) -> str:
    places = _places(mark, mark.points, frame)
    size = mark.size
    if mark.shape == "ring":
        circles = _each(f'<circle cx="%.1f" cy="%.1f" r="{size / 2:g}"/>', places)
        return f'<g fill="none" stroke="{mark.colour}" stroke-width="{mark.width:g}">{circles}</g>'
    cross = f"M%.1f %.1fm{-size / 2:g} {-size / 2:g}l{size:g} {size:g}m0 {-size:g}l{-size:g} {size:g}"
    return stroke(_each(cross, places), mark.colour, mark.width)


@element.register
def _spots(mark: Spots, frame: Frame) -> str:
    places = _places(mark, mark.points, frame)
    rows = mark.scale.rows(mark.values)
    known = (rows < LEVELS) & np.isfinite(places).all(axis=1)
    places = places[known]
    rows = rows[known]
    if len(rows) > _MOST_CIRCLES and not mark.rim:
        return _image(_stamped(places, rows, mark.size / 2, frame), mark.scale, frame)
    fills = [hexadecimal(colour) for colour in mark.scale.colours.palette]
    circle = f'<circle cx="%.1f" cy="%.1f" r="{mark.size / 2:.3g}" fill="%s"/>'
    circles = "".join(circle % (x, y, fills[row]) for (x, y), row in zip(places.tolist(), rows.tolist(), strict=True))
    return f'<g stroke="{INK}" stroke-width="{mark.rim:g}">{circles}</g>'


def _stamped(places: np.ndarray, rows: np.ndarray, radius: float, frame: Frame) -> np.ndarray:
    """The pixels of a frame with a disc at each place, each over the ones before it."""
    size = np.ceil(frame.size * _PIXELS_IN_A_POINT).astype(int)
    radius *= _PIXELS_IN_A_POINT
    reach = np.arange(-math.floor(radius), math.floor(radius) + 1)
    down, across = (reach[steps] for steps in np.nonzero(np.hypot(reach[:, None], reach) <= radius))
    centres = np.floor(places * size / frame.size).astype(int)
    x = centres[:, :1] + across
    y = centres[:, 1:] + down
    width, height = size
    inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
    pixels = np.full((height, width), LEVELS, np.uint8)
    pixels.put((y * width + x)[inside], np.broadcast_to(rows[:, None], inside.shape)[inside])
    return pixels


@element.register
def _cells(mark: Cells, frame: Frame) -> str:
    values = mark.values
    for axis, length in enumerate(frame.size[::-1]):
        most = math.ceil(length * _CELLS_IN_A_POINT)
        if values.shape[axis] > most:
            values = values.take(((np.arange(most) + 0.5) * values.shape[axis] / most).astype(int), axis)
    # A cell that is large enough to see is a square, and not a blur.
    large = bool((frame.size[::-1] > values.shape).any())
    return _image(mark.scale.rows(values), mark.scale, frame, sharp=large)


@element.register
def _ramp(mark: Ramp, frame: Frame) -> str:
    return _image(mark.scale.colours.order[::-1, None], mark.scale, frame)


@element.register
def _label(mark: Label, frame: Frame) -> str:
    ((x, y),) = _places(mark, np.array([mark.place]), frame)
    style = f'fill="{mark.colour}"'
    if mark.bold:
        style += ' font-weight="bold"'
    if mark.edge:
        style += f' stroke="{mark.edge.colour}" stroke-width="{2 * mark.edge.width:g}" paint-order="stroke"'
    box = ""
    if mark.boxed:
        width = text_width(mark.text, mark.size) + 0.3 * mark.size
        height = 1.3 * mark.size
        left = -width / 2 if mark.align == "center" else -0.15 * mark.size
        box = rectangle(left, -height / 2, width, height, f'fill="white" stroke="{INK}" stroke-width="0.5"')
    anchor = "middle" if mark.align == "center" else "start"
    words = text(0, CAPITAL * mark.size / 2, language.shown(mark.text), mark.size, anchor, style)
    return f'<g transform="translate({x:.1f} {y:.1f}) rotate({-mark.angle:.1f})">{box}{words}</g>'


def text(x: float, y: float, words: str, size: float, anchor: str = "middle", style: str = "") -> str:
    """One line of text that stands on ``y``. Whatever it holds stays text."""
    escaped = html.escape(printable(words), quote=False)
    return f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size:g}" text-anchor="{anchor}" {style}>{escaped}</text>'


def stroke(path: str, colour: str, width: float, style: str = "") -> str:
    """A line along a path."""
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width:.3g}" {style}/>'


def rectangle(left: float, top: float, width: float, height: float, style: str = "") -> str:
    """``style`` holds further attributes."""
    return f'<rect x="{left:.2f}" y="{top:.2f}" width="{width:.2f}" height="{height:.2f}" {style}/>'


def _places(mark: Mark, points: np.ndarray, frame: Frame) -> np.ndarray:
    return frame.placed(points, pinned=mark.pinned) * (1, -1) + (0, frame.size[1])


def _each(template: str, rows: np.ndarray) -> str:
    """The template, filled in with each row whose numbers are all finite."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    return template * len(rows) % tuple(rows.ravel().tolist())


def _path(places: np.ndarray) -> str:
    gaps = np.flatnonzero(~np.isfinite(places).all(axis=1))
    strokes = (_each(" %.2f %.2f", part) for part in np.split(places, gaps))
    return "".join(f"M{numbers}" for numbers in strokes if numbers)


def _image(pixels: np.ndarray, scale: Scale, frame: Frame, *, sharp: bool = False) -> str:
    """One that fills the frame."""
    source = "data:image/png;base64," + base64.b64encode(palette_png(pixels, scale.colours.palette)).decode()
    width, height = frame.size
    style = 'style="image-rendering:pixelated"' if sharp else ""
    return f'<image width="{width:.2f}" height="{height:.2f}" preserveAspectRatio="none" {style} href="{source}"/>'
