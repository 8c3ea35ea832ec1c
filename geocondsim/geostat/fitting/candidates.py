"""Fitting one candidate model, and scoring it on stations that are left out."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geocondsim.geostat.barriers.lines import Line
from geocondsim.geostat.buffers import Buffers, distances_to_stations, spanned_area
from geocondsim.geostat.covariance import Variogram
from geocondsim.geostat.distribution import Distribution
from geocondsim.geostat.fitting import reml
from geocondsim.geostat.fitting.barrier_parameters import BarrierSpace, Course
from geocondsim.geostat.fitting.calibration import Calibration, LeftOut
from geocondsim.geostat.fitting.experimental import experimental_variogram, fit_curve
from geocondsim.geostat.fitting.geometry import StationGeometry
from geocondsim.geostat.fitting.likelihood import Bound, Fit, Likelihood
from geocondsim.geostat.fitting.parameters import Space
from geocondsim.geostat.process import Model
from geocondsim.geostat.sites import Data
from geocondsim.geostat.spread import Spread
from geocondsim.geostat.transform import Log, Transform
from geocondsim.geostat.trend import Trend
from geocondsim.threads import once

_WORST_SCORE = 1e100
"""Stands for a score that overflowed."""
_FEW_FOR_SCATTER = 30


@dataclass(frozen=True, eq=False)
class Scores:
    """For each checked station, in the user's unit: the CRPS, and the width of the 80% interval."""

    crps: np.ndarray
    widths: np.ndarray


