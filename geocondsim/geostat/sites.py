"""Where values are known and where they are wanted."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from geocondsim import threads

SAME_PLACE = 1e-6
"""Points closer than this, in metres, are one point: they share the nugget."""

MAPPED = -1
"""The variable of a site at which the mapped quantity is measured or wanted. Other variables are numbered from 0."""

_FEW_POINTS = 2000
"""Searches from no more than this take less time than starting threads."""
_TILE = 48
_NET = 6
"""The sides, in nodes, of a tile and of the coarse net that bounds the distances in it."""
_MOST_CLOSE = 150
"""Up to this many stations near a tile of nodes, measuring to them all is quicker than a search for each node."""


@dataclass(frozen=True, eq=False)
class Data:
    """Stations: (n, 2) points, (n,) values and error variances, (n, q) covariates.

    ``measures`` holds the variable of each row, if they are not all `MAPPED`. A variable has one row at a place.
    For a fit, the values may be (n, r): so many independent draws of one field, with one error variance.
    """

    points: np.ndarray
    values: np.ndarray
    noise: np.ndarray
    covariates: np.ndarray
    measures: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: np.ndarray | slice | list[int]) -> "Data":
        measures = None if self.measures is None else self.measures[rows]
        return Data(self.points[rows], self.values[rows], self.noise[rows], self.covariates[rows], measures)

    @cached_property
    def sites(self) -> "Points":
        """Where the stations are."""
        return Points(self.points, self.covariates, self.measures)

    @property
    def variables(self) -> np.ndarray:
        """The variable of each row."""
        return self.sites.variables

    def of_variable(self, variable: int | np.ndarray) -> "Data":
        """The same rows, as measurements of one other variable, or each of its own."""
        return replace(self, measures=np.full(len(self), variable))

    def joined(self, other: "Data") -> "Data":
        """These stations, then the others."""
        sites = self.sites.joined(other.sites)
        values = np.concatenate([self.values, other.values])
        return Data(sites.points, values, np.concatenate([self.noise, other.noise]), sites.covariates, sites.measures)


Known = dict[Hashable, np.ndarray]
"""Costly functions of place that were worked out for some sites, each as (k, *shape). A part of them inherits these."""


def _known_at(known: Known, index: tuple) -> Known:
    # Another thread may add an entry meanwhile, so the entries are listed first.
    return {key: values[(slice(None), *index)] for key, values in list(known.items())}


@dataclass(frozen=True, eq=False)
class Points:
    """Scattered targets: (m, 2) points with (m, q) covariates; and ``measures`` as `Data` has them."""

    points: np.ndarray
    covariates: np.ndarray
    measures: np.ndarray | None = None
    known: Known = field(default_factory=dict, repr=False)

    @classmethod
    def plain(cls, points: np.ndarray) -> "Points":
        """Targets without covariates."""
        return cls(points, np.empty((len(points), 0)))

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.points),)

    @property
    def variables(self) -> np.ndarray:
        """The variable of each site."""
        return np.full(self.shape, MAPPED) if self.measures is None else self.measures

    def part(self, index: tuple) -> "Points":
        """The targets that ``values[index]`` belong to."""
        measures = None if self.measures is None else self.measures[index]
        (rows,) = index
        # For rows of a few numbers, `take` is several times as fast as an index.
        listed = isinstance(rows, np.ndarray) and rows.dtype.kind == "i"
        points, covariates = (each.take(rows, 0) if listed else each[rows] for each in (self.points, self.covariates))
        return Points(points, covariates, measures, _known_at(self.known, index))

    def joined(self, *others: "Points") -> "Points":
        """These sites, then the others."""
        parts = [self, *others]
        mixed = any(part.measures is not None for part in parts)
        return Points(
            np.vstack([part.points for part in parts]),
            np.vstack([part.covariates for part in parts]),
            np.concatenate([part.variables for part in parts]) if mixed else None,
        )

    def locate(self, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flat indices of targets that lie on a station, and the indices of those stations."""
        low, high = self.points.min(axis=0) - SAME_PLACE, self.points.max(axis=0) + SAME_PLACE
        close = np.flatnonzero(((stations >= low) & (stations <= high)).all(axis=1))
        distance, station = cKDTree(stations[close]).query(self.points, distance_upper_bound=SAME_PLACE)
        hits = np.flatnonzero(np.isfinite(distance))
        return hits, close[station[hits]]


