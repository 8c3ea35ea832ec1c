"""The room that a legend takes, and a corner where it hides nothing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from geocondsim.report import language
from geocondsim.report.lettering import FONT_SIZE, text_width
from geocondsim.report.sketch import Area, Box, Corner, Dots, Frame, Line, Mark, Symbols

# In points.
MARGIN = 0.5 * FONT_SIZE
"""Between the frame and the legend."""
PADDING = 0.4 * FONT_SIZE
"""Inside the legend's edge."""
GAP = 0.8 * FONT_SIZE
"""Between a sample and its name."""
ROW = 1.5 * FONT_SIZE

_CLEARANCE = 4.0
"""The points between a legend and the middle of any mark: the radius of the largest dot."""
_STRETCHES = (0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
_STEPS = np.linspace(0, 1, 8)[:, None, None]
"""A line is tested at so many places between two of its points."""


def entries(frame: Frame) -> list[Mark]:
    """The marks that a legend explains."""
    return [mark for mark in frame.marks if mark.name]


def sample_width(frame: Frame) -> float:
    """The points for the sample of each mark. A line needs enough to show its dashes."""
    return FONT_SIZE * (2.0 if any(isinstance(mark, Line | Area) for mark in entries(frame)) else 0.7)


def legend_box(frame: Frame, corner: Corner) -> Box:
    """In points, within the frame."""
    names = [language.shown(mark.name) for mark in entries(frame)]
    width = 2 * PADDING + sample_width(frame) + GAP + max(map(text_width, names))
    height = 2 * PADDING + (len(names) - 1) * ROW + FONT_SIZE
    across, up = frame.size
    left = MARGIN if "left" in corner else across - MARGIN - width
    bottom = MARGIN if "lower" in corner else up - MARGIN - height
    return Box(left, bottom, width, height)


def with_legend(frame: Frame) -> Frame:
    """With a legend in a free corner. If there is none, the upright axis is made longer until there is."""
    for roomier in _ever_roomier(frame):
        ink = _inked(roomier)
        for corner in get_args(Corner):
            box = legend_box(roomier, corner)
            from_centre = np.abs(ink - (box.left + box.width / 2, box.bottom + box.height / 2))
            if not (from_centre < (box.width / 2 + _CLEARANCE, box.height / 2 + _CLEARANCE)).all(axis=1).any():
                return replace(roomier, legend=corner)
    return replace(frame, legend="lower right")


def _ever_roomier(frame: Frame) -> Iterator[Frame]:
    yield frame
    for stretch in _STRETCHES:
        # A linear axis starts at zero, and stays so.
        if frame.y.logarithmic:
            yield replace(frame, y=frame.y.stretched(stretch, 0))
        yield replace(frame, y=frame.y.stretched(0, stretch))


def _inked(frame: Frame) -> np.ndarray:
    """(n, 2) places where something is drawn, in points."""
    places = [np.empty((0, 2))]
    for mark in frame.marks:
        if isinstance(mark, Line | Area | Dots | Symbols):
            points = frame.placed(mark.points, pinned=mark.pinned)
            points = points[np.isfinite(points).all(axis=1)]
            if isinstance(mark, Line | Area):
                points = (points[:-1] + _STEPS * np.diff(points, axis=0)).reshape(-1, 2)
            places.append(points)
    return np.vstack(places)