class Trials:
    """What all candidates for one set of stations share. ``method`` is "reml", "wls", "ols", or None for no fitting."""

    def __init__(self, data: Data, method: str | None) -> None:
        self.data = data
        self.method = method
        self.geometry = StationGeometry(data.sites)
        gaps = distances_to_stations(data.points, spanned_area(data.points))
        self.at_map_distances = Buffers.matching(data.points, self.geometry.checked, gaps)
        self.alone = self.at_map_distances.emptied(data.points)
        self.course: Course | None = None
        self._latent: dict[Transform, Data] = {}

    def beside(self, lines: Sequence[Line]) -> "Trials":
        """The same trials, in which every candidate has a barrier along these lines."""
        trials = copy.copy(self)
        trials.course = Course.through(self.geometry, lines)
        return trials

    def latent(self, model: Model) -> Data:
        """The stations on the model's Gaussian scale."""
        if model.transform not in self._latent:
            self._latent[model.transform] = model.latent(self.data)
        return self._latent[model.transform]

    def likelihood(self, model: Model) -> Likelihood:
        """That of the stations, under the model's transform and trend."""
        latent = self.latent(model)
        terms = model.trend.terms(latent.points, latent.covariates)
        return Likelihood(self.geometry, latent.values, terms, latent.noise, barriers=self.course is not None)

    def fit(self, model: Model, start: Variogram | None, *, anisotropic: bool = False) -> "Candidate":
        """Fit the parameters of the model's kind of variogram, and of its barrier."""
        if self.method is None:
            fit = Fit(model.variogram, math.nan)
        elif self.method == "reml":
            likelihood = self.likelihood(model)
            barriers = BarrierSpace(self.course, math.sqrt(likelihood.variance)) if self.course else None
            fit = reml.maximize(Space(model.variogram, likelihood, anisotropic, barriers), start, model.barrier)
        else:
            latent = self.latent(model)
            residuals = trend_residuals(model.trend, latent)[0]
            found = experimental_variogram(latent.points, residuals, latent.noise, quick=False)
            fit = fit_curve(found, model.variogram, weighted=self.method == "wls")
        model = replace(model, variogram=fit.variogram, barrier=fit.barrier)
        if self.course and not fit.barrier:
            model = with_barrier(model, self.data, self.geometry, self.course)
        return Candidate(self, model, fit.bound)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted model, and the limit that its fit ended on. Each kind of evidence is worked out when it is asked for."""

    trials: Trials
    model: Model
    bound: Bound = ""

    @once
    def far(self) -> LeftOut:
        """The errors at the map's own distances from the stations."""
        return self._left_out(self.trials.at_map_distances)

    @once
    def close(self) -> LeftOut:
        """The errors of plain leave-one-out."""
        return self._left_out(self.trials.alone)

    @once
    def scores(self) -> Scores:
        """Those of the plain kriging variance at the map's distances."""
        return self.scored(self.far, Spread())

    @once
    def log_densities(self) -> np.ndarray:
        """The likelihood, station by station."""
        return self.trials.likelihood(self.model).by_station(self.model.variogram, self.model.barrier)

    @once
    def calibration(self) -> Calibration:
        """The spreads that the errors call for."""
        # Heavy tails on a logarithm would give a mean that rare, enormous values govern.
        heavy_tails = not isinstance(self.model.transform, Log)
        return Calibration(self.trials.data.points, self.far, self.close, heavy_tails=heavy_tails)

    def with_scores(self) -> "Candidate":
        """Itself, with its `scores` worked out now, on the present thread."""
        _ = self.scores
        return self

    def scored(self, errors: LeftOut, spread: Spread) -> Scores:
        """The scores of the `far` or `close` errors under a spread."""
        data = self.trials.data
        buffers = errors.buffers
        observed = _columns(data.values)[self.trials.geometry.checked].T.ravel()
        sd = np.sqrt(errors.variance * spread.factor_without(data.points, buffers) ** 2 + errors.noise)
        centre = self.model.transform.forward(observed) - errors.misses
        predicted = Distribution(centre, sd, self.model.transform, spread.tail(buffers.distances))
        with np.errstate(over="ignore", invalid="ignore"):
            found = predicted.crps(observed), predicted.quantile(0.9) - predicted.quantile(0.1)
        return Scores(*np.nan_to_num(found, nan=_WORST_SCORE, posinf=_WORST_SCORE))

    def _left_out(self, buffers: Buffers) -> LeftOut:
        latent = self.trials.latent(self.model)
        values = _columns(latent.values)
        terms = self.model.trend.at(latent.sites)
        covariance = self.model.covariance()
        steady = covariance.with_nugget(max(covariance.nugget, 1e-8 * covariance.sill))
        misses, variance = self.trials.geometry.left_out(steady, latent.noise, terms, values, buffers)
        noise = latent.noise[buffers.stations]
        # Where the other stations cannot determine the trend, their plain mean is all that is known.
        unknown = np.isnan(variance)
        misses[unknown] = values[buffers.stations[unknown]] - values.mean(axis=0)
        variance[unknown] = values.var(axis=0).mean()
        # Each column of values is checked in turn.
        draws = values.shape[1]
        variance = np.maximum(variance - noise, steady.nugget)
        return LeftOut(buffers.repeated(draws), misses.T.ravel(), np.tile(variance, draws), np.tile(noise, draws))


def _columns(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)


def with_barrier(model: Model, data: Data, geometry: StationGeometry, course: Course) -> Model:
    """The model with the most likely barrier, while its variogram stays as it is."""
    latent = model.latent(data)
    scatter = float(trend_residuals(model.trend, latent)[0].std())
    modelled = math.sqrt(model.variogram(geometry.extent / 2))
    # A handful of stations may happen to agree. The variogram then knows better how much the ground varies.
    barriers = BarrierSpace(course, max(scatter, modelled) if len(data) < _FEW_FOR_SCATTER else scatter)
    if scatter <= 1e-6 * modelled:
        return replace(model, barrier=BarrierSpace(course, modelled).barrier({}))
    terms = model.trend.terms(latent.points, latent.covariates)
    likelihood = Likelihood(geometry, latent.values, terms, latent.noise, barriers=True)
    fit = reml.maximize(Space(model.variogram, likelihood, barriers=barriers, held=True))
    return replace(model, barrier=fit.barrier)


def trend_residuals(trend: Trend, data: Data) -> tuple[np.ndarray, np.ndarray]:
    """Residuals and coefficients by ordinary least squares (the Port Island paper's eq. 3)."""
    terms = trend.terms(data.points, data.covariates)
    coefficients = np.linalg.lstsq(terms, data.values, rcond=None)[0]
    return data.values - terms @ coefficients, coefficients
