"""Each point given a few neighbours (Vecchia 1988, doi:10.1111/j.2517-6161.1988.tb01729.x).

The one approximation behind the likelihood of many stations, the simulation of many scattered points, and the draw of
a gridded field at stations that lie off its nodes.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from geocondsim import threads
from geocondsim.geostat import lapack
from geocondsim.geostat.covariance import Covariance, Term
from geocondsim.geostat.covariance.pairs import Groups, runs
from geocondsim.geostat.sites import Lattice, Points

JITTER = 1e-11
"""The share of the sill that is added to a diagonal, so that rounding cannot make the matrix singular."""

_CHUNK_ELEMENTS = 2_200_000
"""Covariances that are worked on at once. With fewer, threads would mostly queue between the calls of NumPy."""
_BYTES_PER_ELEMENT = 21
"""With the distances, the factor and the working copies."""
_SEARCHES = 10_000
"""Points whose neighbours are looked for at once."""
_WORTH_THREADS = 2000
"""Among fewer points, the searches take less time than starting threads."""


def shuffled(count: int) -> np.ndarray:
    """A fixed random order. Early points are then far apart, so the neighbours cover every scale."""
    return np.random.default_rng(0).permutation(count)


def earlier_neighbours(points: np.ndarray, count: int, rows: np.ndarray | None = None) -> np.ndarray:
    """For each of ``rows`` (all by default), the ``count`` nearest points that come before it; -1 where too few do."""
    rows = np.arange(len(points)) if rows is None else rows
    found = np.full((len(rows), count), -1, np.int32)

    def search(tree: cKDTree, places: np.ndarray) -> None:
        # Three quarters or more of the tree's points come before a row, so a few more than are wanted mostly do.
        asked = count + count // 3 + 3
        while len(places):
            near = tree.query(points[rows[places]], np.arange(1, min(asked, tree.n) + 1))[1]
            earlier = near < rows[places, None]
            rank = earlier.cumsum(axis=1)
            enough = rank[:, -1] >= np.minimum(count, rows[places])
            full = rank[:, -1] >= count
            found[places[full]] = near[earlier & (rank <= count) & full[:, None]].reshape(-1, count)
            for short in np.flatnonzero(enough & ~full):
                found[places[short], : rank[short, -1]] = near[short, earlier[short]]
            places = places[~enough]
            asked *= 2

    def search_among(start_and_stop: tuple[int, int]) -> None:
        start, stop = start_and_stop
        places = np.flatnonzero((rows >= start) & (rows < stop))
        if len(places):
            tree = cKDTree(points[:stop], balanced_tree=False, compact_nodes=False)
            for some in np.array_split(places[np.argsort(_ranks(tree)[rows[places]])], -(-len(places) // _SEARCHES)):
                search(tree, some)

    stops = [len(points)]
    while stops[-1] > 1:
        stops.append(int(stops[-1] * 0.75) if stops[-1] > 4 * count else 0)
    with threads.limited(1 if len(points) < _WORTH_THREADS else None):
        threads.each(search_among, zip(stops[1:], stops, strict=False))
    return found


def _ranks(tree: cKDTree) -> np.ndarray:
    """Each point's place in the tree's own order. In that order, one search finds the last one's data in the cache."""
    ranks = np.empty(tree.n, np.intp)
    ranks[tree.indices] = np.arange(tree.n)
    return ranks


