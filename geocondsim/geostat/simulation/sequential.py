"""An unconditional field at many scattered points: a first thousand or so exactly, and the others one by one."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from geocondsim import threads
from geocondsim.geostat import lapack, vecchia
from geocondsim.geostat.covariance import Covariance, Term
from geocondsim.geostat.process import DENSE_LIMIT, Process
from geocondsim.geostat.simulation.sampler import Sampler, Stream, distinct, without_repeats
from geocondsim.geostat.sites import MAPPED, Points

EXACT_TARGETS = 1000
"""Targets that are drawn with a Cholesky factor, together with the stations. They carry the long waves."""

_NEIGHBOURS = 26
"""The nearest earlier points that each other point is drawn from. A smooth model screens less, and gets twice this."""

_STATION_NEIGHBOURS = 10
"""The nearest stations are added to those, since where targets crowd their nearest points are all other targets.
A smooth model gets three times this."""

_JITTER = 1e-10

_BYTES_PER_POINT = 120
"""For its place, its order and its standard deviation."""
_BYTES_PER_WEIGHT = 12
"""A float64 and its index."""
_PASSING_BYTES_PER_WEIGHT = 18
"""While one field is set up, its weights and neighbours are there once more, and the neighbours' two lists too."""


class Sequential(Sampler):
    """U at the stations and the targets, in this order: the first stations, the targets shuffled, later stations.

    With ``all_exact`` there is no approximation: all targets are drawn with the first stations, by a Cholesky factor.
    """

    def __init__(self, process: Process, member: int, seed: int, targets: Points, *, all_exact: bool = False) -> None:
        super().__init__(process, member, seed)
        self._stations = self.rows_for(np.array([targets.points.min(axis=0), targets.points.max(axis=0)]))
        stations = self.rows.sites.part((self._stations,))
        coupled = process.model.coupling is not None
        early = len(self._stations) if coupled else int((self._stations < process.founders).sum())
        before_later = early + len(targets.points)

        # A target on a station takes the station's very coordinates, so that the two become one point.
        wanted = targets.points.copy()
        hits, on = targets.locate(stations.points)
        wanted[hits] = stations.points[on]
        shuffled = vecchia.shuffled(len(wanted))
        points = np.vstack([stations.points[:early], wanted[shuffled], stations.points[early:]])
        first, place = distinct(points)
        self._at_targets = place[early:before_later][np.argsort(shuffled)]
        self._at_stations = np.concatenate([place[:early], place[before_later:]])

        # The scalable form has too many stations to draw them all exactly.
        early = int((first < early).sum())
        few = early <= DENSE_LIMIT if coupled else not process.scalable
        exact = before_later if all_exact else EXACT_TARGETS + (early if few else 0)
        exact = min(exact, int((first < before_later).sum()))
        self._fields = [
            (index, _StationaryField(covariance, Points.plain(points[first]), exact, early))
            for index, covariance in _drawn_apart(self)
        ]
        self._target_sites = targets
        self._station_sites = stations
        self._count = len(first)

    @staticmethod
    def memory(process: Process, points: int) -> tuple[float, float]:
        """For so many targets and stations: the bytes that are kept, and those more that the set-up takes."""
        widths = [sum(_neighbour_counts(covariance)) for _, covariance in _drawn_apart(Sampler(process, 0, 0))]
        kept = _BYTES_PER_POINT + _BYTES_PER_WEIGHT * sum(widths)
        passing = points * _PASSING_BYTES_PER_WEIGHT * max(widths) + vecchia.working_bytes(points, max(widths))
        return points * kept, passing

    def draw(self, numbers: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """U at the targets, (m, targets), and what the stations measure of it."""
        at_targets = np.zeros((len(self._at_targets), len(numbers)))
        at_stations = np.zeros((len(self._at_stations), len(numbers)))
        for index, (term, field) in enumerate(self._fields):
            values = field.of(self.normals(numbers, Stream.FIELD.of_term(index), self._count))
            at_targets += self.weighted(term, values[self._at_targets].T, self._target_sites, numbers).T
            at_stations += self.weighted(term, values[self._at_stations].T, self._station_sites, numbers).T
        for source, sds in enumerate(self.nuggets):
            if sds.any():
                values = self.normals(numbers, Stream.NUGGET.of_term(source), self._count)
                at_targets += sds[MAPPED] * values[self._at_targets]
                at_stations += sds[self._station_sites.variables, None] * values[self._at_stations]
        return at_targets.T, self.measured(numbers, self._stations, at_stations)


def _drawn_apart(sampler: Sampler) -> Iterator[tuple[int, Covariance]]:
    """The stationary covariances that each get a field, with the number of the term that they belong to."""
    for index, term in enumerate(sampler.covariance.terms):
        # The nugget and each scale are drawn apart. Even a millionth of the sill at a short range would hide
        # distant points from a smooth field. A fine part has no long scale to hide.
        for scales in [term.variograms] if sampler.is_fine(index) else [(scale,) for scale in term.variograms]:
            yield index, Covariance((Term(scales),))


def _neighbour_counts(covariance: Covariance) -> tuple[int, int]:
    """The nearest stations, and the nearest earlier points, that a point is drawn from."""
    return (3 * _STATION_NEIGHBOURS, 2 * _NEIGHBOURS) if covariance.smooth else (_STATION_NEIGHBOURS, _NEIGHBOURS)


class _StationaryField:
    """A stationary field at distinct sites. The first ``exact`` are drawn jointly; the first ``early`` are stations."""

    def __init__(self, covariance: Covariance, sites: Points, exact: int, early: int) -> None:
        matrix = covariance.among(sites.part((slice(exact),)))
        self._factor = lapack.cholesky(matrix + _JITTER * covariance.sill * np.eye(exact))

        rows = np.arange(exact, len(sites.points))
        reduced = covariance.reduced(sites.points - sites.points[0])
        of_stations, of_points = _neighbour_counts(covariance)
        neighbours = np.full((len(reduced), of_stations + of_points), -1, np.int32)
        later = neighbours[exact:]
        tree = cKDTree(reduced[:early])
        stations = tree.query(reduced[rows], np.arange(1, of_stations + 1), workers=threads.available())[1]
        later[:, :of_stations] = np.where(stations < np.minimum(early, rows[:, None]), stations, -1)
        del stations
        later[:, of_stations:] = vecchia.earlier_neighbours(reduced, of_points, rows)
        weights, variance = vecchia.regress(covariance, sites, np.zeros(sites.shape), rows, without_repeats(later))
        weights = np.pad(weights, ((exact, 0), (0, 0)))
        self._recursion = vecchia.Recursion(weights, neighbours)
        self._sd = np.sqrt(variance)[:, None]

    def of(self, normals: np.ndarray) -> np.ndarray:
        """The (sites, m) field that (sites, m) standard normals give. It takes their place in memory."""
        joint, single = np.split(normals, [len(self._factor)])
        joint[:] = self._factor @ joint
        single *= self._sd
        return self._recursion.solve(normals)
