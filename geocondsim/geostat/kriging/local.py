"""Kriging from too many stations for one system: overlapping local systems, blended without seams.

The plane is halved until each box and its surroundings hold a few hundred stations. A box's system takes those, and
ever sparser rings of stations out to the edge of the survey. Results are blended with smooth weights that sum to one.
The trend is estimated once for all boxes, and its uncertainty enters every system.
"""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from typing import Any

import numpy as np

from geocondsim import threads
from geocondsim.geostat import lapack, vecchia
from geocondsim.geostat.buffers import Buffers
from geocondsim.geostat.covariance import Covariance
from geocondsim.geostat.kriging.rings import Rings
from geocondsim.geostat.kriging.system import Coefficients, Piece, System, least_squares
from geocondsim.geostat.sites import Data, Lattice, Sites, each_once
from geocondsim.geostat.trend import AnyTrend
from geocondsim.threads import once

_CAPACITY = 300
"""The most stations in a box and its surroundings."""
_SURROUNDINGS = 0.5
"""How far a box's stations reach past its edges, as a share of its sides."""
_BLEND = 0.1
"""The same for its weight."""
_EXACT_TREND = 1500
"""The stations that enter the trend's estimate with their exact covariance."""
_FIRST_FOR_TREND = 25_000
_TREND_SETTLED = 0.005
"""The stations for the trend are doubled from that number, until a doubling adds less than this to what is known."""
_REACH = 3.0
"""In practical ranges. A station so much farther from a box than the nearest one has nothing to tell it."""
_COMPANIONS = 6
_FEW = 100
"""Where a box has fewer stations of the mapped variable, each brings so many of each other variable; otherwise one."""
_LEFT_OUT_AT_ONCE = 4000
_CACHE_BYTES = 200e6


