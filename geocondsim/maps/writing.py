"""Writing a result folder."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from geopandas import GeoDataFrame

from geocondsim import limits
from geocondsim.errors import InputError
from geocondsim.feedback import Note, Progress, recording, silent, warn
from geocondsim.fields import barrier_findings, engine, holdout, sampling
from geocondsim.fields.field import Field, fitted_of
from geocondsim.fields.scoring import Scored
from geocondsim.fields.targets import Target, has_values
from geocondsim.grid import Grid
from geocondsim.io.difference import kept_name
from geocondsim.io.export import GEOPACKAGE_COLUMNS, narrowed
from geocondsim.io.folder import check_output, staged_folder
from geocondsim.io.layers import write_layer
from geocondsim.io.names import key
from geocondsim.maps import arrows, barrier_output, contouring, secondary_output, strain_output
from geocondsim.maps.dropped import find_dropped
from geocondsim.maps.judging import judge_result
from geocondsim.maps.layers import write_layers
from geocondsim.maps.model_file import write_model_file
from geocondsim.maps.outputs import Outputs
from geocondsim.maps.report import map_page
from geocondsim.maps.result import Result
from geocondsim.maps.run import HORIZONTAL, Run, column_name, layer_names, parts_of
from geocondsim.report.page import Section
from geocondsim.vectors import station_table, validation as vector_validation
from geocondsim.vectors.field import VectorField, components_behind
from geocondsim.vectors.scoring import ScoredVector
from geocondsim.vectors.strain import LAYERS as STRAIN_LAYERS, length_for
from geocondsim.workers import Workers

if TYPE_CHECKING:
    from distributed import Client

_DISK_PER_CELL = 4 * 2.6
"""Bytes for each band: a float32, there twice for a moment, with a third more for the overviews."""
_MEMORY_PER_VALUE = 24
"""Bytes for each column of a point: a float64, with two copies on its way to the file."""
_DISK_PER_VALUE = 9
_DISK_PER_POINT = 200
"""Bytes in a GeoPackage for each number, and for a point's geometry, index entry and own columns."""
_MOST_CHECKED = 5000
"""So many places give the distribution of a map's distances from the stations to about a point."""


def write_map(
    field: Field | VectorField,
    target: Grid | GeoDataFrame,
    out: str | os.PathLike[str],
    *,
    samples: int = Outputs.samples,
    seed: int | None = None,
    percentiles: Sequence[float] = Outputs.percentiles,
    above: Sequence[float] = (),
    below: Sequence[float] = (),
    within: float | str | None = None,
    contours: float | None = None,
    strain_length: float | None = None,
    simulator: str = "auto",
    exact: bool = False,
    report: bool = True,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: "str | Client | None" = None,
    progress: Progress = silent,
) -> Result:
    """Write the result folder of the ``map`` command. Rasters are computed and written window by window.

    Parameters
    ----------
    field, target
        What to map, and on which grid or at which points. A vector gets the same layers for each component and for
        the horizontal length, with ``arrows.gpkg`` and, on a grid, ``strain.tif``.
    out
        The folder. It is written whole or not at all.
    samples
        The number of sample fields; 0 for none.
    percentiles
        Percentiles to map, from 0 to 100.
    above, below
        Values for which to map the probability of a greater, or a smaller, true value.
    within
        Leave empty all that is farther than this many metres from every station; or, with ``"hull"``, all outside the
        stations' convex hull. Updates widen that area as stations arrive.
    contours
        On a grid: write ``contours.gpkg``, with lines of the mean at each multiple of this interval.
    strain_length
        For a vector on a grid: the length in metres that strain is taken over, as for `VectorField.strain`.
    report
        Whether to write ``report.html``.
    overwrite
        Whether to replace an earlier result. Other files in the folder are kept. Stations that came by
        updates, and that the field lacks, are named in a warning and kept in ``dropped_stations.gpkg``.
    seed, simulator, exact, threads, scheduler, progress
        As for `Field.simulate`.

    Returns
    -------
    Result
        The folder, with the paths of its files.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import geocondsim as gcs
    >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
    >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
    >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
    >>> grid = gcs.Grid.around(stations, cell=20)
    >>> list(gcs.write_map(field, grid, "result", samples=2, below=[-25], report=False).files)
    ['mean', 'variance', 'samples', 'percentiles', 'probability', 'stations', 'model']
    """
    if not isinstance(field, Field | VectorField):
        raise InputError(f"write_map needs a field, not {type(field).__name__}. Give it what fit returns.")
    outputs = Outputs(
        samples, seed, percentiles, above, below, simulator, exact, report, within, contours, strain_length
    )
    workers = Workers(threads, scheduler)
    subject = fitted_of(field) if isinstance(field, Field) else components_behind(field)
    parts = parts_of(subject)
    fitted, *_ = parts.values()
    folder = Path(out)
    inputs = [*fitted.inputs, *(covariate.path for covariate in fitted.covariates)]
    with recording() as notes:
        target, sites = subject.locate(target, outputs.within)
        if 0.5 <= max(outputs.percentiles, default=0) < 1:
            warn("Every one of --percentiles is below 1. They count from 0 to 100: for a 90% interval, give 5,95.")
    barriers = bool(fitted.lines)
    check_room(
        target,
        folder,
        outputs,
        overwrite=overwrite,
        inputs=inputs,
        barriers=barriers,
        secondary=bool(fitted.secondary),
        parts=list(parts),
    )
    run = Run(folder, subject, target, outputs, fitted.command)
    _check_options(run, sites)
    with workers.connected() as connected, staged_folder(folder, overwrite=overwrite, inputs=inputs) as staging:
        with recording() as losses:
            dropped = find_dropped(folder, parts.values())
        stage_result(staging, run, sites, connected, progress, notes=[*notes, *losses])
        if dropped:
            dropped.keep()
    return Result(folder, field, target, run.seed)


