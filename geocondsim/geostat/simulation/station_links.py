"""A lattice's field at the stations, which lie off its nodes.

Each station is drawn given the nodes around it and the earlier stations near it, after Bailey, Bandyopadhyay and Nychka
(2022, doi:10.1002/sta4.446). A station outside the lattice is drawn given nodes at every scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geocondsim.geostat import vecchia
from geocondsim.geostat.covariance import Covariance, Term
from geocondsim.geostat.simulation.sampler import without_repeats
from geocondsim.geostat.sites import Lattice, Points, each_once


@dataclass(frozen=True)
class _Neighbourhood:
    """What a station is drawn from: squares of nodes with this ``side``, and so many earlier ``stations``.

    There is one square of adjacent nodes. With ``every_scale`` there are more, each three times as wide as the last.
    """

    side: int
    stations: int
    every_scale: bool = False


# A station outside has no nodes around it, so it leans on many more stations.
_INSIDE = _Neighbourhood(side=6, stations=24)
_OUTSIDE = _Neighbourhood(side=4, stations=80, every_scale=True)
_INSIDE_AMONG_MANY = _Neighbourhood(side=4, stations=14)
_MANY_STATIONS = 20_000
"""Past this the set-up would take longer than the samples, and the stations are dense enough to screen each other."""

_NODE_JITTER = 3e-8
"""Of the sill. Without it, extrapolating a smooth model to a station outside would magnify the nodes' rounding."""


@dataclass(frozen=True, eq=False)
class _Group:
    """The stations (by their ``rows``) that have one kind of neighbourhood, and the (t, k) anchor ``nodes`` of each."""

    rows: np.ndarray
    neighbourhood: _Neighbourhood
    nodes: np.ndarray


