"""The geometry of the fast path: a tile's Chebyshev nodes, its halves, and the stations that are near it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import DTypeLike

from geocondsim.geostat.covariance import Term
from geocondsim.geostat.covariance.terms import distances
from geocondsim.geostat.sites import Lattice

KERNEL_COST = 200
"""Of one correlation of one scale, in floating-point operations of a matrix product. Such costs size the tiles. They
are fixed, not measured, so that results do not depend on the machine's load."""

LEAST_WEIGHT = 1e-9
"""Where a term's weight is smaller on a whole tile, as far from a barrier, its far stations are left out."""

LEAST_CELLS = 500
"""A smaller tile is quicker solved exactly, so only a tile of twice this size is halved."""

_SINGLE_ROUNDING = 2e-7
"""The error of one correlation in single precision, with that of its share in a sum."""

_STRIP_BYTES = 1_400_000
"""Of the numbers that are worked on at once: few enough for the cache, and too many for threads to queue."""

_LEAST_SIDE = 8
"""A side of fewer cells is not halved."""

_PROBES = np.array(
    [
        *[(0, 0), (0, 1), (1, 0), (1, 1)],
        *[(0, 0.36), (0, 0.64), (1, 0.36), (1, 0.64), (0.36, 0), (0.64, 0), (0.36, 1), (0.64, 1)],
        *[(0.5, 0.5), (0.23, 0.76), (0.76, 0.23), (0.12, 0.12)],
    ]
)
"""The cells to check, as shares down and across: corners and edges, where interpolation is worst, then the inside."""


@dataclass(frozen=True)
class Attempt:
    """How finely a tile is treated.

    Attributes
    ----------
    order
        Chebyshev nodes along a side.
    reach
        How far "near" goes, in tile sides.
    slack
        The error, as a share of the result's size, that may come from taking a near station of little weight as far.
    faint
        A Chebyshev term is left out of the variance if it is under this share of the error that is allowed there.
        Above zero, stations whose kink crosses the tile also count as far for the variance: their weights are small.
    rounding
        The error, as a share of the result's size, up to which near stations are worked out in single precision.
    """

    order: int
    reach: float
    slack: float = 0.0
    faint: float = 0.0
    rounding: float = 0.0

    def at_scale(self, size: float) -> "Attempt":
        """The same with `slack` and `rounding` in the unit of a result of this size."""
        return replace(self, slack=self.slack * size, rounding=self.rounding * size)

    def precision_for(self, weights: np.ndarray) -> type:
        """The least that serves for sums of correlations with these (k, m) weights."""
        return np.float32 if rounding(weights) < self.rounding else np.float64


