"""A field with the Gaussian variogram, as a finite sum of waves that can be evaluated anywhere.

Kriging with this model magnifies any flaw in a field a million times, so a lattice field and a separate draw at the
stations do not agree well enough. But its spectrum ends almost abruptly. A grid of wavenumbers k therefore gives the
covariance to rounding, at nodes and stations alike:

    U(s) = Re Σₖ √S(k) (aₖ + i bₖ) exp(i k·s),    S(k) ∝ exp(−|A⁻¹k|² / 4),    a and b standard normal
"""

import math

import numpy as np

from geocondsim.geostat.covariance import Gaussian, Term

_LAST_WAVENUMBER = 11.0
"""In radians per range. The spectrum has fallen to 1e-13 there."""
_UNRELATED = 5.5
"""In ranges. The correlation has fallen as far, so the field may repeat itself this far past the last site."""
_MOST_WAVES = 1_000_000
"""More would be slower than a lattice field. They serve sites that span about 200 to 400 ranges."""


class Waves:
    """Fields with a term's stationary covariance, on the nodes with the axes ``x`` and ``y`` and at (n, 2) stations."""

    dtype = np.float64

    def __init__(self, term: Term, x: np.ndarray, y: np.ndarray, stations: np.ndarray) -> None:
        self._x = x - x[0]
        self._y = y - y[0]
        self._stations = stations - [x[0], y[0]]
        self._east, self._north = _wavenumbers(term, x, y, stations)
        grid = np.stack(np.meshgrid(self._east, self._north), axis=-1)
        spectrum = np.exp(-((grid @ np.linalg.inv(term.axes).T) ** 2).sum(axis=-1) / 4)
        # Only half of the plane is listed, so each wave also stands for its opposite.
        spectrum[:, 1:] *= 2
        self._amplitude = np.sqrt(spectrum * term.sill / spectrum.sum())

    @staticmethod
    def can_draw(term: Term, x: np.ndarray, y: np.ndarray, stations: np.ndarray) -> bool:
        """Whether the term is Gaussian, and the sites few enough ranges across."""
        if len(term.variograms) > 1 or not isinstance(term.finest, Gaussian):
            return False
        last_east, last_north = _steps(term, x, y, stations)[1]
        return last_east * 2 * last_north <= _MOST_WAVES

    def draw(self, key: tuple[int, ...], rows: slice, cols: slice) -> np.ndarray:
        """A window of the field that the non-negative integers ``key`` name."""
        down = np.exp(1j * np.outer(self._y[rows], self._north)) @ self._coefficients(key)
        across = np.exp(1j * np.outer(self._east, self._x[cols]))
        return down.real @ across.real - down.imag @ across.imag

    def at_stations(self, keys: list[tuple[int, ...]]) -> np.ndarray:
        """The m fields that the ``keys`` name, at the stations; (n, m)."""
        values = np.empty((len(self._stations), len(keys)))
        for start in range(0, len(values), 5000):
            part = slice(start, start + 5000)
            across = np.exp(1j * np.outer(self._stations[part, 0], self._east))
            down = np.exp(1j * np.outer(self._stations[part, 1], self._north))
            for column, key in enumerate(keys):
                values[part, column] = np.einsum("ij,ij->i", down @ self._coefficients(key), across).real
        return values

    def _coefficients(self, key: tuple[int, ...]) -> np.ndarray:
        real, imaginary = np.random.default_rng(key).standard_normal((2, *self._amplitude.shape))
        return self._amplitude * (real + 1j * imaginary)


def _steps(term: Term, x: np.ndarray, y: np.ndarray, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """East and north: the step between wavenumbers, and how many steps reach the end of the spectrum."""
    nodes = np.array([[x[0], y[0]], [x[-1], y[-1]]])
    margin = _UNRELATED * np.linalg.norm(np.linalg.inv(term.axes), axis=0)
    needed = np.ptp(np.vstack([nodes, stations]), axis=0) + margin
    # The period only ever doubles, so that a station added near the grid leaves the field as it was.
    least = np.ptp(nodes, axis=0) + 2 * margin
    period = least * 2 ** np.ceil(np.log2(needed / least)).clip(min=0)
    step = 2 * math.pi / period
    return step, np.ceil(_LAST_WAVENUMBER * np.linalg.norm(term.axes, axis=1) / step)


def _wavenumbers(term: Term, x: np.ndarray, y: np.ndarray, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In radians per metre: eastward from zero, and northward of both signs."""
    step, (last_east, last_north) = _steps(term, x, y, stations)
    return step[0] * np.arange(last_east + 1), step[1] * np.arange(-last_north, last_north + 1)
