"""The report of a map."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath

import numpy as np
import pyogrio
from geopandas import GeoDataFrame

from geocondsim.feedback import Note
from geocondsim.fields import verdict
from geocondsim.fields.barrier_findings import Account
from geocondsim.fields.curves import is_logarithmic
from geocondsim.fields.figures import MOST_PANELS, Layers, panels_alike, site_of, sketch_variogram, variance_unit
from geocondsim.fields.fitted import Fitted
from geocondsim.fields.observations import CV_COLUMNS, CV_DISTANCE, ORDER, ROW, VALUE
from geocondsim.fields.scoring import Scored
from geocondsim.geostat.covariance import Variogram, scales_of, title_of
from geocondsim.grid import Grid
from geocondsim.io.crs import crs_name
from geocondsim.io.raster import read_preview
from geocondsim.io.vector import gdal_path
from geocondsim.maps.report_barriers import barriers_section
from geocondsim.maps.report_checks import validation_section, verdict_section
from geocondsim.maps.run import Run, column_name
from geocondsim.maps.secondary_report import secondary_section
from geocondsim.report import terms
from geocondsim.report.commands import command_blocks
from geocondsim.report.contours import contour_marks, readable_levels
from geocondsim.report.figures import PAGE_WIDTH, with_unit
from geocondsim.report.maps import MOST_POINTS, MOST_STATIONS, Panel, Site, colour_scale, map_sketch
from geocondsim.report.page import Block, Code, Section, Table, notes_section, picture, render

_SAMPLES_SHOWN = 3
_FITS = {"reml": "restricted maximum likelihood", "wls": "weighted least squares", "ols": "least squares"}
_SCALES = {"none": "{}", "log": "the logarithm of {}", "normal-score": "the normal score of {}"}


def map_page(
    run: Run,
    staging: Path,
    validation: Scored,
    notes: Sequence[Note],
    sections: Sequence[Section],
    levels: list[float],
    accounts: Sequence[Account],
) -> str:
    """The text of ``report.html`` for a result whose layers are in ``staging``.

    ``sections`` end the page, ``levels`` are those of the contours, and ``accounts`` those of the barriers.
    """
    fitted = run.fitted
    site, layers = read_layers(run, staging)
    own = [
        verdict_section(validation, notes),
        maps_section(run, site, layers, levels),
        *([barriers_section(run, accounts, site, layers["mean"]["mean"])] if accounts else []),
        *([secondary_section(fitted, fitted.secondary)] if fitted.secondary else []),
        *([_samples(run, site, layers["samples"])] if "samples" in layers else []),
        model_section(fitted),
        validation_section(validation),
        notes_section(notes),
        repeat_section(run),
    ]
    title = f"Map of {with_unit(fitted.value, fitted.unit)}"
    return render(title, subtitle(run, len(fitted.stations)), [*own, *sections])


def subtitle(run: Run, count: int) -> str:
    """What was mapped from so many stations, and where."""
    # The page may go to a client, who need not see the folders.
    source = PureWindowsPath(run.fitted.origin.source).name
    stations = f"{count:,} stations" + (f" from {source}" if "." in source else "")
    return f"{stations}; {_target_text(run.target)}; {crs_name(run.target.crs)}"


def read_layers(run: Run, staging: Path, part: str = "") -> tuple[Site, dict[str, Layers]]:
    """Thinned layers of one of `Run.names`, by the name of their raster and their band."""
    bands = {name: names[:MOST_PANELS] for name, names in run.outputs.kriged_bands.items()}
    if run.outputs.samples:
        bands["samples"] = [f"sample_{n + 1}" for n in range(min(run.outputs.samples, _SAMPLES_SHOWN))]
    if isinstance(run.target, Grid):
        layers = {
            name: read_preview(staging / part / f"{name}.tif", side=600, bands=len(bands[name])) for name in bands
        }
        return site_of(run.fitted, run.target), dict(layers)
    columns = {name: column_name(part, name.replace(" ", "_")) for names in bands.values() for name in names}
    step = math.ceil(len(run.target) / MOST_POINTS)
    with gdal_path(staging / "points.gpkg") as readable:
        points = pyogrio.read_dataframe(readable, columns=list(columns.values()), where=f"rowid % {step} = 0")
    return site_of(run.fitted, points), {
        file: {name: points[columns[name]].to_numpy(float) for name in names} for file, names in bands.items()
    }


def maps_section(run: Run, site: Site, layers: Mapping[str, Layers], levels: list[float]) -> Section:
    """The estimate, its error, and the percentiles and probabilities."""
    fitted = run.fitted
    outputs = run.outputs
    error = np.sqrt(layers["variance"]["variance"])
    panels = [
        *panels_alike(fitted, {"Best estimate": layers["mean"]["mean"]}),
        Panel("Its standard error", error, colour_scale([error], with_unit("Standard error", fitted.unit), "spread")),
    ]
    share = "" if len(fitted.stations) <= MOST_STATIONS else f" ({len(site.stations):,} of them)"
    caption = (
        "The best estimate is the mean of the possible values at each place. The standard error is the typical size "
        f"of its error. Black dots are stations{share}. North is up."
    )
    if site.points is not None and not isinstance(run.target, Grid) and len(site.points) < len(run.target):
        caption += f" {len(site.points):,} of the points are drawn."
    if outputs.within is not None:
        caption += f" {_reach_text(outputs.within)} is left empty, and the checks judge only the rest."
    if site.lines:
        caption += " The black lines are barriers."
    if panels[0].scale.extremes:
        caption += (
            " A few values are beyond the colour scale, and have the colour of its end. The number at the arrow of the "
            "colour bar is the most extreme value that is drawn."
        )
    sketch = map_sketch(site, panels, coordinates=True)
    mean = layers["mean"]["mean"]
    if levels and min(mean.shape) > 1:
        drawn = readable_levels(levels)
        sketch = sketch.with_marks(contour_marks(sketch.frames[0], mean, drawn))
        caption += " The white lines are contours of the mean"
        caption += "." if drawn == levels else f": {len(drawn)} of the {len(levels):,} levels in contours.gpkg."
    blocks: list[Block] = [picture(sketch, caption, wide=True)]
    if "percentiles" in layers:
        named = {f"Percentile {name[1:]}": layer for name, layer in layers["percentiles"].items()}
        last = outputs.percentiles[len(named) - 1]
        caption = (
            f"At each place, there is a {last:g}% chance that the true value is no greater than percentile {last:g}."
        )
        blocks.append(_row(site, panels_alike(fitted, named), caption))
    if "probability" in layers:
        scale = colour_scale([np.zeros(1)], "Probability", "probability")
        unit = f" {fitted.unit}" if fitted.unit else ""
        panels = [Panel(name.capitalize() + unit, layer, scale) for name, layer in layers["probability"].items()]
        blocks.append(_row(site, panels, "The probability that the true value lies beyond the limit."))
    return Section("maps", "Maps", blocks)


def _reach_text(within: float | str) -> str:
    if isinstance(within, str):
        return "All outside the stations' convex hull"
    return f"All that is more than {within:,g} m from every station"


def _row(site: Site, panels: list[Panel], caption: str) -> Block:
    wide = len(panels) > 1
    return picture(map_sketch(site, panels, width=PAGE_WIDTH if wide else PAGE_WIDTH / 2), caption, wide=wide)


def _samples(run: Run, site: Site, samples: Layers) -> Section:
    text = (
        "The best estimate is smoother than the ground. Each sample is one possible map that agrees with the "
        "measurements. Use the samples for differences between places, such as tilt or strain."
    )
    caption = (
        f"{len(samples)} of {run.outputs.samples:,} equally likely samples, with seed {run.seed}. The seed is the "
        "number that starts the random numbers."
    )
    return Section("samples", "Samples", [text, _row(site, panels_alike(run.fitted, samples), caption)])


def model_section(fitted: Fitted) -> Section:
    """The variogram, the trend, and the reasons for them."""
    model = fitted.variogram
    request = fitted.request
    unit = variance_unit(fitted)
    scales = scales_of(model)
    described = [_scale_facts(scale, unit) for scale in scales]
    whole = {"Partial sill, all scales": verdict.amount(model.sill, unit)} if len(scales) > 1 else described[0]
    rows = [
        ("Variogram", title_of(model)),
        ("Found by", _FITS[request.fit] if isinstance(request.variogram, str) else "given, not fitted"),
        *whole.items(),
        ("Nugget", verdict.amount(model.nugget, unit)),
        ("Transform", fitted.transform),
        ("Kriging", request.kriging),
        ("Measurement error", f'column "{fitted.error}"' if fitted.error else "none given"),
    ]
    caption = (
        "The variogram shows how the difference between two values grows with their distance. The trend is subtracted "
        "first, and all directions are combined. Larger dots represent more pairs of stations."
    )
    if isinstance(request.variogram, str) and request.fit == "reml":
        caption += (
            " The curve is fitted to the measured values, not to these dots. Short distances are the most important. "
            "At long distances the dots are not reliable. They are often low there, because the trend explains part "
            "of the variation."
        )
    if fitted.lines:
        caption += (
            ' The dots include the jumps, so compare them with the curve "with the barriers". The table and the other '
            "curves are for the ground away from the barriers."
        )
    if is_logarithmic(model):
        caption += " The axes are logarithmic, so that every scale shows."
    scale = _SCALES[fitted.transform].format(f'"{fitted.value}"')
    blocks: list[Block] = [
        terms.MODEL,
        picture(sketch_variogram(fitted), caption),
        Table([], rows, wide=False),
    ]
    if len(scales) > 1:
        each = [
            [f"{number}, {title_of(own)}", *facts.values()]
            for number, (own, facts) in enumerate(zip(scales, described, strict=True), 1)
        ]
        blocks.append(Table(["Scale", *described[0]], each))
    blocks += [f"The trend of {scale}, of degree {fitted.trend}:", Code(f"trend = {fitted.equation}")]
    if reasons := _reasons(fitted):
        blocks.append(Table(["Automatic choice", "What, and why"], reasons, terms.CRPS))
    return Section("model", "Model", blocks)


def _scale_facts(scale: Variogram, unit: str | None) -> dict[str, str]:
    return {
        "Partial sill": verdict.amount(scale.sill, unit),
        "Range, as in --range and gstat": verdict.amount(scale.range, "m"),
        "Practical range, as in PyKrige, scikit-gstat and ArcGIS": verdict.amount(scale.practical_range, "m"),
        "Anisotropy": f"ratio {scale.ratio:.2f}, azimuth {scale.azimuth:.0f}°" if scale.ratio < 1 else "none",
    }


def _reasons(fitted: Fitted) -> list[Sequence[str]]:
    """A subject and a sentence for every choice that was left to the program, even where there was no contest."""
    rows: list[Sequence[str]] = [reason.split(": ", 1) if ": " in reason else ("", reason) for reason in fitted.reasons]
    request = fitted.request
    model = fitted.variogram
    why = "nothing else could be tried with these stations and options"
    for name, choice in [
        ("transform", fitted.transform),
        ("trend", f"degree {fitted.trend}"),
        ("variogram", title_of(model)),
        ("anisotropy", "none" if all(scale.ratio == 1 for scale in scales_of(model)) else ""),
    ]:
        if choice and getattr(request, name) == "auto" and name.capitalize() not in [row[0] for row in rows]:
            rows.append((name.capitalize(), f"{choice}; {why}."))
    return rows


def repeat_section(run: Run) -> Section:
    """The commands that give the result again."""
    blocks: list[Block] = []
    if run.command:
        blocks.append("The command that first made this result. To run it again with the same --out, add --overwrite.")
        blocks += command_blocks(run.command)
    # In stations.gpkg, a column of the user's has given way to any result of the same name.
    value = VALUE if run.fitted.value.lower() in (ROW, ORDER, CV_DISTANCE, *CV_COLUMNS) else run.fitted.value
    columns = ["--value", value]
    if run.vector:
        columns = [word for name, part in run.parts.items() for word in (f"--{name}", part.value)]
    words = ["geocondsim", "map", "stations.gpkg", *columns, "--model", "model.json"]
    blocks.append(
        "Run this command inside the result folder to make the same maps and samples again. It does not need the "
        "original input."
    )
    return Section("repeat", "Repeating this run", [*blocks, *command_blocks([*words, "--out", "repeated"])])


def _target_text(target: Grid | GeoDataFrame) -> str:
    if not isinstance(target, Grid):
        return f"{len(target):,} points"
    return f"{target.shape[0]:,} by {target.shape[1]:,} cells" + (f" of {target.cell:.4g} m" if target.cell > 0 else "")
