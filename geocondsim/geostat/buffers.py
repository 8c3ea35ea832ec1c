"""Leaving stations out at the distances that a map really has.

Plain leave-one-out predicts a station from its nearest neighbour. In a survey of clusters or lines that is far closer
than most of the map is to any station, so the check flatters the map. Here each station is left out together with a
buffer of its nearest neighbours. The buffers are sized so that the distances to the nearest remaining station are
distributed as the targets' are (Milà and others 2022, doi:10.1111/2041-210X.13851).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, QhullError, cKDTree

from geocondsim import threads
from geocondsim.geostat import vecchia
from geocondsim.geostat.covariance import Covariance
from geocondsim.geostat.sites import Lattice, Points, nearest_among, numbered

_LARGEST_SHARE = 0.3
"""Of the stations, in one buffer. With more left out, the rest would be another survey."""
_LARGEST_BUFFER = 400
"""Stations in one buffer. The work for each grows as the cube of this."""
_STAND_IN_SIDE = 64
"""The area that the stations span is sampled on a lattice with this many nodes along each side."""
_RIDGE = 1e-12
"""Over the sill: added to a block of the precision, which is singular where a buffer holds up the trend."""
_UNDETERMINED = 1e7
"""An error variance of so many sills comes from such a block."""

_SCREEN = np.concatenate([np.arange(24), np.geomspace(26, 400, 16).astype(int)])
"""Where one system cannot hold all stations, these are used, by their rank in distance past the buffer. The farther
ones matter because the nearest may all lie in one cluster."""


@dataclass(frozen=True, eq=False)
class Buffers:
    """What is left out with each of t checked stations.

    Attributes
    ----------
    stations
        The (t,) checked stations.
    sizes
        How many stations each buffer holds, the checked one included.
    nearest
        The (t, k) stations nearest to each, itself first. Its buffer is the start of this list.
    distances
        From each to the nearest station outside its buffer, in metres.
    """

    stations: np.ndarray
    sizes: np.ndarray
    nearest: np.ndarray
    distances: np.ndarray

    @classmethod
    def alone(cls, points: np.ndarray) -> "Buffers":
        """Plain leave-one-out of all (n, 2) points. It lists no neighbours, and serves for its distances."""
        stations = np.arange(len(points))
        distances = nearest_among(points, [2])[0][:, 0]
        return cls(stations, np.ones(len(points), int), stations[:, None], distances)

    @classmethod
    def matching(cls, points: np.ndarray, stations: np.ndarray, wanted: np.ndarray) -> "Buffers":
        """Buffers for some of the (n, 2) points, given each target's distance to the nearest point."""
        largest = int(np.clip(_LARGEST_SHARE * len(points), 1, _LARGEST_BUFFER))
        distances, nearest = _nearest(points, stations, largest)
        quantiles = np.quantile(wanted, np.arange(len(stations)) / len(stations))
        sizes = _matched_sizes(distances[:, 1 : largest + 1], quantiles)
        return cls(stations, sizes, nearest, distances[np.arange(len(stations)), sizes])

    def emptied(self, points: np.ndarray) -> "Buffers":
        """Plain leave-one-out of the same stations among the (n, 2) points."""
        distances = np.hypot(*(points[self.nearest[:, 1]] - points[self.stations]).T)
        return Buffers(self.stations, np.ones(len(self.stations), int), self.nearest, distances)

    def repeated(self, times: int) -> "Buffers":
        """The same checks so many times over, for as many columns of values."""
        if times == 1:
            return self
        return Buffers(
            *(np.concatenate([each] * times) for each in (self.stations, self.sizes, self.nearest, self.distances))
        )

    @property
    def independent(self) -> float:
        """About how many independent checks these are worth: the stations of one buffer count as one."""
        return float((1 / self.sizes).sum())

    def mean_outside(self, values: np.ndarray) -> np.ndarray:
        """For each checked station, the mean of the (n,) values outside its buffer."""
        rows, ranks = numbered(self.sizes)
        inside = np.bincount(rows, values[self.nearest[rows, ranks]])
        return (values.sum() - inside) / (len(values) - self.sizes)

    def standard_error(self, values: np.ndarray) -> float:
        """That of the mean of one value for each checked station.

        Stations in each other's buffers are predicted from the same few others, so they are not independent.
        """
        offsets = values - values.mean()
        return math.sqrt(max(offsets @ (self._related @ offsets), offsets @ offsets)) / len(values)

    @cached_property
    def _related(self) -> sparse.csr_array:
        """(t, t) ones where either of two checked stations is in the other's buffer."""
        rows, ranks = numbered(self.sizes)
        count = len(self.stations)
        shape = count, int(self.nearest.max()) + 1
        holds = sparse.csr_array((np.ones(len(rows)), (rows, self.nearest[rows, ranks])), shape)[:, self.stations]
        return holds.maximum(holds.T)

    def from_precision(self, precision: np.ndarray, dual: np.ndarray, sill: float) -> tuple[np.ndarray, np.ndarray]:
        """Each checked value less its prediction, and the variance of that, without solving any system again.

        With the (n, n) ``precision`` K and ``dual`` = K z, (n,) or (n, r), a buffer I has the errors (K_II)⁻¹ (K z)_I,
        and their covariance is (K_II)⁻¹. Both are NaN where the other stations cannot determine the trend.
        ``sill`` is the whole variance of a value.
        """
        misses = np.empty((len(self.stations), *dual.shape[1:]))
        variance = np.empty(len(self.stations))
        ridge = _RIDGE / sill
        for size in np.unique(self.sizes):
            rows = np.flatnonzero(self.sizes == size)
            for part in np.array_split(rows, -(-len(rows) * size**2 // 4_000_000)):
                members = self.nearest[part, :size]
                blocks = precision[members[:, :, None], members[:, None, :]] + ridge * np.eye(size)
                first_rows = np.linalg.solve(blocks, np.eye(size, 1)[None])[..., 0]
                misses[part] = np.einsum("ij,ij...->i...", first_rows, dual[members])
                variance[part] = first_rows[:, 0]
        undetermined = ~((variance > 0) & (variance < _UNDETERMINED * sill))
        misses[undetermined] = variance[undetermined] = np.nan
        return misses, variance

    def from_neighbours(
        self, covariance: Covariance, sites: Points, noise: np.ndarray, residuals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for many stations, from some beyond each buffer. The (n,) ``residuals`` are about a held trend."""
        solved = vecchia.Regressions(sites, self.stations, self.screen()).solved(covariance, noise)
        return solved.misses(residuals), solved.variance

    def screen(self) -> np.ndarray:
        """The (t, m) stations beyond each buffer that its checked station is predicted from; −1 where there are few."""
        ranks = self.sizes[:, None] + _SCREEN
        listed = ranks < self.nearest.shape[1]
        return np.where(listed, np.take_along_axis(self.nearest, np.where(listed, ranks, 0), axis=1), -1)


def distances_to_stations(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """From each of (m, 2) targets to the nearest of (n, 2) stations."""
    return cKDTree(points, balanced_tree=False).query(targets)[0]


def spanned_area(points: np.ndarray) -> np.ndarray:
    """(m, 2) places spread evenly over the stations' convex hull. They stand in for targets that are not known."""
    centre = points.mean(axis=0)
    # In the survey's own axes the lattice fits a long, thin survey, and turns with it.
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1]
    turned = (points - centre) @ axes
    low = turned.min(axis=0)
    steps = (np.arange(_STAND_IN_SIDE) + 0.5) / _STAND_IN_SIDE
    nodes = low + Lattice.plain(steps, steps).points * (turned.max(axis=0) - low)
    try:
        sides = ConvexHull(turned).equations
    except (QhullError, ValueError):
        # Stations on one line span just that line, and so does the lattice.
        return centre + nodes @ axes.T
    inside = (nodes @ sides[:, :2].T + sides[:, 2] <= 0).all(axis=1)
    return centre + nodes[inside] @ axes.T


def _nearest(points: np.ndarray, stations: np.ndarray, largest: int) -> tuple[np.ndarray, np.ndarray]:
    """Distances to and indices of enough of each station's nearest stations for a buffer and its screen."""
    count = min(largest + _SCREEN[-1] + 1, len(points))
    # For so many neighbours, a search is quicker with large leaves.
    tree = cKDTree(points, leafsize=64, balanced_tree=False)
    return tree.query(points[stations], np.arange(1, count + 1), workers=threads.available())


def _matched_sizes(options: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """The size of each station's buffer. ``options[i, k]`` is the distance that a buffer of k + 1 gives station i.

    Each of the rising ``quantiles`` takes the least distance that reaches it, from a station that is still free.
    Stations that reach none take their largest buffer.
    """
    count, largest = options.shape
    sizes = np.zeros(count, int)
    # Each station's first option that reaches the quantile so far, and the distance that it gives.
    steps = np.zeros(count, int)
    padded = np.column_stack([options, np.full(count, np.inf)])
    reached = padded[:, 0].copy()
    for quantile in quantiles:
        while len(short := np.flatnonzero(reached < quantile)):
            steps[short] += 1
            reached[short] = padded[short, steps[short]]
        station = reached.argmin()
        if reached[station] == np.inf:
            break
        sizes[station] = steps[station] + 1
        reached[station] = np.inf
    return np.where(sizes > 0, sizes, largest)
