"""One term of a covariance: a stationary covariance, and the known weight that multiplies it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial.distance import cdist

from geocondsim.geostat.covariance.variograms import Variogram, axes, family_of
from geocondsim.geostat.sites import MAPPED, Lattice, Sites

Measure = Callable[[np.ndarray], np.ndarray]
"""Given a (2, 2) matrix A, a new array of the distances between some pairs of places in the coordinates ``xy @ A``."""


class Weight(Protocol):
    """A known function w(s), which may depend on a site's place and on its covariates. It need not be continuous."""

    def at(self, sites: Sites) -> np.ndarray:
        """w at each site, in the sites' shape."""


@dataclass(frozen=True)
class Term:
    """w(a) w(b) · sill · ρ(a − b). Without a ``weight``, w is 1.

    The stationary part is the sum of the ``variograms``, which are its nested scales. Their nuggets are not used.
    With several variables, w is also multiplied by the one of the ``loadings`` that belongs to a site's variable.
    """

    variograms: tuple[Variogram, ...]
    weight: Weight | None = None
    loadings: tuple[float, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Whether w is 1 at every site."""
        return self.weight is None and not self.loadings

    @property
    def loading(self) -> float:
        """That of what is mapped."""
        return self.loadings[MAPPED] if self.loadings else 1.0

    @cached_property
    def sill(self) -> float:
        """The variance of the stationary part."""
        return sum(variogram.sill for variogram in self.variograms)

    @cached_property
    def finest(self) -> Variogram:
        """The scale of the shortest range. It decides which places count as near to each other."""
        return min(self.variograms, key=lambda variogram: variogram.practical_range)

    @cached_property
    def axes(self) -> np.ndarray:
        """The (2, 2) matrix that takes metres to the coordinates in which `finest` is isotropic, with range 1."""
        return axes(self.finest)

    @cached_property
    def metrics(self) -> list[np.ndarray]:
        """`axes`, and the like matrix of each scale whose anisotropy differs from that of `finest`."""
        others = [variogram for variogram in self.variograms if not self._shares_axes(variogram)]
        return [self.axes, *map(axes, others)]

    def _shares_axes(self, variogram: Variogram) -> bool:
        return (variogram.ratio, variogram.azimuth) == (self.finest.ratio, self.finest.azimuth)

    @property
    def smooth(self) -> bool:
        """Whether ρ is flat at zero."""
        return all(family_of(variogram).smooth for variogram in self.variograms)

    @property
    def analytic(self) -> bool:
        """Whether ρ is smooth everywhere."""
        return all(family_of(variogram).analytic for variogram in self.variograms)

    @property
    def kinks(self) -> list[np.ndarray]:
        """For each scale that ends with a kink: the (2, 2) matrix for which that kink lies at a distance of 1."""
        return [axes(variogram) for variogram in self.variograms if family_of(variogram).compact]

    def weight_at(self, sites: Sites) -> np.ndarray:
        """w at each site, in the sites' shape; or, where it is the same on a whole lattice, as (1, 1)."""
        if self.weight and not self.loadings:
            return self.weight.at(sites)
        loadings = np.array(self.loadings or [1.0])[sites.variables if self.loadings else 0 * sites.variables]
        return loadings * self.weight.at(sites) if self.weight else loadings

    def correlation(self, measure: Measure) -> np.ndarray:
        """ρ for the pairs of places that ``measure`` measures. Every covariance in the package comes from here."""
        if len(self.variograms) == 1:
            return family_of(self.finest).correlate(measure(self.axes))
        finest_lags = measure(self.axes)

        def share(variogram: Variogram, lags: np.ndarray) -> np.ndarray:
            values = family_of(variogram).correlate(lags)
            values *= variogram.sill / self.sill
            return values

        others = list(self.variograms)
        others.remove(self.finest)
        lags = [
            finest_lags * (self.finest.range / other.range) if self._shares_axes(other) else measure(axes(other))
            for other in others
        ]
        total = share(self.finest, finest_lags)
        for other, own in zip(others, lags, strict=True):
            total += share(other, own)
        return total

    def correlation_at(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """ρ at offsets in metres. The two arrays are broadcast, which is quick for the rows and columns of a grid."""

        def measure(matrix: np.ndarray) -> np.ndarray:
            (east_to_u, east_to_v), (north_to_u, north_to_v) = matrix.tolist()
            if east_to_v == north_to_u == 0:
                squares = (east * east_to_u) ** 2 + (north * north_to_v) ** 2
            else:
                squares = east * east_to_u + north * north_to_u
                across = east * east_to_v + north * north_to_v
                np.square(squares, out=squares)
                squares += np.square(across, out=across)
            return np.sqrt(squares, out=squares)

        return self.correlation(measure)

    def correlation_on(self, points: np.ndarray, lattice: Lattice, dtype: DTypeLike = float) -> np.ndarray:
        """ρ between each of (n, 2) points and each node, as (n, rows, cols)."""
        east = (lattice.x - points[:, :1]).astype(dtype, copy=False)
        north = (lattice.y - points[:, 1:]).astype(dtype, copy=False)
        return self.correlation_at(east[:, None, :], north[:, :, None])

    def correlation_from(self, lattice: Lattice, points: np.ndarray) -> np.ndarray:
        """The same as (rows, cols, n), which is quicker for few nodes and many points."""
        return self.correlation_at(lattice.x[:, None] - points[:, 0], lattice.y[:, None, None] - points[:, 1])


def distances(a: np.ndarray, b: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """The (n, m) distances between (n, 2) and (m, 2) points, in the coordinates ``points @ matrix``."""
    # Map coordinates run to millions of metres. Taking an origin out first keeps the digits of short distances.
    origin = b[:1] if len(b) else 0.0
    return cdist((a - origin) @ matrix, (b - origin) @ matrix)