def _check_options(run: Run, sites: Target) -> None:
    """Refuse, before any long work, the options that do not suit what is mapped."""
    outputs = run.outputs
    if not run.vector and run.fitted.process.model.is_component:
        raise InputError(
            "This field is one component of a vector, and cannot be stored without the others. Give write_map the "
            "whole vector field: its result has a folder for each component."
        )
    if outputs.strain_length is not None:
        if not run.vector or not isinstance(run.target, Grid):
            raise InputError("--strain-length needs --east and --north, and a grid. Leave it out.")
        length_for(run.vector, run.target, outputs.strain_length)
    for name, part in run.parts.items():
        if outputs.within is not None and not has_values(run.mapped(name, sites)):
            raise InputError(
                f"--within leaves nothing {f'of {name} ' if name else ''}to map: no cell's centre or target point is "
                "that near to the stations. Give a larger distance in metres, or a smaller --cell."
            )
        if outputs.contours:
            contouring.check_interval(outputs.contours, part.process.data.values)
        if outputs.samples:
            sampling.choose_simulator(part.process, sites, outputs.simulator, outputs.samples)


def check_room(
    target: Grid | GeoDataFrame,
    out: Path,
    outputs: Outputs,
    *,
    overwrite: bool,
    inputs: Iterable = (),
    barriers: bool = False,
    secondary: bool = False,
    parts: Sequence[str] = ("",),
) -> None:
    """Refuse, before any long work, a result that is past the limits or has no place to go.

    For a vector, ``parts`` names the components.
    """
    layered = layer_names(parts)
    is_vector = HORIZONTAL in layered
    layers = len(layered) * len(outputs.columns)
    if isinstance(target, Grid):
        rows, cols = target.shape
        limits.check_count(rows * cols, limits.CELLS, f"cells ({rows:,} by {cols:,})", limits.FEWER_CELLS)
        layers += len(STRAIN_LAYERS) if is_vector else 0
        limits.check_disk(rows * cols * layers * _DISK_PER_CELL, out, limits.FEWER_CELLS)
        names = [f"{name}.tif" for name in outputs.kriged_bands]
        if outputs.samples:
            names.append("samples.tif")
        if outputs.contours:
            names.append(contouring.NAME)
        names = [Path(subfolder, name).as_posix() for subfolder in layered for name in names]
        if is_vector:
            names.append(strain_output.NAME)
    else:
        if outputs.contours:
            raise InputError("--contours needs a grid, and the target is points. Leave out --contours, or map a grid.")
        remedy = "Use fewer --samples, or fewer points."
        limits.check_count(
            len(layered) * outputs.samples, limits.POINT_SAMPLES, "sample columns in points.gpkg", remedy
        )
        columns = len(target.columns) - 1 + layers
        limits.check_count(
            columns, GEOPACKAGE_COLUMNS, "columns in points.gpkg", "Remove columns from the --at points."
        )
        limits.check_memory(len(target) * layers * _MEMORY_PER_VALUE, "points.gpkg", remedy)
        limits.check_disk(len(target) * (layers * _DISK_PER_VALUE + _DISK_PER_POINT), out, remedy)
        names = ["points.gpkg"]
    names += ["model.json", "stations.gpkg"]
    if is_vector:
        names.append(arrows.NAME)
    if barriers:
        names.append(barrier_output.NAME)
    if secondary:
        names.append(secondary_output.NAME)
    if outputs.report:
        names.append("report.html")
    check_output(out, overwrite=overwrite, inputs=inputs, names=names)


