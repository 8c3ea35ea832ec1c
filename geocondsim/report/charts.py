"""Charts of a variogram, of a validation and of one quantity against another, from arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy.special import ndtr

from geocondsim.report.figures import BLUE, GREEN, GREY, INK, PAGE_WIDTH, VERMILION, thinned
from geocondsim.report.legends import with_legend
from geocondsim.report.lettering import axis_label
from geocondsim.report.sketch import Area, Axis, Box, Dots, Frame, Line, Mark, Sketch, Symbols, band

Curves = Mapping[str, tuple[np.ndarray, np.ndarray]]

_MOST_DOTS = 3000
_DASHED = (4.0, 1.5)
_DASH_DOTTED = (6.0, 1.5, 1.0, 1.5)
_DOTTED = (1.0, 1.5)
_BETWEEN_NUMBERS = 6.0
"""In points."""


def variogram_sketch(
    lag: np.ndarray,
    semivariance: np.ndarray,
    pairs: np.ndarray,
    curves: Curves,
    label: str,
    *,
    title: str = "",
    parts: Curves | None = None,
    logarithmic: bool = False,
) -> Sketch:
    """An experimental variogram, each dot's area by its pairs, under up to three named (lag, semivariance) curves.

    ``parts`` are the fainter curves that the first one is the sum of.
    """
    sizes = 1 + np.sqrt(6 + 40 * pairs / pairs.max(initial=1))
    dots = Dots(np.column_stack([lag, semivariance]), sizes, name="stations", layer=3)
    styles = zip(curves.items(), (BLUE, VERMILION, GREEN), ((), _DASHED, _DASH_DOTTED), strict=False)
    lines = [Line(np.column_stack(curve), colour, dashes=dashes, name=name) for (name, curve), colour, dashes in styles]
    faint = [
        Line(np.column_stack(curve), GREY, 1.2, dashes, name=name, layer=1)
        for (name, curve), dashes in zip((parts or {}).items(), cycle((_DOTTED, _DASH_DOTTED, _DASHED)))
    ]
    distances, heights = np.vstack([dots.points, *(line.points for line in lines)]).T
    x = Axis.around(distances, "Distance (m)", logarithmic=logarithmic)
    y = Axis.around(heights, label, logarithmic=logarithmic)
    if logarithmic:
        # The parts lie below their sum.
        y = replace(y, low=y.low / 3)
    else:
        x = replace(x, low=0.0)
        y = replace(y, low=0.0)
    marks: list[Mark] = [*([dots] if len(lag) else []), *lines, *faint]
    frame = _chart(Box(0.765, 0.46, 3.6, 2.54), x, y, marks, title, room=0.765)
    return Sketch(PAGE_WIDTH / 2, 3.3, [with_legend(frame)])


def scatter_sketch(pairs: np.ndarray, title: str, across: str, up: str) -> Sketch:
    """A dot for each of the (n, 2) pairs."""
    x = replace(Axis.around(pairs[:, 0], across), intervals=8)
    y = replace(Axis.around(pairs[:, 1], up), intervals=8)
    dots = Dots(thinned(pairs, _MOST_DOTS), 4.0, BLUE)
    return Sketch(PAGE_WIDTH / 2, 3.8, [_chart(Box(0.765, 0.49, 3.51, 2.96), x, y, [dots], title, room=0.765)])


def validation_sketch(
    observed: np.ndarray, predicted: np.ndarray, z_scores: np.ndarray, suspect: np.ndarray, label: str
) -> Sketch:
    """Predictions against measurements, the z-scores, and how often each central interval holds the measurement."""
    known = np.isfinite(predicted) & np.isfinite(z_scores)
    first, second, third = (Box(0.675 + 2.952 * place, 0.47, 2.25, 2.25) for place in range(3))
    frames = [
        _predictions(first, np.column_stack([observed, predicted])[known], suspect[known], label),
        _histogram(second, z_scores[known]),
        _coverage(third, z_scores[known]),
    ]
    return Sketch(PAGE_WIDTH, 3.05, frames)


def _predictions(box: Box, pairs: np.ndarray, suspect: np.ndarray, label: str) -> Frame:
    dots = thinned(pairs[~suspect], _MOST_DOTS)
    x = Axis.around(np.vstack([dots, pairs[suspect]]).ravel(), f"Measured {label}")
    y = replace(x, label=f"Predicted {label}")
    marks: list[Mark] = [
        Line(np.array([(x.low, x.low), (x.high, x.high)]), GREY, 1.0, layer=1),
        Dots(dots, 4.0 if len(dots) < 100 else 2.5, BLUE, opacity=0.7),
    ]
    if suspect.any():
        marks.append(Symbols(pairs[suspect], "cross", 6.0, VERMILION, name="suspect"))
    frame = _chart(box, x, y, marks, "Predicted against measured")
    return replace(frame, legend="upper left") if suspect.any() else frame


def _histogram(box: Box, z_scores: np.ndarray) -> Frame:
    edges = np.linspace(-4.25, 4.25, 18)
    counts = np.histogram(z_scores.clip(-4, 4), edges)[0]
    steps = np.column_stack([edges.repeat(2), np.pad(counts.repeat(2), 1)])
    fine = np.linspace(-4.25, 4.25, 60)
    expected = len(z_scores) * (ndtr(fine + 0.25) - ndtr(fine - 0.25))
    marks = [Area(steps, BLUE, opacity=0.7, layer=1), Line(np.column_stack([fine, expected]), INK, 1.0)]
    y = Axis(0.0, 1.05 * max(counts.max(), expected.max(), 1), "Stations")
    return _chart(box, Axis.around(edges, "z-score"), y, marks, "Errors, and the curve expected")


def _coverage(box: Box, z_scores: np.ndarray) -> Frame:
    levels = np.linspace(0, 1, 51)
    count = max(len(z_scores), 1)
    held = np.searchsorted(np.sort(2 * ndtr(np.abs(z_scores)) - 1), levels, "right") / count
    margin = 1.96 * np.sqrt(levels * (1 - levels) / count)
    marks = [
        Area(100 * band(levels, levels - margin, levels + margin), GREY, opacity=0.35, name="expected", layer=1),
        Line(100 * np.column_stack([levels, held]), BLUE, name="found"),
    ]
    x = Axis(0, 100, "Interval (%)")
    y = Axis(0, 100, "Measurements inside (%)")
    # Intervals that are much too narrow put the curve in the lower right.
    low_curve = held[len(held) // 2] < 0.25
    frame = _chart(box, x, y, marks, "Are the intervals correct?")
    return replace(frame, legend="upper left" if low_curve else "lower right")


def _chart(box: Box, x: Axis, y: Axis, marks: Sequence[Mark], title: str, room: float = 0.675) -> Frame:
    """A frame whose text fits. It has ``room`` inches on its left, and gets narrower if long numbers need more."""
    lacking = max(y.room - room, 0.0)
    box = replace(box, left=box.left + lacking, width=box.width - lacking)
    intervals = int(72 * box.width / (x.widest_number + _BETWEEN_NUMBERS))
    x = replace(x, label=axis_label(x.label, box.width), intervals=min(x.intervals, max(intervals, 1)))
    y = replace(y, label=axis_label(y.label, box.height))
    return Frame(box, x, y, marks, title)
