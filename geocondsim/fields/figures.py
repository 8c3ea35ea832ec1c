"""Drawing a field: its layers on a map, and its variogram."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import numpy as np
import shapely
from geopandas import GeoDataFrame

from geocondsim.errors import InputError
from geocondsim.fields.barrier_curve import barrier_curves
from geocondsim.fields.barrier_layer import shapes_of
from geocondsim.fields.curves import is_logarithmic, model_curves, residual_variogram, scale_curves
from geocondsim.fields.fitted import Fitted
from geocondsim.geostat.covariance import Variogram, title_of
from geocondsim.grid import Grid
from geocondsim.io.crs import metres_per_unit, same_crs, transform
from geocondsim.report.charts import variogram_sketch
from geocondsim.report.figures import PAGE_WIDTH, squared, with_unit
from geocondsim.report.maps import MOST_STATIONS, Panel, Site, colour_scale, map_sketch
from geocondsim.report.sketch import Sketch

Layers = Mapping[str, np.ndarray]

MOST_PANELS = 6
_MOST_CELLS_ACROSS = 1500
"""More than a figure has pixels."""
_BENDS = 200
"""A straight barrier is bent in another CRS, so it is cut into at least so many steps first."""


def sketch_layers(fitted: Fitted, target: Grid | GeoDataFrame, layers: Layers) -> Sketch:
    """A mean and a variance, each on its own colour scale; or the first six samples on one."""
    if not layers:
        raise InputError("There are no samples to draw. Simulate at least one.")
    shown = dict(islice(layers.items(), MOST_PANELS))
    if isinstance(target, Grid):
        step = math.ceil(max(target.shape) / _MOST_CELLS_ACROSS)
        shown = {name: layer[::step, ::step] for name, layer in shown.items()}
    site = site_of(fitted, target)
    if "variance" not in shown:
        return map_sketch(site, panels_alike(fitted, shown), width=PAGE_WIDTH / (2 if len(shown) == 1 else 1))
    scale = colour_scale([shown["variance"]], with_unit("Variance", squared(fitted.unit)), "spread")
    panels = [
        *panels_alike(fitted, {"Best estimate": shown["mean"]}),
        Panel("Error variance", shown["variance"], scale),
    ]
    return map_sketch(site, panels, coordinates=True)


def site_of(fitted: Fitted, target: Grid | GeoDataFrame) -> Site:
    """The place of a target with the field's stations and barriers, for `map_sketch`."""
    # The stations are held in a random order, so the first ones are a fair share.
    stations = places_on(fitted, target, fitted.process.data.points[:MOST_STATIONS])
    if isinstance(target, Grid):
        site = Site(target.bounds, stations, None, None if target.crs.is_geographic else metres_per_unit(target.crs))
    else:
        site = Site.around(stations, shapely.get_coordinates(target.geometry.to_numpy()), metres_per_unit(fitted.crs))
    return replace(site, lines=lines_on(fitted, target))


def places_on(fitted: Fitted, target: Grid | GeoDataFrame, points: np.ndarray) -> np.ndarray:
    """(n, 2) places in the field's metres, in the coordinates of the target's map."""
    points = points / metres_per_unit(fitted.crs)
    if not isinstance(target, Grid) or same_crs(fitted.crs, target.crs):
        return points
    return np.column_stack(transform(points[:, 0], points[:, 1], fitted.crs, target.crs))


def lines_on(fitted: Fitted, target: Grid | GeoDataFrame) -> list[shapely.Geometry]:
    """The field's barriers, in the coordinates of the target's map."""
    if not fitted.lines:
        return []
    shapes = shapes_of(fitted.lines, fitted.crs)
    if isinstance(target, Grid) and not same_crs(fitted.crs, target.crs):
        shapes = shapes.segmentize(shapes.length.to_numpy() / _BENDS).to_crs(target.crs)
    return list(shapes)


def panels_alike(fitted: Fitted, layers: Layers) -> list[Panel]:
    """Panels of values on one colour scale."""
    scale = colour_scale(layers.values(), with_unit(fitted.value, fitted.unit))
    return [Panel(name.replace("sample_", "Sample "), layer, scale) for name, layer in layers.items()]


def variance_unit(fitted: Fitted) -> str | None:
    """The unit of the variogram's sill. It has none after a transform."""
    return squared(fitted.unit) if fitted.transform == "none" else None


def sketch_variogram(fitted: Fitted, *, beside: Mapping[str, Variogram] | None = None, title: str = "") -> Sketch:
    """The experimental variogram with the field's model, and perhaps one more named model ``beside`` it."""
    found = residual_variogram(fitted)
    model = fitted.variogram
    source = "fitted" if isinstance(fitted.request.variogram, str) else "given"
    legend = {"model": title_of(model), "along": f"along azimuth {model.azimuth:.0f}°", "across": "across it"}
    own = model_curves(model, found.lag)
    curves = {f"{source}, {legend[curve.name]}": (curve.lag, curve.semivariance) for curve in own}
    for name, other in (beside or {}).items():
        curves[name] = own[0].lag, other(own[0].lag)
    curves |= {curve.name: (curve.lag, curve.semivariance) for curve in barrier_curves(fitted, found.lag)}
    unit = variance_unit(fitted) if fitted.transform == "none" else fitted.transform
    label = with_unit("Semivariance", unit or None)
    parts = {curve.name: (curve.lag, curve.semivariance) for curve in scale_curves(model, own[0].lag)}
    dots = found.lag, found.semivariance, found.pairs
    return variogram_sketch(*dots, curves, label, title=title, parts=parts, logarithmic=is_logarithmic(model))
