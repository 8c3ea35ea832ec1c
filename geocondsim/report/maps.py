"""Maps of arrays, with stations, a scale bar and colour scales that colour-blind readers can follow."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import shapely

from geocondsim.report.colour_bars import bar_room, colour_bar
from geocondsim.report.colours import PURPLES, RED_TO_BLUE, VIRIDIS, YELLOW_TO_BROWN, Scale
from geocondsim.report.figures import INK, PAGE_WIDTH, thinned
from geocondsim.report.lettering import TITLE_SIZE, fitting
from geocondsim.report.lines import line_marks
from geocondsim.report.sketch import Axis, Box, Cells, Dots, Edge, Frame, Label, Line, Mark, Sketch, Spots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_STATIONS, MOST_POINTS = 3000, 20_000
"""No more are drawn; past these, an even share is."""

_LEAST_CELLS = 20
"""Across a part of a map. With fewer it would show nothing but squares."""
_SEQUENTIAL = {"value": VIRIDIS, "spread": YELLOW_TO_BROWN, "probability": PURPLES}
_THINNEST = 0.12
"""In inches. A map of one row of cells is drawn so tall, or its border would hide it."""
_TITLE, _GAP, _BAR, _AXIS, _FOOT = 0.28, 0.12, 0.95, 0.42, 0.3
"""Room in inches for a title, between panels, for a colour bar, for coordinates and for the scale bar."""


@dataclass(frozen=True, eq=False)
class Site:
    """Where a map is, in the units of one CRS.

    ``bounds`` are west, south, east and north. ``stations`` is (n, 2). Values belong to the (m, 2) ``points``, or
    without those to a north-up grid that fills the bounds. ``metres`` is the length of a unit; None means degrees.
    ``lines`` are barriers, which are drawn with their numbers.
    """

    bounds: tuple[float, ...]
    stations: np.ndarray
    points: np.ndarray | None = None
    metres: float | None = 1.0
    lines: Sequence[shapely.Geometry] = ()

    @classmethod
    def around(cls, stations: np.ndarray, points: np.ndarray, metres: float = 1.0) -> "Site":
        """The site of scattered points, with a margin."""
        both = np.vstack([stations, points])
        low, high = np.nanmin(both, axis=0), np.nanmax(both, axis=0)
        longest = float((high - low).max()) or 1.0
        half = np.maximum(high - low, longest / 3) / 2 + 0.04 * longest
        return cls((*((low + high) / 2 - half), *((low + high) / 2 + half)), stations, points, metres)

    @property
    def stretch(self) -> float:
        """The ground length of a unit northwards over that of a unit eastwards."""
        return 1.0 if self.metres else 1 / math.cos(math.radians((self.bounds[1] + self.bounds[3]) / 2))

    @property
    def metres_across(self) -> float:
        """From its west edge to its east edge."""
        return (self.bounds[2] - self.bounds[0]) * (self.metres or 111_320 / self.stretch)


@dataclass(frozen=True, eq=False)
class Panel:
    """One map. With no ``values`` it is empty but for the stations, for the caller to draw on.

    Values at scattered points are drawn over the stations, unless they are to be ``under_stations``.
    """

    title: str
    values: np.ndarray | None
    scale: Scale
    under_stations: bool = False


def cropped(site: Site, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[Site, np.ndarray]:
    """The part of a map between two corners; or the whole, if that part has too little to show."""
    west, south, east, north = site.bounds
    low = np.maximum(low, (west, south))
    high = np.minimum(high, (east, north))
    if site.points is not None:
        inside = ((site.points >= low) & (site.points <= high)).all(axis=1)
        if not inside.any():
            return site, values
        return replace(site, bounds=(*low, *high), points=site.points[inside]), values[inside]

    x = np.linspace(west, east, values.shape[1] + 1)
    y = np.linspace(north, south, values.shape[0] + 1)
    cols = np.flatnonzero((x[1:] > low[0]) & (x[:-1] < high[0]))
    rows = np.flatnonzero((y[:-1] > low[1]) & (y[1:] < high[1]))
    if max(len(rows), len(cols)) < _LEAST_CELLS or not min(len(rows), len(cols)):
        return site, values
    bounds = x[cols[0]], y[rows[-1] + 1], x[cols[-1] + 1], y[rows[0]]
    return replace(site, bounds=bounds), values[np.ix_(rows, cols)]


def colour_scale(
    layers: Iterable[np.ndarray], label: str, kind: Literal["value", "spread", "probability"] = "value"
) -> Scale:
    """One scale for all the layers. It diverges from zero only where the sign changes."""
    colours = _SEQUENTIAL[kind]
    layers = list(layers)
    values = np.concatenate([thinned(np.ravel(layer), 100_003) for layer in layers]).astype(float)
    values = values[np.isfinite(values)]
    if kind == "probability" or not len(values):
        return Scale(colours, 0.0, 1.0, label)
    least, most = values.min(), values.max()
    low, high = np.percentile(values, [3 if kind == "spread" else 0.5, 99.5], method="nearest")
    # A few extreme cells, such as those on stations, must not take all the colours.
    cut_low, cut_high = 0 < high - low < 4 * (low - least), 0 < high - low < 4 * (most - high)
    low, high = float(low if cut_low else least), float(high if cut_high else most)
    if kind == "spread" and low < high / 4:
        low, cut_low = 0.0, False
    if high - low <= 1e-6 * abs(high):
        margin = abs(high) / 100 or 1.0
        return Scale(colours, low - margin * (kind == "value"), high + margin, label)
    if min(-low, high) > 0.05 * (high - low):
        shares = 0.5 + np.linspace(low, high, 256) / (2 * max(-low, high))
        colours = RED_TO_BLUE.picked(shares)
    else:
        shares, middle = np.linspace(0, 1, 1024), (float(np.median(values)) - low) / (high - low)
        if -low > high:
            # The same colour stands for much movement, whichever its sign.
            shares, middle = 1 - shares, 1 - middle
        # Where most values are small and a few are large, the small ones get more of the colours.
        colours = colours.picked(np.sqrt(shares) if middle < 0.15 else shares)
    extend = ["neither", "min", "max", "both"][int(cut_low) + 2 * int(cut_high)]
    return Scale(colours, low, high, label, extend, None if extend == "neither" else _extremes(layers))


def _extremes(layers: Sequence[np.ndarray]) -> tuple[float, float]:
    """Of all the values, since thinning can miss a narrow peak."""
    values = np.concatenate([np.ravel(layer) for layer in layers])
    values = values[np.isfinite(values)]
    return float(values.min()), float(values.max())


def map_figure(
    site: Site, panels: Sequence[Panel], *, width: float = PAGE_WIDTH, height: float = 4.6, coordinates: bool = False
) -> "Figure":
    """`map_sketch` in Matplotlib, to show or to draw on. The figure's first axes are the panels, in order."""
    from geocondsim.report.plotting import figure_of  # Matplotlib is slow to import.

    return figure_of(map_sketch(site, panels, width=width, height=height, coordinates=coordinates))


