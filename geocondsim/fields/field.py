"""The public face of a field, and of the estimates and samples that it gives.

The three classes share a module because each leads to another: a field gives an estimate, which knows its field.
"""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from geopandas import GeoDataFrame
from pyproj import CRS

from geocondsim import limits
from geocondsim.errors import InputError
from geocondsim.feedback import Note, Progress, silent
from geocondsim.fields import estimates
from geocondsim.fields.figures import sketch_layers
from geocondsim.fields.fitted import Fitted
from geocondsim.fields.merging import advance_field
from geocondsim.geostat.covariance import Variogram
from geocondsim.grid import Grid
from geocondsim.io.crs import crs_name
from geocondsim.io.folder import staged_file
from geocondsim.io.layers import add_columns
from geocondsim.io.stations import Source
from geocondsim.report.page import picture
from geocondsim.report.sketch import Sketch
from geocondsim.workers import Workers

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """A fitted model with its stations. Made by `fit`.

    Attributes
    ----------
    stations
        The stations as used: one row for each, with ``used_value`` and ``used_error``.
    value, error, unit
        The measured column; and the column of measurement errors and the values' unit, or None.
    reasons
        What was chosen from the data, and why.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import geocondsim as gcs
    >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
    >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
    >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
    >>> field.value, field.unit, field.trend, field.transform, field.variogram.range
    ('dz', 'cm', 0, 'none', 200.0)
    """

    stations: GeoDataFrame
    value: str
    error: str | None
    unit: str | None
    reasons: tuple[str, ...]
    _fitted: Fitted

    def __post_init__(self) -> None:
        # What `dataclasses.replace` changes in the public fields must reach the code behind them.
        public = {name: given for name, given in vars(self).items() if name != "_fitted"}
        object.__setattr__(self, "_fitted", replace(self._fitted, **public))

    @property
    def crs(self) -> CRS:
        """The projected CRS of the stations."""
        return self._fitted.crs

    @property
    def variogram(self) -> Variogram:
        """The variogram, on the transformed scale."""
        return self._fitted.variogram

    @property
    def trend(self) -> int:
        """The degree of the polynomial trend."""
        return self._fitted.trend

    @property
    def transform(self) -> str:
        """``"none"``, ``"log"`` or ``"normal-score"``."""
        return self._fitted.transform

    @property
    def equation(self) -> str:
        """The trend on the transformed scale, in metres east (X) and north (Y) of a round origin that it names."""
        return self._fitted.equation

    def __repr__(self) -> str:
        return "\n".join(f"{name + ':':<11}{text}" for name, text in self._facts())

    def _repr_html_(self) -> str:
        rows = [*self._facts(), *(("", reason) for reason in self.reasons)]
        cells = (f'<tr><th>{name}</th><td style="text-align:left">{html.escape(text)}</td></tr>' for name, text in rows)
        return f"<table>{''.join(cells)}</table>"

    def _facts(self) -> list[tuple[str, str]]:
        unit = f" in {self.unit}" if self.unit else ""
        facts = [
            ("Field", f'"{self.value}"{unit}, {len(self.stations):,} stations, {crs_name(self.crs)}'),
            ("Transform", self.transform),
            ("Trend", f"degree {self.trend}: {self.equation}"),
            ("Variogram", str(self.variogram)),
        ]
        if barrier := self._fitted.process.model.barrier:
            facts.append(("Barriers", str(barrier)))
        if (secondary := self._fitted.secondary) and secondary.scale:
            facts.append(("Secondary", f'"{secondary.value}", {len(secondary.data):,} points'))
        return facts

    def krige(
        self,
        target: Grid | GeoDataFrame,
        *,
        exact: bool = False,
        threads: int | None = None,
        scheduler: "str | Client | None" = None,
        progress: Progress = silent,
    ) -> "Estimate":
        """The best estimate and its error variance.

        Parameters
        ----------
        target
            A grid, or points in any CRS.
        exact
            Turn off the fast path for grids, which is within 1e-4 of the exact result.
        threads
            The number of threads; all cores by default.
        scheduler
            A Dask client, or a scheduler's address, to run on instead.
        progress
            Called as ``progress(stage, done, total)``.

        Returns
        -------
        Estimate
            The mean and the variance, and from them any percentile or probability.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> grid = gcs.Grid.from_bounds((0, 0, 100, 50), cell=50, crs=field.crs)
        >>> field.krige(grid).mean.round(1)
        array([[-16.4, -24.6]])
        """
        target, sites = self._fitted.locate(target)
        surface = estimates.krige_surface(self._fitted.process, sites, exact, Workers(threads, scheduler), progress)
        return Estimate(self, target, surface.mean, surface.variance, surface)

    def simulate(
        self,
        target: Grid | GeoDataFrame,
        samples: int = 1,
        *,
        seed: int | None = None,
        simulator: str = "auto",
        exact: bool = False,
        threads: int | None = None,
        scheduler: "str | Client | None" = None,
        progress: Progress = silent,
    ) -> "Samples":
        """Equally likely fields that honour every measurement.

        Parameters
        ----------
        target
            A grid, or points in any CRS.
        samples
            How many fields to draw.
        seed
            The same seed gives the same samples. By default one is drawn, and kept in the result.
        simulator
            ``"cholesky"`` for small targets, ``"fft"`` for large grids, ``"sequential"`` for many scattered points.
        exact, threads, scheduler, progress
            As for `krige`.

        Returns
        -------
        Samples
            The fields, with the seed and the simulator that give them again.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> field.simulate(stations, 2, seed=1).values.round(6)
        array([[-10., -30., -20.],
               [-10., -30., -20.]])
        """
        limits.check_samples(samples)
        seed = limits.checked_seed(seed)
        target, sites = self._fitted.locate(target)
        values, simulator = estimates.draw_samples(
            self._fitted.process,
            sites,
            samples,
            seed=seed,
            simulator=simulator,
            exact=exact,
            workers=Workers(threads, scheduler),
            progress=progress,
        )
        return Samples(self, target, values, seed, simulator, exact)

    def update(self, stations: Source) -> "Field":
        """The same model with more stations. A station sent again counts once; a corrected value replaces the old.

        Parameters
        ----------
        stations
            Anything that `read_stations` takes. It is read as the field's first stations were.

        Returns
        -------
        Field
            A new field, or this one if nothing has changed.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> later = gpd.GeoDataFrame({"dz": [-25.0]}, geometry=gpd.points_from_xy([100], [100]), crs=field.crs)
        >>> field.update(later).stations["dz"].tolist()
        [-10.0, -30.0, -20.0, -25.0]
        """
        fitted, _ = advance_field(self._fitted, stations)
        return self if fitted is self._fitted else field_of(fitted)