class LocalSystems:
    """Stands in for one `System` of all the stations, which should come in a random order."""

    def __init__(self, covariance: Covariance, trend: AnyTrend, data: Data, given: Coefficients | None = None) -> None:
        self.covariance = covariance
        self.trend = trend
        self.data = data
        self._origin = data.points.mean(axis=0)
        variables = np.unique(data.variables)
        rows_to_a_place = len(data) / len(np.unique(data.points, axis=0)) if len(variables) > 1 else 1
        self._boxes, self._members, self._open = _partition(data.points, _CAPACITY * rows_to_a_place)
        # The variable that is mapped comes first.
        self._rings = [
            Rings(data.points, np.flatnonzero(data.variables == variable), self._boxes, self._reduce)
            for variable in variables
        ]
        spacing = self._rings[0].spacing * covariance.range
        self._widen = _widening(covariance, spacing, float(np.median(data.noise)))
        self._longest = max(scale.practical_range for term in covariance.terms for scale in term.variograms)
        self.coefficients = given or self._estimate_trend()
        self._cache = _Cache()
        self._wanted: set[int] = set()

    def _reduce(self, points: np.ndarray) -> np.ndarray:
        return self.covariance.reduced(points - self._origin)

    def _estimate_trend(self) -> Coefficients:
        """Exact over the sparse and the outer stations, which say most about the trend; Vecchia's for the rest.

        Stations that only fill in between close ones tell nothing new, so among very many, the last are not used.
        """
        order = np.concatenate([rings.order for rings in self._rings])
        order = order[np.argsort(np.concatenate([rings.priority for rings in self._rings]), kind="stable")]
        head = self.data[order[:_EXACT_TREND]]
        factor = System.solve(self.covariance, self.trend, head).factor
        whitened = [lapack.solve(factor, np.column_stack([self.trend.at(head.sites), head.values]))]
        start, stop = _EXACT_TREND, _FIRST_FOR_TREND
        while True:
            whitened.append(self._whitened_from(start, self.data[order[:stop]]))
            coefficients = least_squares(np.vstack(whitened))
            # The greatest share of the information on any combination of terms that these last stations gave.
            if stop >= len(order) or np.linalg.norm(whitened[-1][:, :-1] @ coefficients.root, 2) ** 2 < _TREND_SETTLED:
                return coefficients
            start, stop = stop, 2 * stop

    def _whitened_from(self, start: int, data: Data) -> np.ndarray:
        """The standardised errors of the terms and the values at the later of some stations, given earlier ones."""
        rows = np.arange(start, len(data))
        columns = np.column_stack([self.trend.at(data.sites), data.values])
        neighbours = vecchia.earlier_neighbours(self._reduce(data.points), 60 if len(data) < 8000 else 24, rows)
        weights, variance = vecchia.regress(self.covariance, data.sites, data.noise, rows, neighbours)
        matrix = vecchia.as_matrix(weights, neighbours, len(data))
        return vecchia.Solved(rows, slice(None), matrix, variance).whitened(columns)

    def _stations(self, boxes: np.ndarray) -> Iterator[np.ndarray]:
        """Those of each box's system."""
        others = self._rings[1:]
        # Several variables share the room in a system, and each sees through the others' noise.
        widen = 1.0 if others else self._widen
        around = [rings.around(boxes, widen) for rings in self._rings]
        for box, chosen, *of_others in zip(boxes, *around, strict=True):
            parts = [self._members[box], chosen, *of_others]
            for rings in others:
                # A station says most when the other variables are known beside it: their difference is then known.
                ranks = np.arange(1, min(_COMPANIONS if len(chosen) < _FEW else 1, len(rings.order)) + 1)
                beside = rings.trees[0].query(self._reduce(self.data.points[chosen]), ranks)[1]
                parts.append(rings.order[beside.ravel()])
            stations = each_once(np.concatenate(parts))
            offsets = self.data.points.take(stations, 0) - self._boxes[box].mean(axis=0)
            distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
            limit = distances.min() + np.hypot(*(self._boxes[box, 1] - self._boxes[box, 0])) + _REACH * self._longest
            # With the nearest last, the fast path needs only a small corner of the factor for them.
            order = np.argsort(-distances, kind="stable")
            yield stations[order[distances[order] <= limit]]

    def _systems(self, boxes: np.ndarray, bounds: np.ndarray) -> Iterator[tuple[System, np.ndarray]]:
        """Each box's system and its stations, for targets within the ``bounds``.

        A system that is kept takes fresh memory, which is slow. So it is kept only if it will probably be wanted
        again: if its box reaches past the bounds, or if it has been wanted before.
        """
        starts, stops, _ = self._reach
        kept = [self._cache.get(box) for box in boxes]
        missing = self._stations(boxes[[found is None for found in kept]])
        for box, found in zip(boxes, kept, strict=True):
            if found is None:
                stations = next(missing)
                system = System.solve(self.covariance, self.trend, self.data[stations], self.coefficients, local=True)
                found = system, stations
                if box in self._wanted or (starts[box] < bounds[0]).any() or (stops[box] > bounds[1]).any():
                    self._cache.put(box, found, system.factor.nbytes)
                self._wanted.add(box)
            yield found

    @once
    def _reach(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each box's weight starts and ends, and the length over which it fades."""
        low, high = self._boxes[:, 0], self._boxes[:, 1]
        blend = _BLEND * (high - low)
        return (
            np.where(self._open[:, 0], -np.inf, low - blend),
            np.where(self._open[:, 1], np.inf, high + blend),
            2 * blend,
        )

    def _overlapping(self, bounds: np.ndarray) -> np.ndarray:
        start, stop, _ = self._reach
        return np.flatnonzero(((start < bounds[1]) & (stop > bounds[0])).all(axis=1))

    def relevant(self, bounds: np.ndarray) -> np.ndarray:
        """The stations that bear on the box with the (2, 2) lower and upper corners ``bounds``."""
        boxes = self._overlapping(bounds)
        if len(boxes) > len(self._boxes) / 3:
            return np.arange(len(self.data))
        used = np.zeros(len(self.data), bool)
        for stations in self._stations(boxes):
            used[stations] = True
        return np.flatnonzero(used)

    def pieces(self, sites: Sites) -> Iterator[Piece]:
        """Each system that serves some of the targets; the weights sum to one at every target."""
        x, y = (sites.x, sites.y) if isinstance(sites, Lattice) else sites.points.T
        starts, stops, fades = self._reach
        total, shares = np.zeros(sites.shape), []
        bounds = np.array([[x.min(), y.min()], [x.max(), y.max()]])
        for box in self._overlapping(bounds):
            start, stop, fade = starts[box], stops[box], fades[box]
            in_x, in_y = (x > start[0]) & (x < stop[0]), (y > start[1]) & (y < stop[1])
            cols, rows = map(np.flatnonzero, (in_x, in_y) if isinstance(sites, Lattice) else (in_x & in_y,) * 2)
            if len(rows) and len(cols):
                across, down = _bump(x[cols], start[0], stop[0], fade[0]), _bump(y[rows], start[1], stop[1], fade[1])
                if isinstance(sites, Lattice):
                    index: tuple = slice(rows[0], rows[-1] + 1), slice(cols[0], cols[-1] + 1)
                    shares.append((box, index, np.outer(down, across)))
                else:
                    shares.append((box, (rows,), down * across))
                total[shares[-1][1]] += shares[-1][2]
        systems = self._systems(np.array([box for box, _, _ in shares], int), bounds)
        for (system, stations), (_, index, weight) in zip(systems, shares, strict=True):
            yield Piece(system, stations, index, weight / total[index])

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Mean and error variance at each station from its nearest neighbours, with the trend held."""
        data, count = self.data, 40 if len(self.data) < 50_000 else 24
        residuals = data.values - self.trend.at(data.sites) @ self.coefficients.values
        mean, variance = np.empty(len(data)), np.empty(len(data))
        order, tree = self._rings[0].order, self._rings[0].trees[0]

        def predict(places: np.ndarray) -> None:
            rows = order[places]
            neighbours = order[tree.query(tree.data[places], np.arange(2, count + 2))[1]]
            weights, variance[rows] = vecchia.regress(self.covariance, data.sites, data.noise, rows, neighbours)
            mean[rows] = data.values[rows] - residuals[rows] + (weights * residuals[neighbours]).sum(axis=1)

        threads.each(predict, np.array_split(tree.indices, -(-len(data) // _LEFT_OUT_AT_ONCE)))
        return mean, np.maximum(variance - data.noise, 0.0)

    def leave_out(self, buffers: Buffers) -> tuple[np.ndarray, np.ndarray]:
        """The same for the checked stations, each from some stations outside its buffer."""
        data = self.data
        residuals = data.values - self.trend.at(data.sites) @ self.coefficients.values
        misses, variance = buffers.from_neighbours(self.covariance, data.sites, data.noise, residuals)
        checked = data[buffers.stations]
        return checked.values - misses, np.maximum(variance - checked.noise, 0.0)


def _widening(covariance: Covariance, spacing: float, noise: float) -> float:
    """How many times the usual rings a box needs, for stations ``spacing`` metres apart with this error variance.

    Noise, a smooth model, and above all the kink at a spherical model's range, let distant stations show through the
    near ones. So does a sum: to its long scale the short one is noise, and if their anisotropies differ, the rings
    have the wrong shape for it.
    """
    if any(term.kinks for term in covariance.terms):
        return 5
    if any(len(term.variograms) > 1 for term in covariance.terms):
        alike = all(len(term.metrics) == 1 for term in covariance.terms)
        return 2 if alike and not covariance.smooth else 3
    signal = covariance.semivariance(spacing) - covariance.nugget
    return 1.5 if covariance.smooth or covariance.nugget + noise > signal else 1


def _partition(points: np.ndarray, capacity: float) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """Boxes as (k, 2, 2) corners, the stations around each, and which of their sides are open to infinity."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    half = 1.5 * np.ptp(points, axis=0).max()
    root = np.array([centre - half, centre + half])
    boxes, members, waiting = [], [], [(root, np.arange(len(points), dtype=np.int32), 0)]
    coordinates = np.ascontiguousarray(points.T)
    while waiting:
        box, candidates, axis = waiting.pop()
        margin = _SURROUNDINGS * (box[1] - box[0])
        # The box differs from its parent along the last axis that was cut, and nowhere else.
        cut = 1 - axis
        along = coordinates[cut][candidates]
        candidates = candidates[(along >= box[0, cut] - margin[cut]) & (along <= box[1, cut] + margin[cut])]
        if len(candidates) <= capacity:
            boxes.append(box)
            members.append(candidates)
            continue
        for side in (0, 1):
            child = box.copy()
            child[side, axis] = box[:, axis].mean()
            waiting.append((child, candidates, 1 - axis))
    return np.array(boxes), members, np.array(boxes) == root


def _bump(coordinate: np.ndarray, start: float, stop: float, fade: float) -> np.ndarray:
    rise = np.minimum(np.minimum(coordinate - start, stop - coordinate) / fade, 1.0)
    return rise**2 * (3 - 2 * rise)


class _Cache:
    """The most recently used systems, up to a size in bytes. It travels to other processes empty."""

    def __init__(self) -> None:
        self._items: OrderedDict[int, tuple[Any, int]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple]:
        return _Cache, ()

    def get(self, key: int) -> Any:
        with self._lock:
            if key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key][0]

    def put(self, key: int, item: Any, size: int) -> None:
        with self._lock:
            self._size += 0 if key in self._items else size
            self._items[key] = item, size
            while self._size > _CACHE_BYTES:
                self._size -= self._items.popitem(last=False)[1][1]
