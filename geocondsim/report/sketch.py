"""A figure as plain values: frames, each with two axes and some marks.

Frames are placed in inches. The sizes of marks and of text are in points, of which an inch has 72.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from geocondsim.report.colours import Scale
from geocondsim.report.figures import INK
from geocondsim.report.lettering import FONT_SIZE, TITLE_SIZE, text_width
from geocondsim.report.ticks import linear_ticks, logarithmic_ticks, minor_ticks, tick_labels

Corner = Literal["lower right", "upper left", "upper right", "lower left"]

BLACK = "#000000"
EMPTY = "#e4e7ea"
"""The colour of a map where it has no value."""
RULE = 0.8
"""The width of an axis and of its ticks."""


@dataclass(frozen=True)
class Edge:
    """A border in another colour. It is drawn under its mark, and shows for ``width`` points around it."""

    colour: str
    width: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Mark:
    """Something that is drawn in a frame, over the marks of a lower ``layer``. With a ``name``, it is in the legend.

    Its places are in the units of the axes, and it is cut off at the frame's edge. Those of a ``pinned`` mark are
    shares of the frame, from 0 to 1, and it may lie outside.
    """

    name: str = ""
    layer: float = 2.0
    pinned: bool = False


@dataclass(frozen=True, eq=False)
class Line(Mark):
    """Through (n, 2) points, with a gap at each NaN. ``dashes`` are lengths on and off, in widths of the line."""

    points: np.ndarray
    colour: str = INK
    width: float = 1.5
    dashes: tuple[float, ...] = ()
    edge: Edge | None = None


@dataclass(frozen=True, eq=False)
class Area(Mark):
    """The inside of an (n, 2) outline."""

    points: np.ndarray
    colour: str
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Dots(Mark):
    """Discs at (n, 2) points. ``size`` is the diameter of all, or of each."""

    points: np.ndarray
    size: float | np.ndarray
    colour: str = INK
    opacity: float = 1.0
    edge: Edge | None = None


@dataclass(frozen=True, eq=False)
class Symbols(Mark):
    """Rings or crosses that point out a few of the (n, 2) points. ``width`` is that of their lines."""

    points: np.ndarray
    shape: Literal["ring", "cross"]
    size: float
    colour: str
    width: float = 1.0


@dataclass(frozen=True, eq=False)
class Spots(Mark):
    """Discs at (n, 2) points, coloured by their (n,) values. ``rim`` is the width of a dark line around each."""

    points: np.ndarray
    values: np.ndarray
    scale: Scale
    size: float
    rim: float = 0.0


@dataclass(frozen=True, eq=False)
class Cells(Mark):
    """A grid of values that fills the frame, with its first row at the top."""

    values: np.ndarray
    scale: Scale


@dataclass(frozen=True, eq=False)
class Ramp(Mark):
    """All the colours of a scale, from the bottom of the frame to its top."""

    scale: Scale


@dataclass(frozen=True, eq=False)
class Label(Mark):
    """One line of text, with its middle at the height of ``place``. ``angle`` is in degrees, anticlockwise."""

    place: tuple[float, float]
    text: str
    size: float = 8.0
    align: Literal["left", "center"] = "center"
    colour: str = BLACK
    bold: bool = False
    boxed: bool = False
    angle: float = 0.0
    edge: Edge | None = None


@dataclass(frozen=True)
class Axis:
    """From ``low`` to ``high``, cut by ticks into at most so many ``intervals``. With 0, it has no ticks.

    ``coordinates`` are written in full, and along the axis. ``size`` is that of the text.
    """

    low: float
    high: float
    label: str = ""
    intervals: int = 5
    fewest_ticks: int = 2
    logarithmic: bool = False
    coordinates: bool = False
    numbered: bool = True
    size: float = FONT_SIZE
    tick_length: float = 3.5

    @classmethod
    def around(cls, values: np.ndarray, label: str = "", *, logarithmic: bool = False) -> "Axis":
        """One that shows all the values that can be shown, with a margin."""
        values = values[np.isfinite(values)]
        if logarithmic:
            powers = cls.around(np.log10(values[values > 0]))
            return cls(10**powers.low, 10**powers.high, label, logarithmic=True)
        if not len(values):
            return cls(0.0, 1.0, label)
        low = float(values.min())
        high = float(values.max())
        constant = high - low <= 1e-12 * abs(high)
        margin = 0.05 * ((abs(high) or 1.0) if constant else high - low)
        return cls(low - margin, high + margin, label)

    def shares(self, values: np.ndarray) -> np.ndarray:
        """Where values lie, from 0 at its low end to 1 at its high end. Not finite for one that has no place."""
        if not self.logarithmic:
            return (values - self.low) / (self.high - self.low)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(values / self.low) / np.log(self.high / self.low)

    def stretched(self, below: float, above: float) -> "Axis":
        """Longer at each end, by so many times its length."""
        if self.logarithmic:
            ratio = self.high / self.low
            return replace(self, low=self.low / ratio**below, high=self.high * ratio**above)
        span = self.high - self.low
        return replace(self, low=self.low - below * span, high=self.high + above * span)

    def ticks(self) -> list[float]:
        """The values that are marked and numbered."""
        if not self.intervals:
            return []
        if self.logarithmic:
            return logarithmic_ticks(self.low, self.high)
        return linear_ticks(self.low, self.high, self.intervals, self.fewest_ticks)

    def minor_ticks(self) -> list[float]:
        """The values that are only marked."""
        return minor_ticks(self.low, self.high) if self.logarithmic else []

    def numbers(self, ticks: Sequence[float]) -> list[str]:
        """The text at each tick."""
        if self.coordinates:
            return [f"{tick:.10g}".replace("-", "−") for tick in ticks]
        if self.logarithmic:
            return [tick_labels([tick])[0] for tick in ticks]
        return tick_labels(ticks)

    @property
    def widest_number(self) -> float:
        """In points."""
        numbers = self.numbers(self.ticks()) if self.numbered else []
        return max((text_width(number, self.size) for number in numbers), default=0.0)

    @property
    def label_offset(self) -> float:
        """The points between an upright axis and its label. They hold the ticks, the numbers and two gaps."""
        return 3 * self.tick_length + self.widest_number

    @property
    def room(self) -> float:
        """The inches that an upright axis takes beside its frame."""
        return (self.label_offset + 1.2 * self.size) / 72


@dataclass(frozen=True)
class Box:
    """A rectangle, measured from the lower left corner of what holds it."""

    left: float
    bottom: float
    width: float
    height: float


@dataclass(frozen=True, eq=False)
class Frame:
    """A rectangle with marks in it.

    A "chart" has a line along each axis. A "map" has a border and a grey ground, and keeps its shape. A "bar" has
    neither, and its upright axis is on the right.
    """

    box: Box
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    kind: Literal["chart", "map", "bar"] = "chart"
    legend: Corner | None = None
    title_size: float = TITLE_SIZE

    @property
    def size(self) -> np.ndarray:
        """Its width and its height, in points."""
        return 72 * np.array([self.box.width, self.box.height])

    def placed(self, points: np.ndarray, *, pinned: bool = False) -> np.ndarray:
        """A mark's (n, 2) places, in points from the frame's lower left corner."""
        points = np.asarray(points, float)
        if not pinned:
            points = np.column_stack([self.x.shares(points[:, 0]), self.y.shares(points[:, 1])])
        return points * self.size


@dataclass(frozen=True, eq=False)
class Sketch:
    """A whole figure."""

    width: float
    height: float
    frames: Sequence[Frame]

    def with_marks(self, marks: Sequence[Mark]) -> "Sketch":
        """With more marks in its first frame."""
        first, *others = self.frames
        return replace(self, frames=[replace(first, marks=[*first.marks, *marks]), *others])


def band(along: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The outline of the `Area` between two curves."""
    return np.vstack([np.column_stack([along, low]), np.column_stack([along, high])[::-1]])


def joined(strokes: Sequence[np.ndarray]) -> np.ndarray:
    """The points of one `Line` that is made of several separate (n, 2) strokes."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap[:0], *(part for stroke in strokes for part in (stroke, gap))])