def map_sketch(
    site: Site, panels: Sequence[Panel], *, width: float = PAGE_WIDTH, height: float = 4.6, coordinates: bool = False
) -> Sketch:
    """Panels side by side, at most ``width`` inches in all and ``height`` inches each.

    The first frames are the panels, in order. Panels that hold one and the same `Scale` share a colour bar.
    """
    west, south, east, north = site.bounds
    shape = (north - south) * site.stretch / (east - west)
    shared = all(panel.scale is panels[0].scale for panel in panels)
    across = min(len(panels), 3 if shape > 0.6 and len(panels) != 4 else 2 if shape > 0.3 else 1)
    down = math.ceil(len(panels) / across)
    before, below = (_AXIS, _FOOT + 0.2) if coordinates else (_GAP, _FOOT)
    bar = max(_BAR, *(_GAP + bar_room(panel.scale) for panel in panels))
    after = 0.0 if shared else bar
    column = (width - bar * shared) / across
    wide = min(column - before - after, height / shape)
    high = max(wide * shape, _THINNEST)
    # Beside a flat map, the colour bar still needs room for its numbers.
    tall = max(high, 1.2)
    row = _TITLE + tall + below
    x = _axis(west, east, wide, coordinates)
    y = _axis(south, north, high, coordinates)

    maps = []
    bars = []
    for number, panel in enumerate(panels):
        left = (number % across + 0.5) * column + (before - after - wide) / 2
        bottom = (down - 1 - number // across) * row + below
        marks = _marks(site, panel, wide)
        if number == len(panels) - 1 or not shared:
            marks += _scale_bar(site, wide, (26 if coordinates else 11) / 72 / high)
        box = Box(left, bottom + (tall - high) / 2, wide, high)
        title = fitting(panel.title, min(column, 2 * left + wide), TITLE_SIZE)
        maps.append(Frame(box, x, y, marks, title, kind="map"))
        if number == across - 1 or not shared:
            bars.append(colour_bar(panel.scale if shared else _own_scale(panel), left + wide + _GAP, bottom, tall))
    return Sketch(width, down * row, [*maps, *bars])


def _own_scale(panel: Panel) -> Scale:
    """For a bar that stands beside one panel. The scale may have been made for several, and have their extremes."""
    if panel.scale.extremes and panel.values is not None and np.isfinite(panel.values).any():
        return replace(panel.scale, extremes=_extremes([panel.values]))
    return panel.scale


def _axis(low: float, high: float, inches: float, coordinates: bool) -> Axis:
    if not coordinates:
        return Axis(low, high, intervals=0)
    fewest = 2 if inches > 2 else 1
    return Axis(low, high, intervals=int(inches + 1), fewest_ticks=fewest, coordinates=True, size=7.5, tick_length=2)


def _marks(site: Site, panel: Panel, inches: float) -> list[Mark]:
    marks: list[Mark] = []
    if panel.values is not None and site.points is None:
        marks.append(Cells(panel.values, panel.scale, layer=0))
    elif panel.values is not None and site.points is not None:
        points = thinned(site.points, MOST_POINTS)
        area = float(np.clip(900 * inches**2 / len(points), 1.5, 45))
        values = thinned(panel.values, MOST_POINTS)
        rim = 0.3 if area > 15 else 0.0
        marks.append(Spots(points, values, panel.scale, math.sqrt(area), rim, layer=2 if panel.under_stations else 4))
    if site.lines:
        marks += line_marks(site.lines, site.bounds, inches)
    if len(stations := thinned(site.stations, MOST_STATIONS)):
        size = float(np.clip(12 * inches / math.sqrt(len(stations)), 0.9, 4.0))
        marks.append(Dots(stations, size, INK, edge=Edge("white", 0.175 * size), layer=3))
    return marks


def _scale_bar(site: Site, inches: float, below: float) -> list[Mark]:
    """For a panel that is so many ``inches`` wide. ``below`` is a share of its height."""
    span = site.metres_across
    power = 10.0 ** math.floor(math.log10(span / 2.5))
    length = max(step * power for step in (1, 2, 5) if step * power <= span / 2.5 * (1 + 1e-9))
    text = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    return [
        Line(np.array([(0, -below), (length / span, -below)]), INK, 3.0, pinned=True),
        Label((length / span + _GAP / 2 / inches, -below), text, align="left", pinned=True),
    ]