def rough_stations(term: Term, stations: np.ndarray, tile: Lattice, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Which of (n, 2) stations have a correlation that is not smooth over the tile, for either of two causes.

    The first lie within ``reach`` times the tile's longer side. For the others, the kink at the end of their range
    crosses the tile.
    """
    near = np.zeros(len(stations), bool)
    kinked = np.zeros(len(stations), bool)
    longest = [max(sides(matrix, tile)) for matrix in term.metrics]
    if term.analytic and max(longest) < 1:
        return near, kinked
    # Distances are taken to a net of 4 by 4 points, which overstates them a little. The margins allow for that.
    net = _spanning(tile, np.arange(4) / 3).points
    for matrix, side in zip(term.metrics, longest, strict=True):
        near |= distances(net, stations, matrix).min(axis=0) < (reach + 0.03) * side
    out_of_range = np.full(len(stations), len(term.kinks) == len(term.variograms))
    for matrix in term.kinks:
        lags = distances(net, stations, matrix)
        in_range = lags.min(axis=0) < 1 + 0.05 * max(sides(matrix, tile))
        kinked |= in_range & (lags.max(axis=0) > 1)
        out_of_range &= lags.min(axis=0) > 1 + 0.25 * max(sides(matrix, tile))
    return near & ~out_of_range, kinked & ~near


def sides(matrix: np.ndarray, tile: Lattice) -> tuple[float, float]:
    """The tile's height and width in the coordinates ``points @ matrix``."""
    along_x, along_y = np.hypot(*matrix.T)
    return along_y * (tile.y[0] - tile.y[-1]), along_x * (tile.x[-1] - tile.x[0])


def halves(term: Term, tile: Lattice) -> list[tuple[slice, slice]]:
    """The tile cut across its longer side, as the term's scales together measure length."""
    rows, cols = tile.shape
    height, width = np.prod([sides(matrix, tile) for matrix in term.metrics], axis=0)
    if cols < _LEAST_SIDE or (height > width and rows >= _LEAST_SIDE):
        return [(slice(0, rows // 2), slice(0, cols)), (slice(rows // 2, rows), slice(0, cols))]
    return [(slice(0, rows), slice(0, cols // 2)), (slice(0, rows), slice(cols // 2, cols))]


def strips(tile: Lattice, depth: int, dtype: DTypeLike = float) -> Iterator[tuple[slice, Lattice]]:
    """Runs of rows to work on at once, for ``depth`` numbers a cell."""
    step = max(4, _STRIP_BYTES // (np.dtype(dtype).itemsize * depth * tile.shape[1]))
    for start in range(0, tile.shape[0], step):
        rows = slice(start, start + step)
        yield rows, tile.part((rows, slice(None)))


def nodes(tile: Lattice, order: int) -> Lattice:
    """The tile's ``order`` by ``order`` Chebyshev nodes."""
    return _spanning(tile, _node_shares(order))


def to_cells(tile: Lattice, order: int) -> tuple[np.ndarray, np.ndarray]:
    """D (rows, order) and A (cols, order), for which D V Aᵀ carries values V from the `nodes` to the cells."""
    rows, cols = tile.shape
    return _to_steps(order, rows), _to_steps(order, cols)


def to_nodes_of_part(tile: Lattice, part: tuple[slice, slice], order: int) -> tuple[np.ndarray, np.ndarray]:
    """The same two matrices, from the tile's nodes to those of a part of it."""
    down, across = (
        _to_nodes(order, run.start / (size - 1), (run.stop - 1) / (size - 1))
        for run, size in zip(part, tile.shape, strict=True)
    )
    return down, across


def probes(tile: Lattice) -> np.ndarray:
    """The flat indices of the cells at which a result is checked."""
    rows, cols = tile.shape
    row, col = (_PROBES * [rows - 1, cols - 1]).astype(int).T
    return row * cols + col


def to_terms(values: np.ndarray, order: int) -> np.ndarray:
    """The coefficients of Tᵢ(down) Tⱼ(across), for (order², m) values on the `nodes`."""
    inverse = _from_nodes(order)
    down = inverse @ values.reshape(order, -1)
    return (inverse @ down.reshape(order, order, -1)).reshape(values.shape)


def rounding(weights: np.ndarray) -> float:
    """About the greatest error in single precision of sums of correlations, with (k, m) ``weights``."""
    return _SINGLE_ROUNDING * float(np.sqrt(np.einsum("ij,ij->j", weights, weights).max(initial=0.0)))


@lru_cache(maxsize=4)
def _from_nodes(order: int) -> np.ndarray:
    return np.linalg.inv(chebvander(chebpts1(order), order - 1))


@lru_cache(maxsize=1024)
def terms_on_steps(order: int, count: int) -> np.ndarray:
    """The first ``order`` Chebyshev polynomials on so many rows or columns, (count, order)."""
    return np.ascontiguousarray(chebvander(np.linspace(-1, 1, count), order - 1))


@lru_cache(maxsize=4)
def _node_shares(order: int) -> np.ndarray:
    return (chebpts1(order) + 1) / 2


def _spanning(tile: Lattice, share: np.ndarray) -> Lattice:
    return Lattice.plain(tile.x[0] + share * (tile.x[-1] - tile.x[0]), tile.y[0] + share * (tile.y[-1] - tile.y[0]))


@lru_cache(maxsize=1024)
def _to_steps(order: int, count: int) -> np.ndarray:
    return _interpolation(order, np.linspace(-1, 1, count))


@lru_cache(maxsize=1024)
def _to_nodes(order: int, start: float, stop: float) -> np.ndarray:
    """To the nodes of the interval between two shares of the side."""
    shares = start + _node_shares(order) * (stop - start)
    return _interpolation(order, 2 * shares - 1)


def _interpolation(order: int, wanted: np.ndarray) -> np.ndarray:
    """The matrix from the Chebyshev nodes on [−1, 1] to the ``wanted`` places."""
    return chebvander(wanted, order - 1) @ _from_nodes(order)
