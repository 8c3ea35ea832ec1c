"""Which points stand so close together, beside the survey's spacing, that they are one place.

All points are (n, 2) arrays in metres. A grouping is an (n,) array of labels, equal for the points of one group.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import cKDTree

from geocondsim.geostat.sites import SAME_PLACE

_LARGEST_TOLERANCE = 1.0
_SHARE_OF_SPACING = 0.005
_LEAST_GAP = 0.1
"""A group stands at least this far from every other point. Points that are denser than that are a scan."""
_TOLERANCE_IN_A_CHAIN = 0.01
"""Where points follow each other within the tolerance, those that are this close are still copies."""
_MOST_SAMPLED = 20_000
"""So many stations give the median spacing to about one percent."""


def by_distance(points: np.ndarray) -> tuple[np.ndarray, float]:
    """The grouping of the points that are one place, and the tolerance in metres.

    A group is narrower than the tolerance and stands apart from all other points, so a chain of close points, such as
    a dense scan, stays as it is.
    """
    # A tree is slow to search among many equal points.
    _, first, spot = np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)
    points = points[first]
    labels = np.arange(len(points))
    nearest = _tree(points).query(points, k=[2], distance_upper_bound=_LARGEST_TOLERANCE)[0][:, 0]
    close = np.flatnonzero(np.isfinite(nearest))
    if not len(close):
        return spot, 0.0
    # Two digits are enough to tell the user, and keep the tolerance from moving with every row.
    tolerance = float(f"{min(_SHARE_OF_SPACING * spacing(points), _LARGEST_TOLERANCE):.2g}")

    passes = [(2 * SAME_PLACE, np.inf)]
    if tolerance:
        passes.append((max(tolerance, _LEAST_GAP), tolerance))
    if tolerance > _TOLERANCE_IN_A_CHAIN:
        passes.append((_LEAST_GAP, _TOLERANCE_IN_A_CHAIN))
    for gap, width in passes:
        rows = close[nearest[close] < gap]
        if len(rows):
            chains = _chains(points[rows], gap)
            # The margin keeps points that are exactly one tolerance apart from depending on rounding.
            narrow = extents(points[rows], chains)[chains] < width - SAME_PLACE
            labels = joined(labels, rows[narrow], chains[narrow])
    return labels[spot], tolerance


def spacing(points: np.ndarray) -> float:
    """The median distance from a place to the nearest one that is over a metre away; 0 if there is none."""
    places = points[_one_to_a_cell(points, _LARGEST_TOLERANCE)]
    sample = np.arange(0, len(places), 1 + len(places) // _MOST_SAMPLED)
    # Only nine cells can hold a point within one cell's width, so the tenth is farther.
    distances, neighbours = _tree(places).query(places[sample], k=10)
    beside = distances <= _LARGEST_TOLERANCE + SAME_PLACE
    # Copies on both sides of a cell's edge count once.
    counts = np.where(beside, neighbours, len(places)).min(axis=1) == sample
    gaps = np.where(beside, np.inf, distances).min(axis=1)[counts]
    gaps = gaps[np.isfinite(gaps)]
    return float(np.median(gaps)) if len(gaps) else 0.0


def extents(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each label from 0 to the largest, the diagonal of the box around its points."""
    low = np.full((labels.max() + 1, 2), np.inf)
    high = -low
    np.minimum.at(low, labels, points)
    np.maximum.at(high, labels, points)
    return np.hypot(*(high - low).T)


def joined(labels: np.ndarray, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The grouping, once those of the ``rows`` that share a label in ``others`` are together too."""
    if not len(rows):
        return labels
    first_other = labels.max() + 1
    return _components(labels[rows], first_other + others, first_other + others.max() + 1)[labels]


def westernmost(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """One point of each group, by rising label. The choice does not depend on the points' order."""
    east, north = np.round(points / SAME_PLACE).T
    order = np.lexsort((north, east, labels))
    return order[np.unique(labels[order], return_index=True)[1]]


def _chains(points: np.ndarray, gap: float) -> np.ndarray:
    """The grouping in which points that are within the gap of each other are together.

    Links start from only one point of each small cell, so that a dense scan does not cost the square of its size. That
    misses only links of nearly the whole gap.
    """
    hubs = _one_to_a_cell(points, gap / 2)
    links = _tree(points[hubs]).sparse_distance_matrix(_tree(points), gap, output_type="ndarray")
    return _components(hubs[links["i"]], links["j"], len(points))


def _one_to_a_cell(points: np.ndarray, side: float) -> np.ndarray:
    # The shift keeps round coordinates off the cells' edges, where their last digits would decide.
    column, row = np.floor(points / side + 1 / np.pi).T
    return westernmost(points, np.unique(column + 1j * row, return_inverse=True)[1])


def _components(starts: np.ndarray, ends: np.ndarray, count: int) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components  # It is slow to import, and many surveys need none.

    links = coo_array((np.ones(len(starts), bool), (starts, ends)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _tree(points: np.ndarray) -> cKDTree:
    return cKDTree(points, balanced_tree=False)