def stage_result(
    staging: Path,
    run: Run,
    sites: Target,
    workers: Workers,
    progress: Progress,
    *,
    kriged: engine.Kriged | None = None,
    notes: Sequence[Note] = (),
    sections: Sequence[Section] = (),
) -> None:
    """Write every file of a result into ``staging``. ``kriged`` replaces a fresh solve; ``sections`` end the report."""
    outputs = run.outputs
    places = {name: _checked_places(run.mapped(name, sites)) for name in run.parts}

    def check() -> dict[str, holdout.MapCheck]:
        return {name: holdout.check_for_map(part.process, places[name]) for name, part in run.parts.items()}

    with recording() as own, workers.meanwhile(check) as checks:
        write_layers(staging, run, sites, kriged, workers, progress)
        levels = _stage_contours(staging, run, progress)
        strain = None
        drawn = None
        if run.vector:
            drawn = arrows.stage_arrows(staging, run.vector, run.mapped(HORIZONTAL, sites), outputs.exact)
        if run.vector and isinstance(run.target, Grid):
            strain = strain_output.stage_strain(
                staging,
                run.vector,
                run.target,
                outputs.strain_length,
                run.seed,
                workers,
                progress,
                within=outputs.within,
            )
        progress("Validating", 0, 1)
        validation = _validated(run, checks(), is_empty=any(own is None for own in places.values()))
        _write_stations(validation, run, staging / "stations.gpkg")
        accounts = {name: barrier_findings.accounts(part) for name, part in run.parts.items()}
        if run.fitted.lines:
            barrier_output.stage_barriers(staging, accounts, run.fitted.crs)
        secondary_output.stage_secondary(staging, run.fitted)
        progress("Validating", 1, 1)
    said = list(dict.fromkeys([*run.fitted.notes, *notes, *own]))
    write_model_file(staging / "model.json", run, judge_result(validation, said))
    if outputs.report:
        progress("Writing the report", 0, 1)
        if isinstance(validation, ScoredVector):
            from geocondsim.maps.report_vectors import vector_page  # Matplotlib is slow to import.

            page = vector_page(run, staging, validation, said, sections, levels, accounts, drawn, strain)
        else:
            page = map_page(run, staging, validation, said, sections, levels[""], accounts[""])
        (staging / "report.html").write_text(page, encoding="utf-8")
        progress("Writing the report", 1, 1)


def _stage_contours(staging: Path, run: Run, progress: Progress) -> dict[str, list[float]]:
    """The levels of each of `Run.names`; none without ``--contours``."""
    levels: dict[str, list[float]] = {name: [] for name in run.names}
    if run.outputs.contours and isinstance(run.target, Grid):
        progress("Tracing contours", 0, len(levels))
        for done, name in enumerate(run.names, 1):
            levels[name] = contouring.stage_contours(staging, name, run.target, run.outputs.contours)
            progress("Tracing contours", done, len(levels))
    return levels


def _write_stations(validation: Scored | ScoredVector, run: Run, path: Path) -> None:
    """A time series may have more columns than a GeoPackage holds. Those that the field is opened from must stay."""
    if isinstance(validation, ScoredVector):
        stations = station_table.one_table(run.parts, [part.stations for part in validation.parts.values()])
    else:
        stations = validation.stations
    named = {key(covariate.name) for covariate in run.fitted.covariates}
    for part in run.parts.values():
        named |= set(map(key, [part.value, kept_name(part.value), part.error]))
    starts = ("used_", "cv_", "arrival_", "source_row")
    own = tuple(column_name(name, start) for name in ("", *run.parts) for start in starts)
    write_layer(narrowed(stations, path.name, lambda column: key(column) in named or column.startswith(own)), path)


def _validated(run: Run, checks: Mapping[str, holdout.MapCheck], *, is_empty: bool) -> Scored | ScoredVector:
    scored: Scored | ScoredVector
    if run.vector:
        scored = vector_validation.at_map_distances(run.vector, checks)
    else:
        scored = holdout.at_map_distances(run.fitted, checks[""])
    if not is_empty:
        return scored
    text = "Hardly any cell of the map has a value. Check --mask, --within, and the extent of each covariate."
    return replace(scored, findings=(("poor", "it is empty", text), *scored.findings))


def _checked_places(sites: Target) -> np.ndarray | None:
    """Some of the (m, 2) places that have values; None if there are hardly any."""
    places = sites.scattered(_MOST_CHECKED)[0].points
    if len(places) < _MOST_CHECKED / 25:
        # A narrow mask slips between so few cells.
        places = sites.scattered(200 * _MOST_CHECKED)[0].points
    return places if len(places) else None