@dataclass(frozen=True, eq=False)
class Lattice:
    """Targets on evenly spaced rows and columns: ``x`` rising, ``y`` falling, covariates (rows, cols, q)."""

    x: np.ndarray
    y: np.ndarray
    covariates: np.ndarray
    known: Known = field(default_factory=dict, repr=False)

    @classmethod
    def plain(cls, x: np.ndarray, y: np.ndarray) -> "Lattice":
        """Targets without covariates."""
        return cls(x, y, np.empty((len(y), len(x), 0)))

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.y), len(self.x)

    @property
    def variables(self) -> np.ndarray:
        """`MAPPED`, in a shape that is broadcast to the nodes."""
        return np.full((1, 1), MAPPED)

    @property
    def points(self) -> np.ndarray:
        """All nodes, row by row."""
        points = np.empty((*self.shape, 2))
        points[..., 0], points[..., 1] = self.x, self.y[:, None]
        return points.reshape(-1, 2)

    def part(self, index: tuple) -> "Lattice":
        """The targets that ``values[index]`` belong to, for two slices."""
        return Lattice(self.x[index[1]], self.y[index[0]], self.covariates[index], _known_at(self.known, index))

    def pick(self, flat: np.ndarray) -> Points:
        """Some nodes, by flat index."""
        row, col = np.divmod(flat, len(self.x))
        points = np.column_stack([self.x[col], self.y[row]])
        return Points(points, self.covariates[row, col], known=_known_at(self.known, (row, col)))

    def locate(self, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flat indices of nodes that lie on a station, and the indices of those stations."""
        x, y = stations.T
        close = np.flatnonzero((x > self.x[0] - 1) & (x < self.x[-1] + 1) & (y < self.y[0] + 1) & (y > self.y[-1] - 1))
        col = np.searchsorted(self.x, x[close] - SAME_PLACE).clip(max=len(self.x) - 1)
        row = np.searchsorted(-self.y, -y[close] - SAME_PLACE).clip(max=len(self.y) - 1)
        hits = np.hypot(self.x[col] - x[close], self.y[row] - y[close]) < SAME_PLACE
        return (row * len(self.x) + col)[hits], close[hits]


Sites = Points | Lattice


def scattered(sites: Sites) -> Points:
    """Any targets as a flat list of points."""
    if isinstance(sites, Points):
        return sites
    points = sites.points
    return Points(points, sites.covariates.reshape(len(points), sites.covariates.shape[-1]))


def nearest_among(points: np.ndarray, ranks: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The distances and indices of each of (n, 2) points' neighbours of these ranks. The point itself is rank 1."""
    tree = cKDTree(points, balanced_tree=False)
    distances = np.empty((len(points), len(ranks)))
    indices = np.empty(distances.shape, np.intp)
    # In the tree's own order, each search finds the last one's data in the processor's cache.
    found = tree.query(points[tree.indices], ranks, workers=threads.available() if len(points) > _FEW_POINTS else 1)
    distances[tree.indices], indices[tree.indices] = found
    return distances, indices


def nearest_distance(stations: cKDTree, sites: Sites) -> np.ndarray:
    """From each site to the nearest of the stations in a tree, in the sites' shape."""
    if not isinstance(sites, Lattice):
        return stations.query(sites.points)[0]
    distance = np.empty(sites.shape)
    # No node is farther from its nearest station than a node of a coarser net is, plus the way to that node.
    net = Lattice.plain(sites.x[::_NET], sites.y[::_NET])
    bounds = stations.query(net.points)[0].reshape(net.shape)
    bounds += np.hypot(np.ptp(sites.x[:_NET]), np.ptp(sites.y[:_NET])) + SAME_PLACE
    for top, left in product(*(range(0, size, _TILE) for size in sites.shape)):
        index = slice(top, top + _TILE), slice(left, left + _TILE)
        tile = Lattice.plain(sites.x[index[1]], sites.y[index[0]])
        bound = bounds[top // _NET : (top + _TILE) // _NET, left // _NET : (left + _TILE) // _NET].max()
        centre = np.array([tile.x[0] + tile.x[-1], tile.y[0] + tile.y[-1]]) / 2
        half = np.abs(centre - [tile.x[0], tile.y[0]])
        close = stations.data[stations.query_ball_point(centre, bound + np.hypot(*half))]
        close = close[np.hypot(*np.maximum(np.abs(close - centre) - half, 0).T) <= bound]
        if len(close) > _MOST_CLOSE:
            distance[index] = stations.query(tile.points)[0].reshape(tile.shape)
        else:
            squares = (tile.y - close[:, 1:])[:, :, None] ** 2 + (tile.x - close[:, :1])[:, None, :] ** 2
            distance[index] = np.sqrt(squares.min(axis=0))
    return distance


def same_places(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of (n, 2) and of (m, 2) points, for every pair that is at one place."""
    order = np.argsort(a[:, 0])
    first = np.searchsorted(a[order, 0], b[:, 0] - SAME_PLACE)
    past = np.searchsorted(a[order, 0], b[:, 0] + SAME_PLACE)
    in_b, place = numbered(past - first)
    in_a = order[first[in_b] + place]
    same = np.hypot(*(a[in_a] - b[in_b]).T) < SAME_PLACE
    return in_a[same], in_b[same]


def each_once(indices: np.ndarray) -> np.ndarray:
    """The indices in rising order, without repeats. `numpy.unique` is slower at this, because it hashes them first."""
    ordered = np.sort(indices)
    return ordered[np.append(True, ordered[1:] > ordered[:-1])]


def numbered(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: each item's run, and its place in the run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
