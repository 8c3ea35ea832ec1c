"""The restricted likelihood of a variogram (Patterson and Thompson 1971, doi:10.1093/biomet/58.3.545).

With covariance C, trend terms F, and residuals r = z − Fβ about the generalized least-squares trend::

    −2 log L = log det C + log det FᵀC⁻¹F + rᵀC⁻¹r + constant
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geocondsim.geostat.barriers.barrier import Barrier
from geocondsim.geostat.covariance import Covariance, Variogram, scaled
from geocondsim.geostat.fitting.ascent import Height
from geocondsim.geostat.fitting.geometry import StationGeometry

IMPOSSIBLE = -1e10
"""The log likelihood of a model whose covariance cannot be factored. It is finite, so that a search can go on."""

Bound = Literal["", "short", "long"]
"""The limit that a fit ended on: none, no correlation at the stations' spacing, or no sill within the survey."""


@dataclass(frozen=True)
class Fit:
    """A fitted variogram, its restricted log likelihood, the limit that it ended on, and the barrier beside it."""

    variogram: Variogram
    log_likelihood: float
    bound: Bound = ""
    barrier: Barrier | None = None


class Likelihood:
    """The restricted likelihood of (n,) values with (n, p) trend terms and (n,) error variances.

    Values that are (n, r) are r independent draws, each with coefficients of its own.

    Attributes
    ----------
    variance
        That of the residuals by ordinary least squares. Working in this unit makes a search the same in any unit.
    profiled
        Whether the best overall variance has a closed form, as it has without measurement errors or a barrier.
    """

    def __init__(
        self, geometry: StationGeometry, values: np.ndarray, terms: np.ndarray, noise: np.ndarray, *, barriers: bool
    ) -> None:
        residuals = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
        self.geometry = geometry
        self.variance = float(residuals.var())
        self.profiled = not (noise.any() or barriers)
        self._columns = np.ascontiguousarray(np.column_stack([terms, residuals / math.sqrt(self.variance)]))
        self._terms = terms.shape[1]
        self._noise = noise / self.variance

    def evaluate(self, variogram: Variogram, barrier: Barrier | None = None) -> Fit:
        """The likelihood of a model. If `profiled`, the model is first scaled to the best overall variance."""
        height, factor = self._scaled_height(variogram, barrier)
        return Fit(scaled(variogram, factor), height.merit, barrier=barrier)

    def height(self, variogram: Variogram, barrier: Barrier | None = None) -> Height:
        """The same likelihood, as a search needs it."""
        return self._scaled_height(variogram, barrier)[0]

    def _scaled_height(self, variogram: Variogram, barrier: Barrier | None) -> tuple[Height, float]:
        try:
            errors, log_variances, trend_pivots = self._errors(variogram, barrier)
        except np.linalg.LinAlgError:
            return Height(IMPOSSIBLE), 1.0
        count, draws = errors.shape
        squares = float(np.vdot(errors, errors))
        freedom = draws * (count - self._terms)
        factor = squares / freedom if self.profiled else 1.0
        determinants = float(log_variances.sum() + 2 * np.log(trend_pivots).sum())
        deviance = draws * determinants + freedom * math.log(factor) + squares / factor
        if self.profiled:
            log_variances = log_variances - log_variances.mean()
            errors = errors / math.sqrt(factor)
        return Height(-deviance / 2, errors, log_variances), factor

    def by_station(self, variogram: Variogram, barrier: Barrier | None = None) -> np.ndarray:
        """The log density of each station given the earlier ones, up to a constant, about the best trend."""
        errors, log_variances, _ = self._errors(variogram, barrier)
        return -(log_variances[:, None] + errors**2).sum(axis=1) / 2

    def small_variance(self, variogram: Variogram, barrier: Barrier | None = None) -> float:
        """The error variance, given the earlier stations, that only one station in twenty is below."""
        try:
            log_variances = self._whiten(variogram, barrier)[1]
        except np.linalg.LinAlgError:
            return 0.0
        return self.variance * math.exp(np.quantile(log_variances, 0.05))

    def _errors(self, variogram: Variogram, barrier: Barrier | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """L⁻¹r; the terms of log det C; and the pivots that multiply to √det FᵀC⁻¹F."""
        whitened, log_variances = self._whiten(variogram, barrier)
        basis, triangle = np.linalg.qr(whitened[:, : self._terms])
        values = whitened[:, self._terms :]
        return values - basis @ (basis.T @ values), log_variances, np.abs(triangle.diagonal())

    def _whiten(self, variogram: Variogram, barrier: Barrier | None) -> tuple[np.ndarray, np.ndarray]:
        further = barrier.scaled(1 / self.variance).terms if barrier else ()
        covariance = Covariance.of(scaled(variogram, 1 / self.variance), further)
        return self.geometry.whiten(covariance, self._noise, self._columns)
