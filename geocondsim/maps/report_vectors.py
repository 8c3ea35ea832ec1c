"""The report of a vector. It shows the components side by side, and folds away what a single map has of each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from geopandas import GeoDataFrame
from matplotlib.figure import Figure

from geocondsim.feedback import Note
from geocondsim.fields import verdict
from geocondsim.fields.barrier_findings import Account
from geocondsim.fields.figures import Layers, places_on
from geocondsim.geostat.covariance import title_of
from geocondsim.io.crs import crs_name, metres_per_unit, same_crs
from geocondsim.maps import report
from geocondsim.maps.arrows import PROBABILITY, Arrows, close_view
from geocondsim.maps.report_barriers import barriers_section
from geocondsim.maps.report_checks import validation_section, verdict_section
from geocondsim.maps.run import HORIZONTAL, Run
from geocondsim.maps.strain_output import StagedStrain
from geocondsim.report import terms
from geocondsim.report.arrows import draw_arrows, draw_ellipses, draw_key, paled
from geocondsim.report.figures import INK, VERMILION, thinned, with_unit
from geocondsim.report.maps import Panel, Site, colour_scale, cropped, map_figure, map_sketch
from geocondsim.report.page import Block, Folded, Section, Table, notes_section, picture, render
from geocondsim.vectors.components import Components
from geocondsim.vectors.reading import meaning_of, turn_at
from geocondsim.vectors.scoring import ScoredVector

_TITLES = {"east": "East", "north": "North", "up": "Up", HORIZONTAL: "Horizontal length"}
_MAP_HEIGHT = 8.0
"""In inches. The map of arrows fills the page, so that each can be seen."""
_SMALL_HEIGHT = 3.2
_MARGIN = 0.03
_MOST_MEASURED = 400
_MOST_LIMITS = 2
"""Of --above and --below. The others are shown only with each component."""


def vector_page(
    run: Run,
    staging: Path,
    validation: ScoredVector,
    notes: Sequence[Note],
    sections: Sequence[Section],
    levels: Mapping[str, list[float]],
    accounts: Mapping[str, Sequence[Account]],
    arrows: Arrows | None,
    strain: StagedStrain | None,
) -> str:
    """As `report.map_page`, with the levels and the accounts by name."""
    vector = run.vector
    assert vector
    # The length is drawn as east is, under its own name.
    fields = {**run.parts, HORIZONTAL: replace(run.fitted, value=_TITLES[HORIZONTAL])}
    alone = {name: replace(run, subject=fitted) for name, fitted in fields.items()}
    read = {name: report.read_layers(own, staging, name) for name, own in alone.items()}
    sites = {name: site for name, (site, _) in read.items()}
    layers = {name: own for name, (_, own) in read.items()}

    details = []
    for name, own in alone.items():
        mean = layers[name]["mean"]["mean"]
        blocks = [*report.maps_section(own, sites[name], layers[name], levels[name]).blocks]
        if accounts.get(name):
            blocks += barriers_section(own, accounts[name], sites[name], mean).blocks
        if name in run.parts:
            blocks += [*report.model_section(own.fitted).blocks, *validation_section(validation.parts[name]).blocks]
        details.append(Folded(_TITLES[name] + (f': "{own.fitted.value}"' if name in run.parts else ""), blocks))

    backdrop = "up" if "up" in layers else HORIZONTAL
    movement = _movement(run, sites[backdrop], backdrop, layers[backdrop]["mean"]["mean"], arrows)
    everywhere = replace(sites["east"], stations=_every_station(sites))
    about = "Click a title for its percentiles, its probabilities, its model and its checks."
    page = [
        verdict_section(validation, notes),
        Section("movement", "Movement", [_directions(run, vector), *movement]),
        Section("maps", "Components", _components(run, everywhere, layers)),
        *([strain.section] if strain else []),
        Section("validation", "Models and checks", [_checks(validation), _models(vector)]),
        Section("details", "Each component in full", [about, *details]),
        notes_section(notes),
        report.repeat_section(run),
        *sections,
    ]
    title = f"Map of the vector {', '.join(vector.columns.values)}"
    return render(title, report.subtitle(run, len(validation.stations)), page)


def _directions(run: Run, vector: Components) -> str:
    text = f"East and north in the input were assumed to be {meaning_of(vector.north)}."
    if greatest := np.abs(np.degrees(turn_at(run.fitted.stations, vector.north))).max():
        text += f" They were turned by up to {greatest:.2g}° to the grid of {crs_name(vector.crs)}."
    text += " Every east, north and azimuth in this result follows that grid"
    return text + ("." if same_crs(vector.crs, run.target.crs) else ", also in the rasters, which are in another CRS.")


def _movement(run: Run, site: Site, name: str, mean: np.ndarray, arrows: Arrows | None) -> list[Block]:
    """The arrows over the ``mean`` of one of `Run.names`."""
    assert run.vector
    caption = f"The colours show {'the up component' if name == 'up' else 'the horizontal length'}."
    if arrows:
        share = "" if len(arrows.measured) <= _MOST_MEASURED else " (some of them)"
        caption += (
            f" Black arrows are the estimated horizontal movement, and red ones were measured{share}. The true tip of "
            f"a black arrow is inside its ellipse with a probability of {PROBABILITY:.0%}. If the ellipse also "
            "contains the start of the arrow, no movement is proven. The mean horizontal length is above zero even "
            "there. All are in arrows.gpkg."
        )
    if site.lines:
        caption += " The numbered lines are barriers."
    blocks: list[Block] = [picture(_with_arrows(run, site, name, mean, arrows), caption, wide=True)]

    mapped = run.mapped(HORIZONTAL, run.vector.sites_of(run.target))
    if close := close_view(run.vector, mapped, run.outputs.exact):
        tails = _vertices(run, close.estimated)[:, 0]
        margin = _MARGIN * np.ptp(tails, axis=0).max()
        site, mean = cropped(site, mean, tails.min(axis=0) - margin, tails.max(axis=0) + margin)
        caption = "A closer view of where the stations moved most, with its own scales."
        blocks.append(picture(_with_arrows(run, site, name, mean, close), caption, wide=True))
    return blocks


def _with_arrows(run: Run, site: Site, name: str, mean: np.ndarray, arrows: Arrows | None) -> Figure:
    unit = run.fitted.unit
    panel = Panel("Best estimate of the movement", mean, paled(colour_scale([mean], with_unit(_TITLES[name], unit))))
    figure = map_figure(site, [panel], coordinates=True, height=_MAP_HEIGHT)
    if arrows:
        axes = figure.axes[0]
        draw_ellipses(axes, list(_vertices(run, arrows.ellipses)))
        draw_arrows(axes, _vertices(run, arrows.estimated), INK)
        draw_arrows(axes, thinned(_vertices(run, arrows.measured), _MOST_MEASURED), VERMILION)
        draw_key(axes, site, arrows.scale, unit)
    return figure


def _vertices(run: Run, layer: GeoDataFrame) -> np.ndarray:
    """Those of shapes that have equally many, as (shapes, vertices, 2) in the coordinates of the map."""
    if layer.empty:
        return np.empty((0, 2, 2))
    points = shapely.get_coordinates(layer.geometry.to_numpy()) * metres_per_unit(layer.crs)
    return places_on(run.fitted, run.target, points).reshape(len(layer), -1, 2)


def _every_station(sites: Mapping[str, Site]) -> np.ndarray:
    return np.unique(np.vstack([site.stations for site in sites.values()]), axis=0)


def _components(run: Run, site: Site, layers: Mapping[str, Mapping[str, Layers]]) -> list[Block]:
    unit = run.fitted.unit
    # Without up, the length has been shown under the arrows.
    means = {name: layers[name]["mean"]["mean"] for name in (layers if "up" in layers else run.parts)}
    estimates = [Panel(_TITLES[name], mean, colour_scale([mean], unit or "")) for name, mean in means.items()]
    errors = {name: np.sqrt(layers[name]["variance"]["variance"]) for name in run.parts}
    scale = colour_scale(errors.values(), with_unit("Standard error", unit), "spread")
    blocks: list[Block] = [
        picture(
            map_sketch(site, estimates, height=_SMALL_HEIGHT),
            "The best estimate of each. Black dots are stations with any component.",
            wide=True,
        ),
        picture(
            map_sketch(
                site, [Panel(_TITLES[name], error, scale) for name, error in errors.items()], height=_SMALL_HEIGHT
            ),
            "The standard error of each component.",
            wide=True,
        ),
    ]
    chance = colour_scale([np.zeros(1)], "Probability", "probability")
    for limit in list(layers["east"].get("probability", ()))[:_MOST_LIMITS]:
        panels = [Panel(_TITLES[name], own["probability"][limit], chance) for name, own in layers.items()]
        caption = f"The probability that each is {limit} {unit or ''}".rstrip()
        blocks.append(picture(map_sketch(site, panels, height=_SMALL_HEIGHT), f"{caption}.", wide=True))
    if run.outputs.samples:
        blocks.append(
            f"There are {run.outputs.samples:,} equally likely samples, with seed {run.seed}. Those with the same "
            "number are one joint sample of all the components, so they may be combined."
        )
    return blocks


def _checks(validation: ScoredVector) -> Table:
    unit = validation.parts["east"].fitted.unit
    rows = []
    for name in validation.names:
        scores = validation.scores_of(name)
        figures = ["not checked"] * 5
        if scores["count"]:
            figures = [verdict.amount(scores[score], unit) for score in ("rmse", "bias", "crps")]
            figures += [f"{scores[f'coverage_{level}']:.0%}" for level in (50, 90)]
        rows.append([_TITLES[name], f"{scores['count']:,}", *figures])
    caption = (
        "Each station was left out with all of its components, and predicted from the others. The distances to the "
        f"stations were like those on this map. {terms.SCORES}"
    )
    return Table(["", "Stations", "RMSE", "Bias", "CRPS", "In the 50% interval", "In the 90% interval"], rows, caption)


def _models(vector: Components) -> Table:
    rows = []
    for name, part in vector.named.items():
        coupling = part.process.model.coupling
        tied = [other for other in list(vector.named)[: len(coupling.trends) if coupling else 0] if other != name]
        reach = verdict.amount(part.variogram.practical_range, "m")
        facts = [title_of(part.variogram), reach, f"degree {part.trend}", part.transform]
        rows.append([_TITLES[name], *facts, " and ".join(tied) or "none"])
    return Table(
        ["", "Variogram", "Practical range", "Trend", "Transform", "Cokriged with"], rows, f"The models. {terms.MODEL}"
    )
