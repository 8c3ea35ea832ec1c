"""Numbered lines on a map, and charts of a quantity along each of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from geocondsim.report.figures import BLUE, GREY, INK, PAGE_WIDTH, shortened
from geocondsim.report.sketch import Area, Axis, Box, Edge, Frame, Label, Line, Mark, Sketch, band, joined

_FEW = 12
"""Up to so many lines are drawn boldly, and get large charts."""
_LARGE_PANEL = 5.0
"""In inches, along the longer side."""
_ON_A_PAGE = 25
"""So many small charts fit on a printed page."""
_LABEL_PLACES = (0.5, 0.3, 0.7, 0.1, 0.9)
"""Shares of a line's length. Its number stands at the first of these places that is free."""
_LEAP = 3.0
"""A step along a line that is so many times the usual one is a stretch that was not charted."""


@dataclass(frozen=True, eq=False)
class Chart:
    """A ``mean`` and its interval from ``low`` to ``high``, at each ``chainage`` in metres along a line."""

    title: str
    across: str
    chainage: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    colour: str = BLUE


def line_marks(lines: Sequence[shapely.Geometry], bounds: tuple[float, ...], inches: float) -> list[Mark]:
    """What lies within the bounds of a panel that is so many ``inches`` wide. The lines are numbered from 1.

    Many lines get their numbers only on a large panel.
    """
    west, south, east, north = bounds
    few = len(lines) <= _FEW
    width = 1.3 if few else 1.0
    units_per_point = (east - west) / inches / 72
    visible = [shapely.get_parts(shapely.clip_by_rect(line, west, south, east, north)) for line in lines]
    # Detail that is finer than the ink would only make the page larger.
    strokes = [shapely.get_coordinates(part.simplify(units_per_point / 4)) for parts in visible for part in parts]
    # A white edge keeps a line apart from dark colours and from contours.
    marks: list[Mark] = [Line(joined(strokes), INK, width, edge=Edge("white", 0.55 * width), layer=2.6)]
    if few or inches * max(1.0, (north - south) / (east - west)) > _LARGE_PANEL:
        font_size = 7.5 if few else 6.5
        marks += _numbers(visible, shapely.box(west, south, east, north), font_size, font_size * units_per_point)
    return marks


def _numbers(visible: list[np.ndarray], panel: shapely.Polygon, font_size: float, letter: float) -> list[Label]:
    """Each number beside its line, unless it would hide another. ``letter`` is the font's size on the map."""
    labels = []
    inner = panel.buffer(-letter / 2)
    taken: list[shapely.Point] = []
    for number, parts in enumerate(visible, 1):
        if not len(parts):
            continue
        offered = _places_beside(parts[shapely.length(parts).argmax()], 1.1 * letter)
        for place in offered[shapely.contains(inner, offered)]:
            if all(place.distance(other) > 1.9 * letter for other in taken):
                taken.append(place)
                labels.append(Label((place.x, place.y), str(number), font_size, boxed=True, layer=6))
                break
    return labels


def _places_beside(line: shapely.LineString, offset: float) -> np.ndarray:
    """Points to the left and to the right of each of the `_LABEL_PLACES`."""
    chainage = np.array(_LABEL_PLACES) * line.length
    before, on, after = (
        shapely.get_coordinates(line.interpolate((chainage + step).clip(min=0))) for step in (-offset, 0, offset)
    )
    heading = np.arctan2(*(after - before).T[::-1])
    left = offset * np.column_stack([-np.sin(heading), np.cos(heading)])
    return shapely.points(np.stack([on + left, on - left], axis=1).reshape(-1, 2))


def charts_sketches(charts: Sequence[Chart], label: str) -> list[Sketch]:
    """The charts in rows, on as many figures as they need. All have one scale, so that a small jump looks small."""
    low = min(0.0, *(chart.low.min() for chart in charts))
    high = max(0.0, *(chart.high.max() for chart in charts))
    margin = 0.05 * (high - low) or 1.0
    pages = [charts[start : start + _ON_A_PAGE] for start in range(0, len(charts), _ON_A_PAGE)]
    return [_page(page, label, (low - margin, high + margin), few=len(charts) <= _FEW) for page in pages]


def _page(charts: Sequence[Chart], label: str, limits: tuple[float, float], *, few: bool) -> Sketch:
    across = min(len(charts), 2 if len(charts) == 4 else 3) if few else 5
    down = math.ceil(len(charts) / across)
    font_size = 8.5 if few else 7.0
    y = Axis(*limits, shortened(label, 28), intervals=4, size=font_size, tick_length=2)
    # In inches: a chart's height, and the room for its title, for its axes' labels, and between two charts.
    tall = 1.8 if few else 0.8
    above = 0.42
    below = 0.5 if few else 0.4
    before = max(0.75, y.room)
    between = 0.2
    row = above + tall + below
    column = (PAGE_WIDTH - before) / across
    frames = []
    for place, chart in enumerate(charts):
        box = Box(before + place % across * column, (down - 1 - place // across) * row + below, column - between, tall)
        own = replace(y, label="", numbered=False) if place % across else y
        frames.append(_frame(chart, box, own, intervals=round(1.3 * column) + 1))
    return Sketch(PAGE_WIDTH, down * row, frames)


def _frame(chart: Chart, box: Box, y: Axis, intervals: int) -> Frame:
    in_kilometres = chart.chainage.max() >= 5000
    along = chart.chainage / (1000 if in_kilometres else 1)
    steps = np.diff(along)
    usual = np.median(steps) if len(steps) else 0.0
    leaps = np.flatnonzero(steps > _LEAP * usual) + 1
    marks: list[Mark] = []
    for stretch in np.split(np.arange(len(along)), leaps):
        marks.append(Area(band(along[stretch], chart.low[stretch], chart.high[stretch]), chart.colour, 0.25, layer=1))
        marks.append(Line(np.column_stack([along[stretch], chart.mean[stretch]]), chart.colour))
    x = Axis.around(along, f"{'km' if in_kilometres else 'm'} {chart.across}")
    x = replace(x, intervals=intervals, size=y.size, tick_length=y.tick_length)
    marks.append(Line(np.array([(x.low, 0), (x.high, 0)]), GREY, 0.8, layer=1))
    return Frame(box, x, y, marks, chart.title, title_size=y.size)
