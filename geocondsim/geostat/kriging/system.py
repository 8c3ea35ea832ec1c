"""One dense kriging system, and the exact formulas that every fast path is checked against.

With station covariance C = L Lᵀ, trend terms F, and a target with covariances c and terms f::

    mean    = fᵀβ + cᵀC⁻¹(z − Fβ)
    k(s, t) = C(s, t) − c(s)ᵀC⁻¹c(t) + r(s)ᵀ G r(t),    r = f − FᵀC⁻¹c

β and its covariance G come from generalized least squares (universal kriging), or from outside: G = 0 is the residual
kriging of Komiya, Yamamoto and Hoshiya (their eq. 2, 4 and 5).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from geocondsim.geostat import lapack
from geocondsim.geostat.buffers import Buffers
from geocondsim.geostat.covariance import Covariance
from geocondsim.geostat.sites import Data, Points, Sites, scattered
from geocondsim.geostat.trend import AnyTrend
from geocondsim.threads import once

_LEAST_PIVOT = 1e-9
"""A station that the others predict to this share of the sill leaves too few digits to krige with."""

_CHUNK_VALUES = 200_000
"""Covariances that are worked on at once: few enough for the processor's cache."""
_LEAST_CHUNK = 256
"""Fewer targets at once would make the matrix products slow."""


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The trend's coefficients β, and a square root R of their covariance G = R Rᵀ."""

    values: np.ndarray
    root: np.ndarray


@dataclass(frozen=True, eq=False)
class Piece:
    """One system's share of some targets: which stations it holds, which targets it serves, and with what weight."""

    system: "System"
    stations: np.ndarray | slice
    targets: tuple
    weight: np.ndarray | None


