"""The stations of one variable that a local system takes: all near its box, and ever sparser rings beyond."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from geocondsim.geostat import vecchia
from geocondsim.geostat.sites import Lattice

_RINGS = (230, 110, 64, 40, 20)
"""Stations taken from the whole survey, from a quarter of it, from a sixteenth..., and the last again from then on."""
_RIM_RINGS = (360, 160, 80)
"""The same from the stations on the rim of gaps, for a box that reaches into one: there the whole rim has a say."""
_SEEN_FROM_A_GAP = 16


class Rings:
    """Some ``rows`` of the (n, 2) points, which should come in a random order, as seen from (k, 2, 2) ``boxes``.

    ``reduce`` takes points to the coordinates in which distances are judged.

    Attributes
    ----------
    order
        The rows, with those that are far from every earlier one first. Any leading share covers the survey evenly.
    trees
        Of all the rows in that order, of the first quarter, of the first sixteenth...
    spacing
        The typical distance between them, in reduced coordinates.
    """

    def __init__(
        self, points: np.ndarray, rows: np.ndarray, boxes: np.ndarray, reduce: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        reduced = reduce(points[rows])
        gap = np.hypot(*(reduced - reduced[vecchia.earlier_neighbours(reduced, 1)[:, 0]]).T)
        gap[0] = np.inf
        order = np.argsort(-gap, kind="stable")
        self.order = rows[order]
        self.trees = _ever_sparser(reduced[order]) or [cKDTree(reduced[order])]
        self.spacing = float(np.median(gap))
        self._centres = reduce(boxes.mean(axis=1))
        self._in_gap, self._rim = self._find_gaps(boxes, reduce)
        self._rim_trees = _ever_sparser(reduced[order[self._rim]])[: len(_RIM_RINGS)]

    def _find_gaps(
        self, boxes: np.ndarray, reduce: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which boxes reach into a gap or outside the survey, and the places in the order of the stations on the rim.

        Seen from a gap, the nearest stations are all about equally far away.
        """
        chosen = np.arange(len(boxes))
        ranks = np.arange(1, min(_SEEN_FROM_A_GAP, len(self.order)) + 1)
        for side in (3, 5):
            net = Lattice.plain(*[np.linspace(0, 1, side)] * 2).points
            low, high = boxes[chosen, :1], boxes[chosen, 1:]
            distance, nearest = self.trees[0].query(reduce(low + net * (high - low)), ranks)
            empty = distance[..., 0] > 0.6 * distance[..., -1]
            chosen = chosen[empty.any(axis=1)]
        return np.isin(np.arange(len(boxes)), chosen), np.unique(nearest[empty])

    @property
    def priority(self) -> np.ndarray:
        """For each row in `order`, a rank that is low for the sparse and the outer ones, which tell most of a trend."""
        priority = np.arange(len(self.order), dtype=float)
        priority[self._rim] /= 8
        return priority

    def around(self, boxes: np.ndarray, widen: float) -> list[np.ndarray]:
        """The rows for each of some boxes, from rings that are ``widen`` times the usual size. Some come twice."""

        def nearest(tree: cKDTree, count: int, chosen: np.ndarray) -> np.ndarray:
            return tree.query(self._centres[chosen], np.arange(1, min(count, tree.n) + 1))[1]

        counts = [int(_RINGS[min(level, len(_RINGS) - 1)] * widen) for level in range(len(self.trees))]
        rings = [nearest(tree, count, boxes) for tree, count in zip(self.trees, counts, strict=True)]
        rows = list(self.order[np.hstack(rings)])
        in_gap = np.flatnonzero(self._in_gap[boxes])
        for tree, count in zip(self._rim_trees, _RIM_RINGS, strict=False):
            for place, of_rim in zip(in_gap, nearest(tree, count, boxes[in_gap]), strict=True):
                rows[place] = np.append(rows[place], self.order[self._rim[of_rim]])
        return rows


def _ever_sparser(points: np.ndarray) -> list[cKDTree]:
    """Trees of all the points, of the first quarter, of the first sixteenth..."""
    sizes = [size for level in range(16) if (size := len(points) // 4**level) >= 10]
    return [cKDTree(points[:size], balanced_tree=False) for size in sizes]
