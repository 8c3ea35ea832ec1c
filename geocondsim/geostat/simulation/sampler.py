"""What the three simulators share: their random numbers, and the step from an error to a sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from geocondsim.geostat.covariance import Covariance
from geocondsim.geostat.kriging import predict
from geocondsim.geostat.kriging.system import System
from geocondsim.geostat.process import Process
from geocondsim.geostat.sites import MAPPED, SAME_PLACE, Sites
from geocondsim.geostat.texture import Texture

_SEED_BITS = 64
"""A model's stream goes into a seed's bits past these, which no seed of a user is likely to have."""


class Stream(IntEnum):
    """The independent streams of random numbers within one sample. A change here changes every stored seed's result."""

    FIELD = 1
    STATIONS = 2
    NUGGET = 3
    MEASUREMENT = 4
    TREND = 5
    SPREAD = 6
    TEXTURE = 7

    def of_term(self, term: int) -> int:
        """The stream for one term of the covariance, counted from 0."""
        return self + 100 * term


class Sampler:
    """Draws the errors of one member's kriger. Arrays of m samples at n stations are (n, m).

    Coupled variables draw the same sources from the same random numbers, and so get joint samples from one seed.

    Attributes
    ----------
    covariance
        That of the unconditional field U. It is the kriger's, but a `Texture` makes a term of a source's fine part.
    nuggets
        For each source: the standard deviation of its nugget in each variable, indexed as a term's loadings are.
    rows
        Where U is measured. These are the kriger's stations, and any rows of coupled variables that it has no use for.
    """

    def __init__(self, process: Process, member: int, seed: int) -> None:
        model = process.model
        self.process = process
        self.kriger = process.krigers[member]
        self.seed = seed + (model.stream << _SEED_BITS)
        self.rows = process.every_row
        self._textures: dict[int, Texture] = {}
        if model.coupling:
            sources = model.coupling.mixtures[member].sources
            parts = self._split([(source.covariance, source.texture) for source in sources])
            loadings = model.coupling.loadings(member)
            self.covariance = Covariance.mixed(parts, loadings)
        else:
            parts = self._split([(self.kriger.covariance, model.texture)])
            loadings = [(1.0,)]
            self.covariance = parts[0]
        self.nuggets = [part.nugget**0.5 * np.array(own) for part, own in zip(parts, loadings, strict=True)]

    def _split(self, sources: list[tuple[Covariance, Texture | None]]) -> list[Covariance]:
        """Each source's covariance, with any fine part as its last term."""
        parts: list[Covariance] = []
        for covariance, texture in sources:
            rest, fine = texture.parts(covariance) if texture else (covariance, None)
            parts.append(replace(rest, terms=(*rest.terms, fine)) if fine else covariance)
            if texture and fine:
                self._textures[sum(len(part.terms) for part in parts) - 1] = texture
        return parts

    def is_fine(self, term: int) -> bool:
        """Whether this term of `covariance` is a texture's fine part."""
        return term in self._textures

    def rows_for(self, bounds: np.ndarray) -> np.ndarray:
        """Those of the `rows` at which U is needed for a box. Coupled variables must all have the same."""
        return np.arange(len(self.rows)) if self.process.model.coupling else self.kriger.relevant(bounds)

    def weighted(self, term: int, field: np.ndarray, sites: Sites, numbers: Sequence[int]) -> np.ndarray:
        """A term's share of U, (m, *shape), from its stationary ``field`` at the sites, which it overwrites."""
        if not self.covariance.terms[term].is_plain:
            field *= self.covariance.terms[term].weight_at(sites)
        if self.is_fine(term):
            for sample, number in zip(field, numbers, strict=True):
                sample *= self._broken(self._textures[term], sites, number)[0]
        return field

    def normals(self, numbers: Sequence[int], stream: int, count: int) -> np.ndarray:
        """(count, m) standard normals for the samples with these numbers. A greater count only appends rows."""
        normals = np.empty((len(numbers), count))
        for row, number in zip(normals, numbers, strict=True):
            np.random.default_rng([self.seed, number, int(stream)]).standard_normal(out=row)
        return np.ascontiguousarray(normals.T)

    def measured(self, numbers: Sequence[int], rows: np.ndarray, field: np.ndarray) -> np.ndarray:
        """What the kriger's n stations would measure, given the ``field`` at some `rows`. The others do not matter."""
        noise = self.rows.noise
        measured = np.zeros((len(noise), len(numbers)))
        measured[rows] = field
        if noise.any():
            error = self.normals(numbers, Stream.MEASUREMENT, len(noise))
            measured[rows] += np.sqrt(noise[rows, None]) * error[rows]
        return measured if len(measured) == len(self.kriger.data) else measured[self.rows.variables == MAPPED]

    def conditioned(
        self,
        numbers: Sequence[int],
        sites: Sites,
        field: np.ndarray,
        measured: np.ndarray,
        *,
        exact: bool,
        moments: np.ndarray | None = None,
    ) -> np.ndarray:
        """Samples in the user's unit, (m, *shape), from a ``field`` U at the sites and what is `measured` of it.

        On the Gaussian scale a sample is mean + spread · (U − kriging of the measured U). What `predict.krige` gives is
        written to ``moments``, if that is given.
        """
        process = self.process
        kriger = self.kriger
        trend_errors = self._trend_errors(numbers, measured)
        if moments is None:
            values = np.column_stack([kriger.data.values, measured])
            coefficients = np.column_stack([kriger.coefficients.values, trend_errors])
            (mean,), kriged = np.split(predict.interpolate(kriger, sites, values, coefficients, exact=exact), [1])
        else:
            moments[:], kriged = predict.krige_and_interpolate(kriger, sites, measured, trend_errors, exact=exact)
            mean = moments[0]
        samples = np.subtract(field, kriged, out=kriged)

        factor = process.model.spread.factor(sites)
        for sample, scale in zip(samples, self._random_scales(sites, numbers), strict=True):
            sample *= factor * scale
            sample += mean
        samples = process.model.transform.back(samples)

        # At an error-free station the sample is the measurement to rounding. This removes the rounding.
        hits, stations = sites.locate(process.data.points)
        error_free = process.latent.noise[stations] == 0
        cells = np.unravel_index(hits[error_free], sites.shape)
        samples[(slice(None), *cells)] = process.data.values[stations[error_free]]
        return samples

    def _random_scales(self, sites: Sites, numbers: Sequence[int]) -> Iterator[np.ndarray | float]:
        """What multiplies each sample's error: τ, and with a texture what takes b out of the error's size again."""
        spread = self.process.model.spread
        texture = self.process.model.texture
        distance = self.process.distance(sites)
        keys = [(self.seed, number, int(Stream.SPREAD)) for number in numbers]
        if not (texture and self._textures):
            yield from spread.draws(sites, distance, keys)
            return
        smooth_share, fine_share = self._shares(texture, sites, np.asarray(distance))
        # Errors are large where the ground is broken, so one field drives both factors.
        factors, normals = zip(*(self._broken(texture, sites, number) for number in numbers), strict=True)
        for broken, tau in zip(factors, spread.draws(sites, distance, keys, normals), strict=True):
            yield tau / np.sqrt(smooth_share + fine_share * broken**2)

    def _shares(self, texture: Texture, sites: Sites, distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        barrier = self.process.model.barrier
        if not barrier:
            return texture.shares(distance)
        of_barriers = np.asarray(Covariance(barrier.terms).variance(sites))
        return texture.shares_beside_barriers(distance, predict.krige(self.kriger, sites)[1], of_barriers)

    def _broken(self, texture: Texture, sites: Sites, number: int) -> tuple[np.ndarray, np.ndarray]:
        coupling = self.process.model.coupling
        trend = coupling.trends[0] if coupling else self.process.model.trend
        return texture.draw(sites, np.array(trend.centre[:2]), (self.seed, number, int(Stream.TEXTURE)))

    def _trend_errors(self, numbers: Sequence[int], measured: np.ndarray) -> np.ndarray:
        """The (p, m) errors of the trend's coefficients."""
        if isinstance(self.kriger, System):
            return self.kriger.estimate(measured)
        # The trend's error is independent of the rest of the kriging error, so it can be drawn by itself.
        trend = self.kriger.coefficients
        coupling = self.process.model.coupling
        if not coupling or self.process.cokriged:
            return trend.root @ self.normals(numbers, Stream.TREND, len(trend.values))
        # Variables that are kriged apart still share their sources, and so do the errors of their trends.
        loadings = np.array([own[MAPPED] for own in coupling.loadings(0)])
        normals = [self.normals(numbers, Stream.TREND.of_term(at), len(trend.values)) for at in range(len(loadings))]
        return trend.root @ np.tensordot(loadings / np.linalg.norm(loadings), normals, 1)


def distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of the first of each set of equal rows, in their order; and each row's place among those."""
    keys = np.round((rows - rows[0]) / SAME_PLACE)
    order = np.lexsort(keys.T)
    starts_a_set = np.append(True, (np.diff(keys[order], axis=0) != 0).any(axis=1))
    leader = np.empty(len(rows), np.intp)
    leader[order] = order[starts_a_set][starts_a_set.cumsum() - 1]
    first = np.sort(order[starts_a_set])
    return first, np.searchsorted(first, leader)


def without_repeats(indices: np.ndarray) -> np.ndarray:
    """Each row of (t, k) indices sorted, in place, with −1 for an index that it holds again."""
    indices.sort(axis=1)
    indices[:, 1:][indices[:, 1:] == indices[:, :-1]] = -1
    return indices