@dataclass(frozen=True, eq=False)
class System:
    """A factored system. ``factor`` is L; ``given`` holds the coefficients if they come from outside.

    A ``local`` system is one of many, and serves too few tiles to repay an inverse.
    """

    covariance: Covariance
    trend: AnyTrend
    data: Data
    factor: np.ndarray
    given: Coefficients | None = None
    local: bool = False

    @classmethod
    def solve(
        cls, covariance: Covariance, trend: AnyTrend, data: Data, given: Coefficients | None = None, local: bool = False
    ) -> "System":
        """Factor the stations' covariance. Raises `numpy.linalg.LinAlgError` if it is too near singular."""
        matrix = covariance.among(data.sites)
        matrix[np.diag_indices(len(data))] += data.noise
        lower = lapack.cholesky(matrix)
        if not lower.diagonal().min() ** 2 > covariance.sill * _LEAST_PIVOT:
            raise np.linalg.LinAlgError("ill-conditioned")
        return cls(covariance, trend, data, lower, given, local)

    def with_station(self, station: Data) -> "System":
        """The system with one more station, by bordering L: N² work instead of N³."""
        whitened = lapack.solve(self.factor, self.covariance.between(self.data.sites, station.sites)[:, 0])
        pivot = (self.covariance.variance(station.sites) + station.noise)[0] - whitened @ whitened
        if not pivot > self.covariance.sill * _LEAST_PIVOT:
            raise np.linalg.LinAlgError("ill-conditioned")
        factor = np.pad(self.factor, (0, 1))
        factor[-1] = np.append(whitened, np.sqrt(pivot))
        return replace(self, data=self.data.joined(station), factor=factor)

    @once
    def _terms(self) -> np.ndarray:
        """F."""
        return self.trend.at(self.data.sites)

    @once
    def _whitened_terms(self) -> np.ndarray:
        """L⁻¹F."""
        return lapack.solve(self.factor, self._terms)

    @once
    def _drift(self) -> np.ndarray:
        """The matrix D for which Rᵀr = −Dᵀ[c, f]."""
        solved = lapack.solve(self.factor, self._whitened_terms, transposed=True)
        return np.vstack([solved, -np.eye(self.trend.size)]) @ self.coefficients.root

    @once
    def coefficients(self) -> Coefficients:
        if self.given:
            return self.given
        return least_squares(np.column_stack([self._whitened_terms, lapack.solve(self.factor, self.data.values)]))

    @once
    def dual(self) -> np.ndarray:
        """The vector a for which the mean is aᵀ[c, f]."""
        return self.weights(self.data.values[:, None], self.coefficients.values[:, None])[:, 0]

    @once
    def form(self) -> np.ndarray:
        """The matrix M for which k(s, t) = C(s, t) − [c, f](s)ᵀ M [c, f](t)."""
        count = len(self.data)
        matrix = np.dot(self._drift, -self._drift.T)
        matrix[:count, :count] += lapack.inverse_of_product(self.factor)
        return matrix

    @once
    def _inverse(self) -> np.ndarray:
        """L⁻¹."""
        return lapack.inverse(self.factor)

    def form_between(self, entries: np.ndarray, features: np.ndarray) -> np.ndarray:
        """UᵀMU, for U = [unit vectors at the rising ``entries``, (n + p, m) ``features``].

        It keeps more digits than `form`, which is very large for a smooth model.
        """
        count = len(self.data)
        stations = entries[entries < count]
        # Their columns of L⁻¹ are zero above the first of them. A local system has its near stations last.
        first = stations.min(initial=count)
        units = np.zeros((count - first, len(entries)))
        if self.local:
            units[stations - first, np.arange(len(stations))] = 1.0
            units = lapack.solve(self.factor[first:, first:], units)
        else:
            units[:, : len(stations)] = self._inverse[first:, stations]
        whitened, of_features = self._explain(features)
        between = units.T @ whitened[first:]
        drift = np.hstack([-self._drift[entries].T, of_features])
        return np.block([[units.T @ units, between], [between.T, whitened.T @ whitened]]) - np.dot(drift.T, drift)

    def station_weight(self, station: int) -> np.ndarray:
        """A column of `form`: the vector a for which aᵀ[c, f] is one station's kriging weight λ(s)."""
        unit = (np.arange(len(self.data)) == station).astype(float)
        column = -self._drift @ self._drift[station]
        column[: len(self.data)] += lapack.solve(self.factor, lapack.solve(self.factor, unit), transposed=True)
        return column

    def weights(self, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """`dual` for (n, m) other values at the stations, with their (p, m) trend coefficients."""
        residuals = lapack.solve(self.factor, values - self._terms @ coefficients)
        return np.vstack([lapack.solve(self.factor, residuals, transposed=True), coefficients])

    def estimate(self, values: np.ndarray) -> np.ndarray:
        """The (p, m) error of the trend's coefficients that (n, m) disturbances at the stations would cause."""
        return self.coefficients.root @ (self._drift[: len(self.data)].T @ values)

    def first(self, count: int) -> "System":
        """The system of the first stations alone."""
        return replace(self, data=self.data[:count], factor=self.factor[:count, :count].copy())

    def features(self, targets: Points) -> np.ndarray:
        """[c, f] for each target, (n + p, m)."""
        terms = self.trend.at(targets)
        return np.vstack([self.covariance.between(self.data.sites, targets), terms.T])

    def _explain(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """L⁻¹c and Rᵀr."""
        count = len(self.data)
        whitened = lapack.solve(self.factor, features[:count])
        return whitened, self.coefficients.root.T @ (features[count:] - self._whitened_terms.T @ whitened)

    def _chunks(self, sites: Sites) -> Iterator[tuple[slice, np.ndarray]]:
        targets = scattered(sites)
        step = max(_LEAST_CHUNK, _CHUNK_VALUES // len(self.data))
        for start in range(0, len(targets.points), step):
            part = slice(start, start + step)
            yield part, self.features(targets.part((part,)))

    def krige(self, sites: Sites, others: np.ndarray | None = None) -> np.ndarray:
        """The exact mean and error variance, stacked as (2, *shape).

        `combine`'s m sums for some (n + p, m) ``others`` follow them, and do not change a digit of them.
        """
        result = np.empty((2 if others is None else 2 + others.shape[1], math.prod(sites.shape)))
        for part, features in self._chunks(sites):
            whitened, drift = self._explain(features)
            result[0, part] = self.dual @ features
            result[1, part] = (drift**2).sum(axis=0) - np.einsum("ij,ij->j", whitened, whitened)
            if others is not None:
                result[2:, part] = others.T @ features
        result = result.reshape(len(result), *sites.shape)
        result[1] += self.covariance.variance(sites)
        return result

    def combine(self, sites: Sites, weights: np.ndarray) -> np.ndarray:
        """aᵀ[c, f], exactly, for each of the (n + p, m) ``weights``; (m, *shape)."""
        return np.hstack([weights.T @ features for _, features in self._chunks(sites)]).reshape(-1, *sites.shape)

    def error_covariance(self, a: Points, b: Points) -> np.ndarray:
        """k(s, t) between two sets of targets."""
        left = self._explain(self.features(a))
        right = left if b is a else self._explain(self.features(b))
        matrix = self.covariance.between(a, b)
        matrix -= left[0].T @ right[0]
        matrix += left[1].T @ right[1]
        return matrix

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Mean and error variance at each station from all the others (Dubrule 1983, doi:10.1007/BF01033232).

        NaN where the others cannot determine the trend.
        """
        count, inverse = len(self.data), self._inverse
        plain = np.einsum("ij,ij->j", inverse, inverse)
        precision = plain - (self._drift[:count] ** 2).sum(axis=1)
        precision[precision < 1e-9 * plain] = np.nan
        return self.data.values - self.dual[:count] / precision, np.maximum(1 / precision - self.data.noise, 0.0)

    def leave_out(self, buffers: Buffers) -> tuple[np.ndarray, np.ndarray]:
        """The same for the checked stations, each from the stations outside its buffer."""
        count = len(self.data)
        sill = self.covariance.sill + self.covariance.nugget + self.data.noise.max()
        misses, variance = buffers.from_precision(self.form[:count, :count], self.dual[:count], sill)
        checked = self.data[buffers.stations]
        return checked.values - misses, np.maximum(variance - checked.noise, 0.0)

    def pieces(self, sites: Sites) -> Iterator[Piece]:
        """This one system serves every target."""
        yield Piece(self, slice(None), (slice(None),) * len(sites.shape), None)

    def relevant(self, bounds: np.ndarray) -> np.ndarray:
        """The stations that bear on a box: all of them."""
        return np.arange(len(self.data))


def least_squares(whitened: np.ndarray) -> Coefficients:
    """Generalized least squares, from the whitened terms with the whitened values as a last column."""
    size = whitened.shape[1] - 1
    triangle = np.asarray(np.linalg.qr(whitened, mode="r"))[:size]
    triangle *= np.sign(triangle.diagonal())[:, None]
    root = linalg.solve_triangular(triangle[:, :size], np.eye(size))
    return Coefficients(root @ triangle[:, size], root)