def field_of(fitted: Fitted) -> Field:
    """The public face of a field."""
    return Field(fitted.stations, fitted.value, fitted.error, fitted.unit, fitted.reasons, fitted)


def fitted_of(field: Field) -> Fitted:
    """What stands behind a field, for the package's own code."""
    return field._fitted


def with_history(field: Field, *, command: Sequence[str], inputs: Sequence[object], notes: Sequence[Note]) -> Field:
    """The field of a command, which knows what `fit` cannot: the words typed, the files read and what was said then."""
    fitted = field._fitted
    said = tuple(dict.fromkeys([*notes, *fitted.notes]))
    return field_of(replace(fitted, command=tuple(command), inputs=tuple(inputs), notes=said))


class _Layers:
    """Named arrays over a target, which can be written, converted and drawn."""

    field: Field
    target: Grid | GeoDataFrame

    def _layers(self) -> Mapping[str, np.ndarray]:
        raise NotImplementedError

    def to_geodataframe(self) -> GeoDataFrame:
        """The layers as columns: ``mean`` and ``variance``, or ``sample_1``, ``sample_2`` and so on.

        Returns
        -------
        geopandas.GeoDataFrame
            The target's rows, or the grid's cell centres, with one more column for each layer.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> list(field.krige(stations).to_geodataframe().columns)
        ['dz', 'geometry', 'mean', 'variance']
        """
        if not isinstance(self.target, Grid):
            return add_columns(self.target, dict(self._layers()))
        cells = self.target.to_geodataframe()
        return add_columns(cells, {name: layer[cells["row"], cells["col"]] for name, layer in self._layers().items()})

    def to_geotiff(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write one GeoTIFF, with a named band for each layer. The target must be a grid.

        Parameters
        ----------
        path
            The file.
        overwrite
            Whether to replace the file if it exists.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> field.krige(gcs.Grid.around(stations, cell=20)).to_geotiff("dz.tif")
        >>> gcs.Grid.like("dz.tif").cell
        20.0
        """
        from geocondsim.io.raster import raster_writer  # Rasterio is slow to import.

        grid = self.target
        layers = self._layers()
        if not isinstance(grid, Grid) or not layers:
            raise InputError("Only values on a Grid can be written as a GeoTIFF. Use to_geodataframe().to_file(...).")
        with (
            staged_file(path, overwrite=overwrite) as temporary,
            raster_writer(temporary, grid.shape, grid.transform, grid.crs, list(layers)) as write,
        ):
            for band, layer in enumerate(layers.values()):
                write(layer[None], bands=[band])

    def plot(self) -> "Figure":
        """Draw the layers (up to six samples) side by side, with the stations.

        Returns
        -------
        matplotlib.figure.Figure
            A figure to show or save.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> field.krige(gcs.Grid.around(stations, cell=20)).plot().savefig("dz.png", dpi=50)
        """
        from geocondsim.report.plotting import figure_of  # Matplotlib is slow to import.

        return figure_of(self._sketch())

    def _sketch(self) -> Sketch:
        return sketch_layers(fitted_of(self.field), self.target, self._layers())

    def _repr_html_(self) -> str:
        source = picture(self._sketch(), "").source
        return f'<p>{html.escape(repr(self))}</p><img src="{source}" style="max-width:100%">'

    def _where(self) -> str:
        if isinstance(self.target, Grid):
            return f'"{self.field.value}" on {self.target.shape[0]:,} by {self.target.shape[1]:,} cells'
        return f'"{self.field.value}" at {len(self.target):,} points'


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(_Layers):
    """The best estimate and its uncertainty, in the user's unit. Made by `Field.krige`.

    Attributes
    ----------
    field, target
        What was kriged, and where.
    mean, variance
        ``(rows, cols)`` on a grid, or one entry for each point; NaN outside a mask.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import geocondsim as gcs
    >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
    >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
    >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
    >>> estimate = field.krige(gpd.GeoSeries.from_xy([0, 50], [0, 50], crs=field.crs))
    >>> estimate.mean.round(1), estimate.variance.round(1)
    (array([-10. , -21.1]), array([ 0. , 30.5]))
    """

    field: Field
    target: Grid | GeoDataFrame
    mean: np.ndarray
    variance: np.ndarray
    _surface: estimates.Surface

    def __repr__(self) -> str:
        return f"<Estimate of {self._where()}: mean from {np.nanmin(self.mean):.4g} to {np.nanmax(self.mean):.4g}>"

    def percentile(self, percent: float) -> np.ndarray:
        """The value that is not exceeded with a probability of ``percent`` in a hundred.

        Parameters
        ----------
        percent
            Above 0 and below 100.

        Returns
        -------
        numpy.ndarray
            Values in the user's unit, in the shape of `mean`.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> field.krige(gpd.GeoSeries.from_xy([50], [50], crs=field.crs)).percentile(95).round(1)
        array([-12.])
        """
        return self._surface.distribution.quantile(estimates.checked_percent(percent) / 100)

    def above(self, value: float) -> np.ndarray:
        """The probability that the true value is greater than ``value``.

        Parameters
        ----------
        value
            The limit, in the user's unit.

        Returns
        -------
        numpy.ndarray
            Probabilities from 0 to 1, in the shape of `mean`.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> field.krige(gpd.GeoSeries.from_xy([50], [50], crs=field.crs)).above(-25).round(2)
        array([0.76])
        """
        return self._surface.distribution.above(value)

    def below(self, value: float) -> np.ndarray:
        """The probability that the true value is smaller than ``value``.

        Parameters
        ----------
        value
            The limit, in the user's unit.

        Returns
        -------
        numpy.ndarray
            Probabilities from 0 to 1, in the shape of `mean`.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> field.krige(gpd.GeoSeries.from_xy([50], [50], crs=field.crs)).below(-25).round(2)
        array([0.24])
        """
        return self._surface.distribution.below(value)

    def update(self, stations: Source, *, threads: int | None = None, progress: Progress = silent) -> "Estimate":
        """The estimate with more stations, by the recursive update of Toki et al.; the model stays as it is.

        Parameters
        ----------
        stations
            As for `Field.update`: a station sent again counts once, and a corrected value replaces the old one.
        threads, progress
            As for `Field.krige`.

        Returns
        -------
        Estimate
            A new estimate of the same target, or this one if nothing has changed.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> later = gpd.GeoDataFrame({"dz": [-25.0]}, geometry=gpd.points_from_xy([50], [50]), crs=field.crs)
        >>> field.krige(later).update(later).mean.round(6)
        array([-25.])
        """
        with Workers(threads).connected() as workers:
            fitted, steps = advance_field(fitted_of(self.field), stations)
        if fitted is fitted_of(self.field):
            return self
        surface = self._surface
        if not fitted.places_alike(fitted_of(self.field), self.target):
            surface = replace(surface, sites=fitted.sites_of(self.target))
            steps = None
        surface = estimates.advance_surface(surface, fitted.process, steps, workers, progress)
        return Estimate(field_of(fitted), self.target, surface.mean, surface.variance, surface)

    def _layers(self) -> Mapping[str, np.ndarray]:
        return {"mean": self.mean, "variance": self.variance}


def surface_of(estimate: Estimate) -> estimates.Surface:
    """What stands behind an estimate, for the package's own code."""
    return estimate._surface


@dataclass(frozen=True, eq=False, repr=False)
class Samples(_Layers):
    """Equally likely fields, in the user's unit. Made by `Field.simulate`.

    Attributes
    ----------
    field, target
        What was simulated, and where.
    values
        ``(samples, rows, cols)`` on a grid, or ``(samples, points)``; NaN outside a mask.
    seed, simulator
        What gives these samples again.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import geocondsim as gcs
    >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
    >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
    >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
    >>> samples = field.simulate(gcs.Grid.from_bounds((0, 0, 100, 50), cell=10, crs=field.crs), 3, seed=1)
    >>> samples.values.shape, samples.simulator
    ((3, 5, 10), 'cholesky')
    """

    field: Field
    target: Grid | GeoDataFrame
    values: np.ndarray
    seed: int
    simulator: str
    _exact: bool

    def __repr__(self) -> str:
        return f"<{len(self.values):,} samples of {self._where()}, seed {self.seed}>"

    def update(self, stations: Source, *, threads: int | None = None, progress: Progress = silent) -> "Samples":
        """The same samples, each moved by the recursive update so that it honours more stations too.

        Parameters
        ----------
        stations
            As for `Field.update`.
        threads, progress
            As for `Field.krige`.

        Returns
        -------
        Samples
            As many samples of the same target, with the same seed.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> later = gpd.GeoDataFrame({"dz": [-25.0]}, geometry=gpd.points_from_xy([50], [50]), crs=field.crs)
        >>> field.simulate(later, 2, seed=1).update(later).values.round(6).tolist()
        [[-25.0], [-25.0]]
        """
        field = self.field.update(stations)
        outgrown = self.simulator == "cholesky" and fitted_of(field).process.scalable
        return field.simulate(
            self.target,
            len(self.values),
            seed=self.seed,
            simulator="auto" if outgrown else self.simulator,
            exact=self._exact,
            threads=threads,
            progress=progress,
        )

    def _layers(self) -> Mapping[str, np.ndarray]:
        return dict(zip(estimates.sample_names(len(self.values)), self.values, strict=True))
