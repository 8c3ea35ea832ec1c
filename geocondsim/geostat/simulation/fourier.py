"""An unconditional field on a lattice by FFT, and at the stations, which lie off its nodes.

The stations are drawn from the nodes around them (`station_links`). The Gaussian model is too smooth for that, and is
drawn as `waves`.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from geocondsim import threads
from geocondsim.geostat.covariance import Covariance, Term
from geocondsim.geostat.process import Process
from geocondsim.geostat.simulation.lattice_field import LatticeField, white_noise
from geocondsim.geostat.simulation.sampler import Sampler, Stream, distinct
from geocondsim.geostat.simulation.station_links import Anchors
from geocondsim.geostat.simulation.waves import Waves
from geocondsim.geostat.sites import MAPPED, Lattice

_NEGLIGIBLE = 1e-3
"""Of the semivariance between neighbouring cells."""


class Fourier(Sampler):
    """U on the lattice with the axes ``x`` and ``y``, a window at a time.

    U at the stations depends on nodes in every window. So the order is: `window` and `share` for all windows, then
    `at_stations` with the sum of the shares, and then `on_tile`.
    """

    def __init__(
        self, process: Process, member: int, seed: int, x: np.ndarray, y: np.ndarray, spacing: tuple[float, float]
    ) -> None:
        super().__init__(process, member, seed)
        self._shape = len(y), len(x)
        self._needed = self.rows_for(np.array([[x[0], y[-1]], [x[-1], y[0]]]))
        self._row_sites = self.rows.sites.part((self._needed,))
        # Rows of several variables may be at one place. The first of them stands for it.
        first, self._place = distinct(self._row_sites.points)
        self._stations = self._needed[first]
        stations = self._row_sites.part((first,))
        terms = self.covariance.terms
        # A barrier's smooth terms have next to nothing at the scale of a cell, beside what the variogram has there.
        negligible = _NEGLIGIBLE * _least_semivariance(self.covariance, min(spacing))
        on_nodes = [index for index, term in enumerate(terms) if not Waves.can_draw(term, x, y, stations.points)]

        def field(index: int) -> LatticeField | Waves:
            term = terms[index]
            if index in on_nodes:
                return LatticeField(term, self._shape, spacing, negligible if term.weight else 0.0)
            return Waves(term, x, y, stations.points)

        self._fields = threads.each(field, range(len(terms)))
        anchors = Anchors(stations.points, x, y, spacing)
        self._anchor_rows = anchors.rows
        self._anchor_cols = anchors.cols
        self._links = {index: anchors.links(terms[index]) for index in on_nodes}

    @property
    def error(self) -> float:
        """The largest `LatticeField.error` of any term."""
        return max((field.error for field in self._fields if isinstance(field, LatticeField)), default=0.0)

    def window(self, numbers: Sequence[int], rows: slice, cols: slice) -> list[np.ndarray]:
        """Each term's stationary field on a window, (m, rows, cols)."""
        shape = len(numbers), rows.stop - rows.start, cols.stop - cols.start
        windows = [np.empty(shape, field.dtype) for field in self._fields]

        def draw(task: tuple[int, int]) -> None:
            term, sample = task
            windows[term][sample] = self._fields[term].draw(self._keys(numbers, term)[sample], rows, cols)

        threads.each(draw, product(range(len(windows)), range(len(numbers))))
        return windows

    def _keys(self, numbers: Sequence[int], term: int) -> list[tuple[int, ...]]:
        return [(self.seed, number, Stream.FIELD.of_term(term)) for number in numbers]

    def share(self, fields: list[np.ndarray], rows: slice, cols: slice) -> np.ndarray:
        """What the nodes of one `window` add to each term's field at the stations, (terms, n, m)."""
        row = self._anchor_rows - rows.start
        col = self._anchor_cols - cols.start
        inside = np.flatnonzero(
            (row >= 0) & (row < rows.stop - rows.start) & (col >= 0) & (col < cols.stop - cols.start)
        )
        shares = np.zeros((len(fields), len(self._stations), len(fields[0])))
        for index, links in self._links.items():
            shares[index] = links.from_nodes(inside, fields[index][:, row[inside], col[inside]].T)
        return shares

    def at_stations(self, numbers: Sequence[int], shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the sum of every window's `share`: the mapped nugget at the `rows`, and what they measure of U."""
        count = len(self.rows)
        nugget = np.zeros((count, len(numbers)))
        field = np.zeros((len(self._needed), len(numbers)))
        for number, sds in enumerate(self.nuggets):
            normals = self.normals(numbers, Stream.NUGGET.of_term(number), count)[self._stations[self._place]]
            nugget[self._needed] += sds[MAPPED] * normals
            field += sds[self._row_sites.variables, None] * normals
        for index, source in enumerate(self._fields):
            if isinstance(source, Waves):
                values = source.at_stations(self._keys(numbers, index))
            else:
                normals = self.normals(numbers, Stream.STATIONS.of_term(index), count)[self._stations]
                values = self._links[index].completed(shares[index], normals)
            field += self.weighted(index, values[self._place].T, self._row_sites, numbers).T
        return nugget, self.measured(numbers, self._needed, field)

    def on_tile(
        self,
        numbers: Sequence[int],
        fields: list[np.ndarray],
        tile: Lattice,
        corner: tuple[int, int],
        nugget: np.ndarray,
    ) -> np.ndarray:
        """U on a tile, (m, rows, cols), from each term's field there. ``corner`` is the tile's first row and column.

        A node on a station takes that station's ``nugget``.
        """
        covariance = self.covariance
        total, *others = (self.weighted(index, field, tile, numbers) for index, field in enumerate(fields))
        for other in others:
            total = np.add(total, other, out=other)
        if not covariance.nugget:
            return total
        white = np.zeros(total.shape)
        normals = np.empty(tile.shape)
        for (source, sds), (layer, number) in product(enumerate(self.nuggets), zip(white, numbers, strict=True)):
            key = self.seed, number, Stream.NUGGET.of_term(source)
            layer += sds[MAPPED] * white_noise(key, self._shape, *corner, normals)
        hits, stations = tile.locate(self.rows.points)
        white.reshape(len(white), -1)[:, hits] = nugget[stations].T
        return total + white


def _least_semivariance(covariance: Covariance, lag: float) -> float:
    """Of the terms that have no weight, whatever variable is mapped."""
    stationary = [Covariance((Term(term.variograms),)) for term in covariance.terms if term.weight is None]
    return min((float(each.semivariance(lag)) for each in stationary), default=0.0)