class Anchors:
    """The nodes of a lattice that (n, 2) ``stations`` are drawn from.

    Attributes
    ----------
    rows, cols
        Those of each anchor.
    """

    def __init__(self, stations: np.ndarray, x: np.ndarray, y: np.ndarray, spacing: tuple[float, float]) -> None:
        shape = len(y), len(x)
        east, north = stations.T
        position = np.column_stack([(y[0] - north) / spacing[1], (east - x[0]) / spacing[0]])
        outside = ((position < -1) | (position > shape)).any(axis=1)
        inner = _INSIDE_AMONG_MANY if len(position) > _MANY_STATIONS else _INSIDE
        kinds = [
            (np.flatnonzero(chosen), neighbourhood, _nodes_around(position[chosen], shape, neighbourhood))
            for chosen, neighbourhood in [(~outside, inner), (outside, _OUTSIDE)]
            if chosen.any()
        ]
        anchors = each_once(np.concatenate([nodes[nodes >= 0] for _, _, nodes in kinds]))
        self.rows, self.cols = np.divmod(anchors, len(x))
        self._groups = [
            _Group(rows, neighbourhood, np.where(nodes < 0, -1, np.searchsorted(anchors, nodes)).astype(np.int32))
            for rows, neighbourhood, nodes in kinds
        ]
        self._stations = stations
        self._points = np.column_stack([x[self.cols], y[self.rows]])
        self._square = Lattice.plain(x[: inner.side] - x[0], y[: inner.side] - y[0])
        self._earlier: dict[tuple[float, float], tuple[np.ndarray, vecchia.Generations]] = {}

    def links(self, term: Term) -> "StationLinks":
        """How one term's stationary field is drawn at the stations."""
        earlier, generations = self._earlier_stations(term)
        of_earlier = np.zeros(earlier.shape)
        variance = np.empty(len(earlier))
        of_nodes = []
        for group in self._groups:
            size = group.neighbourhood.stations
            weights, variance[group.rows] = self._regress(term, group, earlier[group.rows, :size])
            of_earlier[group.rows, :size] = weights[:, :size]
            of_nodes.append((group.rows, vecchia.as_matrix(weights[:, size:], group.nodes, len(self.rows))))
        return StationLinks(of_nodes, vecchia.Recursion(of_earlier, earlier, generations), np.sqrt(variance)[:, None])

    def _earlier_stations(self, term: Term) -> tuple[np.ndarray, vecchia.Generations]:
        """Terms with one anisotropy have the same, and finding them is much of the work."""
        anisotropy = term.finest.ratio, term.finest.azimuth
        if anisotropy not in self._earlier:
            reduced = (self._stations - self._stations[0]) @ term.axes
            widest = max(group.neighbourhood.stations for group in self._groups)
            earlier = np.full((len(reduced), widest), -1, np.int32)
            for group in self._groups:
                size = group.neighbourhood.stations
                earlier[group.rows, :size] = vecchia.earlier_neighbours(reduced, size, group.rows)
            self._earlier[anisotropy] = earlier, vecchia.generations(earlier)
        return self._earlier[anisotropy]

    def _regress(self, term: Term, group: _Group, earlier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the earlier stations and then of the nodes, and the variance that is left."""
        stationary = Term(term.variograms)
        jitter = _NODE_JITTER * term.sill
        if not group.neighbourhood.every_scale:
            corners = self._points[group.nodes[:, 0]]
            return vecchia.regress_beside_nodes(
                stationary, self._stations, jitter, group.rows, earlier, self._square, corners
            )
        sites = Points.plain(np.vstack([self._stations, self._points]))
        neighbours = np.hstack([earlier, np.where(group.nodes < 0, -1, group.nodes + len(self._stations))])
        return vecchia.regress(Covariance((stationary,)), sites, np.full(sites.shape, jitter), group.rows, neighbours)


@dataclass(frozen=True, eq=False)
class StationLinks:
    """One term's stationary field at the stations: u = A · (the field at the anchors) + W u + sd · normals.

    ``of_nodes`` holds A, as some rows and their matrix for each kind of station. ``recursion`` solves for W.
    """

    of_nodes: list[tuple[np.ndarray, sparse.csr_array]]
    recursion: vecchia.Recursion
    sd: np.ndarray

    def from_nodes(self, anchors: np.ndarray, at_anchors: np.ndarray) -> np.ndarray:
        """A times the (k, m) field at k of the anchors; (n, m)."""
        total = np.empty((len(self.sd), at_anchors.shape[1]))
        for rows, matrix in self.of_nodes:
            total[rows] = (matrix if len(anchors) == matrix.shape[1] else matrix[:, anchors]) @ at_anchors
        return total

    def completed(self, from_nodes: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """u, (n, m)."""
        return self.recursion.solve(from_nodes + self.sd * normals)


def _nodes_around(position: np.ndarray, shape: tuple[int, int], neighbourhood: _Neighbourhood) -> np.ndarray:
    """The flat indices of the nodes about each (row, col) position, in rising order. A repeat becomes −1."""
    strides = [1]
    while neighbourhood.every_scale and 3 * strides[-1] < max(shape):
        strides.append(3 * strides[-1])
    squares = []
    for stride in strides:
        rows = _lines_around(position[:, 0], shape[0], neighbourhood.side, stride)
        cols = _lines_around(position[:, 1], shape[1], neighbourhood.side, stride)
        squares.append((rows[:, :, None] * shape[1] + cols[:, None, :]).reshape(len(position), -1))
    return without_repeats(np.hstack(squares)) if len(squares) > 1 else squares[0]


def _lines_around(position: np.ndarray, size: int, count: int, stride: int) -> np.ndarray:
    """Up to ``count`` rows or columns about each of n positions, ``stride`` apart and moved to lie within ``size``."""
    start = np.floor(position).clip(-1, size).astype(np.int64) - stride * (count // 2 - 1)
    start = start.clip(0, max(size - 1 - stride * (count - 1), 0))
    return np.minimum(start[:, None] + stride * np.arange(min(count, size)), size - 1)