def regress(
    covariance: Covariance, sites: Points, noise: np.ndarray, rows: np.ndarray, neighbours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Simple-kriging weights (t, m) and variances (t,) of the sites ``rows`` from their (t, m) ``neighbours``.

    ``noise`` is the (n,) variance to add at each site. A neighbour of -1 gets no weight.
    """
    weights = np.empty(neighbours.shape)
    variance = np.empty(len(rows))

    def solve(part: slice) -> None:
        groups = Groups(sites, np.column_stack([neighbours[part], rows[part]]))
        weights[part], variance[part] = _regress_last(covariance, groups, noise)

    threads.each(solve, _chunks(len(rows), (neighbours.shape[1] + 1) ** 2))
    return weights, variance


def working_bytes(rows: int, neighbours: int) -> float:
    """What `regress` takes beside its result, with a chunk on each thread."""
    elements = min(rows * (neighbours + 1) ** 2, threads.available() * _CHUNK_ELEMENTS)
    return _BYTES_PER_ELEMENT * elements


def regress_beside_nodes(
    term: Term,
    points: np.ndarray,
    noise: float,
    rows: np.ndarray,
    neighbours: np.ndarray,
    nodes: Lattice,
    corners: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`regress` for a stationary term, where each row has further neighbours: the ``nodes``, moved by its corner.

    Their weights come last. Their covariance is the same for every row, so it is factored once, and taken out of the
    others' by matrix products.
    """
    covariance = Covariance((term,))
    sites = Points.plain(points)
    jitter = JITTER * term.sill
    among_nodes = covariance.among(Points.plain(nodes.points))
    whitening = lapack.inverse(lapack.cholesky(among_nodes + (noise + jitter) * np.eye(len(among_nodes))))
    size = neighbours.shape[1]
    weights = np.empty((len(rows), size + len(whitening)))
    variance = np.empty(len(rows))

    def solve(part: slice) -> None:
        members = np.column_stack([neighbours[part], rows[part]])
        offsets = points.take(members, 0) - corners[part, None]
        correlations = term.correlation_from(nodes, offsets.reshape(-1, 2)).reshape(len(whitening), -1)
        whitened = (correlations.T @ (term.sill * whitening.T)).reshape(*members.shape, -1)
        whitened[members < 0] = 0.0
        explained = whitened @ whitened.swapaxes(1, 2)

        groups = Groups(sites, members)
        variances, covariances = covariance.within(groups)
        covariances -= explained[:, groups.first, groups.second].T
        variances = variances + (noise + jitter) - explained.diagonal(0, 1, 2).T
        of_neighbours, variance[part] = _solve_last(variances, covariances, jitter)
        weights[part, :size] = of_neighbours
        left = whitened[:, -1] - (weights[part, None, :size] @ whitened[:, :-1])[:, 0]
        weights[part, size:] = left @ whitening

    threads.each(solve, _chunks(len(rows), (size + 1) * (size + 1 + 2 * len(whitening))))
    return weights, variance


class Regressions:
    """`regress` for many covariances. It keeps the distances, so it suits a few thousand rows."""

    def __init__(self, sites: Points, rows: np.ndarray, neighbours: np.ndarray) -> None:
        self._rows = rows
        # Among very many sites, only a few take part. Any of those may stand for a neighbour that is absent.
        self._used, places = np.unique(np.where(neighbours < 0, rows[:, None], neighbours), return_inverse=True)
        self._neighbours = places.reshape(neighbours.shape)
        parts = _chunks(len(rows), (neighbours.shape[1] + 1) ** 2)
        self._groups = [Groups(sites, np.column_stack([neighbours[part], rows[part]])) for part in parts]

    def solved(self, covariance: Covariance, noise: np.ndarray) -> "Solved":
        """The regressions under one covariance, with the (n,) ``noise`` added."""
        found = threads.each(partial(_regress_last, covariance, noise=noise), self._groups)
        weights, variance = map(np.concatenate, zip(*found, strict=True))
        return Solved(self._rows, self._used, as_matrix(weights, self._neighbours, len(self._used)), variance)


@dataclass(frozen=True, eq=False)
class Solved:
    """The sparse (t, u) ``weights`` that predict t ``rows`` from u ``used`` sites, and the errors' ``variance``."""

    rows: np.ndarray
    used: np.ndarray | slice
    weights: sparse.csr_array
    variance: np.ndarray

    def misses(self, columns: np.ndarray) -> np.ndarray:
        """Each of the (n, c) columns at the rows, less its prediction."""
        return columns[self.rows] - self.weights @ columns[self.used]

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        """The `misses`, in their standard deviations."""
        return self.misses(columns) / np.sqrt(self.variance)[:, None]


def _chunks(rows: int, elements: int) -> list[slice]:
    """Runs of about one length, of rows that take so many ``elements`` each."""
    count = max(1, -(-rows * elements // _CHUNK_ELEMENTS))
    step = max(1, -(-rows // count))
    return [slice(start, start + step) for start in range(0, rows, step)]


def _regress_last(covariance: Covariance, groups: Groups, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (t, k − 1) weights and (t,) variance of each group's last member, given the others."""
    jitter = JITTER * covariance.sill
    variances, covariances = covariance.within(groups)
    return _solve_last(variances + (jitter + noise[groups.members]), covariances, jitter)


def _solve_last(variances: np.ndarray, covariances: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The same from what `Covariance.within` gives. No variance falls below the ``least``.

    Each group's covariance is factored as L Lᵀ, column by column and all groups at once. For matrices this small, that
    is more than twice as fast as LAPACK. With l the last row of L, the weights w solve Lᵀw = l.
    """
    size, count = variances.shape
    lower = np.empty((size, size, count))
    for member, run in enumerate(runs(size)):
        column = lower[member:, member]
        np.einsum("ijt,jt->it", lower[member:, :member], lower[member, :member], out=column)
        np.subtract(covariances[run], column[1:], out=column[1:])
        np.sqrt(np.maximum(variances[member] - column[0], least), out=column[0])
        column[1:] *= 1 / column[0]

    weights = lower[-1, :-1]
    for member in range(size - 2, -1, -1):
        weights[member] /= lower[member, member]
        weights[:member] -= lower[member, :member] * weights[member]
    return weights.T, lower[-1, -1] ** 2


def as_matrix(weights: np.ndarray, neighbours: np.ndarray, columns: int) -> sparse.csr_array:
    """The weights as a sparse (t, columns) matrix."""
    # SciPy widens all the indices to the type of these.
    starts = np.arange(0, len(weights) + 1, dtype=np.int32 if weights.size < 2**31 else np.int64) * weights.shape[1]
    return sparse.csr_array((weights.ravel(), neighbours.clip(min=0).ravel(), starts), (len(weights), columns))


Generations = list[np.ndarray]
"""Sets of rows, each of which depends on rows of earlier sets alone."""


def generations(neighbours: np.ndarray) -> Generations:
    """Those of rows that each have these earlier ``neighbours``."""
    depth = np.zeros(len(neighbours) + 1, np.int32)
    start = 0
    while start < len(neighbours):
        # Rows in a short run seldom depend on each other, so each run settles in a few sweeps.
        part = slice(start, min(start + 16 + start // 64, len(neighbours)))
        while ((new := depth[neighbours[part]].max(axis=1, initial=0) + 1) != depth[part]).any():
            depth[part] = new
        start = part.stop
    order = np.argsort(depth[:-1], kind="stable")
    return np.split(order, np.flatnonzero(np.diff(depth[order])) + 1)


class Recursion:
    """Solves u = W u + b for a strictly lower triangular W, a whole generation of independent rows at a time."""

    def __init__(self, weights: np.ndarray, neighbours: np.ndarray, known: Generations | None = None) -> None:
        self._steps = [
            (rows, as_matrix(weights[rows], neighbours[rows], len(weights)))
            for rows in known or generations(neighbours)
        ]

    def solve(self, sources: np.ndarray) -> np.ndarray:
        """u for (n, m) sources b, which it overwrites."""
        for rows, matrix in self._steps:
            sources[rows] += matrix @ sources
        return sources
