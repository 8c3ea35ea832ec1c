"""The stations' places, and the linear algebra that every likelihood over them shares.

Past `DENSE_FIT` stations the likelihood is Vecchia's, and past a few thousand it is summed over a random subset of his
conditional terms. Each term still sees its true neighbours, so the shortest distances are not thinned out.
"""

import hashlib
from collections.abc import Callable, Hashable, Iterable

import numpy as np
from scipy.spatial import cKDTree

from geocondsim import threads
from geocondsim.geostat import lapack, vecchia
from geocondsim.geostat.buffers import Buffers
from geocondsim.geostat.covariance import Covariance
from geocondsim.geostat.covariance.pairs import AllPairs
from geocondsim.geostat.sites import Points
from geocondsim.threads import Item, Output, once

DENSE_FIT = 600
"""Up to this many stations the likelihood is exact."""

_WORTH_THREADS = 250
"""From this many stations on, candidates are fitted side by side."""

_MOST_TERMS = 2500
"""Conditional terms in the sum. More would hardly sharpen a fit of a few parameters."""
_WIDE_TERMS = 300
"""The first terms in the random order are always taken: their neighbours are far apart, and tell of long ranges."""
_NEIGHBOURS = 20
"""The earlier stations that each term is conditioned on."""


class StationGeometry:
    """Stations at distinct places.

    Attributes
    ----------
    dense
        Whether the likelihood is exact.
    extent, spacing
        The diagonal of the stations' bounds, and the median distance to a nearest station, in metres.
    checked
        The stations to leave out in turn: all, or a random few thousand.
    """

    def __init__(self, sites: Points) -> None:
        self.sites = sites
        self._pairs = AllPairs(sites)
        self.dense = len(sites.points) <= DENSE_FIT
        self.extent = float(np.hypot(*np.ptp(sites.points, axis=0)))
        self._points = sites.points - sites.points.mean(axis=0)
        self._tree = cKDTree(self._points, balanced_tree=False)
        some = vecchia.shuffled(len(self._points))[:_MOST_TERMS]
        self.spacing = float(np.median(self._tree.query(self._points[some], [2])[0]))
        self.checked = np.sort(some)
        self._screens: dict[Buffers, vecchia.Regressions] = {}
        self._known: dict[Hashable, vecchia.Solved] = {}

    def each(
        self, function: Callable[[Item], Output], items: Iterable[Item], done: Callable[[], object] = lambda: None
    ) -> list[Output]:
        """`threads.each`, for work on likelihoods. Among few stations that is mostly Python's, which threads slow."""
        with threads.limited(1 if len(self._points) < _WORTH_THREADS else None):
            return threads.each(function, items, done)

    def whiten(self, covariance: Covariance, noise: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """L⁻¹ times the (n, k) columns, and the terms of log det C. L Lᵀ = C includes the (n,) ``noise``."""
        if self.dense:
            factor = self._factor(covariance, noise)
            return lapack.solve(factor, columns), 2 * np.log(factor.diagonal())
        solved = self._terms.solved(covariance, noise)
        return solved.whitened(columns), np.log(solved.variance)

    def left_out(
        self, covariance: Covariance, noise: np.ndarray, terms: np.ndarray, values: np.ndarray, buffers: Buffers
    ) -> tuple[np.ndarray, np.ndarray]:
        """Value minus prediction, and its variance, for stations that are left out in turn with their buffers.

        The trend's ``terms`` are (n, p) and the ``values`` (n, r), so the misses are (t, r).
        """
        if not self.dense:
            of_trend = self._solved(self._terms, covariance, noise)
            of_buffers = self._solved(self._screen(buffers), covariance, noise)
            coefficients = np.linalg.lstsq(of_trend.whitened(terms), of_trend.whitened(values), rcond=None)[0]
            return of_buffers.misses(values) - of_buffers.misses(terms) @ coefficients, of_buffers.variance.copy()
        inverse = lapack.inverse(self._factor(covariance, noise))
        # Taking the trend out of L⁻¹ leaves a square root of the precision of universal kriging.
        basis = np.linalg.qr(inverse @ terms)[0]
        inverse -= basis @ (basis.T @ inverse)
        sill = covariance.sill + covariance.nugget + noise.max()
        return buffers.from_precision(inverse.T @ inverse, inverse.T @ (inverse @ values), sill)

    def _solved(self, regressions: vecchia.Regressions, covariance: Covariance, noise: np.ndarray) -> vecchia.Solved:
        """They are kept, because candidates that differ in their trend alone share them."""
        of_noise = hashlib.sha256(noise.tobytes()).digest() if noise.any() else None
        key = regressions, covariance.terms, covariance.nugget, of_noise
        if key not in self._known:
            self._known[key] = regressions.solved(covariance, noise)
        return self._known[key]

    def _screen(self, buffers: Buffers) -> vecchia.Regressions:
        """Each checked station, given some beyond its buffer."""
        if buffers not in self._screens:
            self._screens[buffers] = vecchia.Regressions(self.sites, buffers.stations, buffers.screen())
        return self._screens[buffers]

    @once
    def _terms(self) -> vecchia.Regressions:
        """The station of each conditional term, given its earlier neighbours."""
        order = vecchia.shuffled(len(self._points))
        count = min(len(order), _MOST_TERMS)
        later = np.linspace(_WIDE_TERMS, len(order) - 1, count - _WIDE_TERMS).round().astype(int)
        rows = np.concatenate([np.arange(_WIDE_TERMS), later])
        neighbours = vecchia.earlier_neighbours(self._points[order], _NEIGHBOURS, rows)
        return vecchia.Regressions(self.sites, order[rows], np.where(neighbours < 0, -1, order[neighbours]))

    def _factor(self, covariance: Covariance, noise: np.ndarray) -> np.ndarray:
        matrix = covariance.among(self._pairs)
        matrix[np.diag_indices(len(matrix))] += vecchia.JITTER * covariance.sill + noise
        return lapack.cholesky(matrix)
