"""Arrows and their error ellipses, drawn over a map."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import offset_copy

from geocondsim.report.colours import Scale
from geocondsim.report.figures import INK
from geocondsim.report.maps import Site
from geocondsim.report.page import drawing

_STRENGTH = 0.55
_KEY_SHARE = 1 / 8
"""The key's arrow is at most this share of the map's width."""


def paled(scale: Scale) -> Scale:
    """The colours mixed with white, so that dark arrows and thin ellipses show on all of them."""
    palette = 255 - _STRENGTH * (255 - scale.colours.palette)
    return replace(scale, colours=replace(scale.colours, palette=palette.round().astype(np.uint8)))


def draw_arrows(axes: Axes, ends: np.ndarray, colour: str) -> None:
    """Arrows from their (n, 2, 2) tails and tips."""
    if not len(ends):
        return
    tails = ends[:, 0]
    steps = ends[:, 1] - tails
    to_scale: dict = {"angles": "xy", "scale_units": "xy", "scale": 1}
    shape: dict = {"units": "inches", "width": 0.013, "headwidth": 4, "headlength": 4.5, "headaxislength": 4}
    with drawing():
        axes.quiver(*tails.T, *steps.T, color=colour, zorder=6, **to_scale, **shape)


def draw_ellipses(axes: Axes, outlines: Sequence[np.ndarray]) -> None:
    """Closed lines, each of (m, 2) points."""
    with drawing():
        lines = LineCollection(outlines, colors=INK, linewidths=0.35, alpha=0.7, zorder=5, rasterized=True)
        axes.add_collection(lines, autolim=False)


def draw_key(axes: Axes, site: Site, scale: float, unit: str | None) -> None:
    """An arrow of a round size under the map's right corner. ``scale`` is the metres for one unit of the values."""
    largest = _KEY_SHARE * site.metres_across / scale
    power = 10.0 ** math.floor(math.log10(largest))
    size = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= largest)
    start = 1 - size * scale / site.metres_across
    below = offset_copy(axes.transAxes, axes.figure, y=-26, units="points")  # type: ignore[arg-type]
    style = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0}
    with drawing():
        axes.annotate("", (1, 0), (start, 0), xycoords=below, arrowprops=style, annotation_clip=False)
        text = f"{size:g} {unit or ''}".strip()
        axes.text(start - 0.015, 0, text, transform=below, ha="right", va="center", fontsize=8)
