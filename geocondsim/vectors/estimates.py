"""A vector on a whole target, kriged in memory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from geopandas import GeoDataFrame

from geocondsim.feedback import Progress
from geocondsim.fields import engine
from geocondsim.fields.estimates import Held, Surface
from geocondsim.fields.figures import site_of
from geocondsim.geostat.plane import Horizontal, Plane
from geocondsim.geostat.sites import Sites
from geocondsim.grid import Grid
from geocondsim.report.maps import Panel, colour_scale, map_figure
from geocondsim.vectors.components import Components
from geocondsim.workers import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CELLS_ACROSS = 750
"""More than a panel has pixels."""


@dataclass(frozen=True, eq=False)
class _Correlation:
    """Gives the correlation of the two errors in a block, from the moments of east and north."""

    horizontal: Horizontal
    east: Held
    north: Held
    exact: bool

    def __call__(self, index: tuple, sites: Sites) -> np.ndarray:
        kriged = self.east(index, sites), self.north(index, sites)
        return self.horizontal.plane(kriged, sites, exact=self.exact).correlation[None]


def plane_of(horizontal: Horizontal, east: Surface, north: Surface, workers: Workers, progress: Progress) -> Plane:
    """The distribution of the horizontal vector, from the surfaces of its two components on one target."""
    correlation = np.full(east.mean.shape, np.nan)
    layers = _Correlation(horizontal, Held(east.moments), Held(north.moments), east.exact)
    for index, block in engine.layer_blocks(east.sites, layers, workers, progress):
        correlation[index] = block[0]
    both = east.distribution, north.distribution
    return Plane(
        np.array([each.centre for each in both]), np.array([each.sd for each in both]), correlation, both[0].tail
    )


def plot_means(components: Components, target: Grid | GeoDataFrame, means: Mapping[str, np.ndarray]) -> "Figure":
    """Named layers of a target side by side, each on its own colour scale."""
    if isinstance(target, Grid):
        step = math.ceil(max(target.shape) / _MOST_CELLS_ACROSS)
        means = {name: mean[::step, ::step] for name, mean in means.items()}
    unit = components.unit or ""
    panels = [Panel(name.capitalize(), mean, colour_scale([mean], unit)) for name, mean in means.items()]
    return map_figure(site_of(components.parts[0], target), panels)
