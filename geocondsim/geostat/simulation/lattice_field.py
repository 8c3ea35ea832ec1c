"""Unconditional Gaussian fields on a lattice of any size, by FFT, one window at a time.

One circulant embedding of the whole grid needs padding that grows with the range, and memory for all of it. Here the
covariance is split by wavelength instead. Its short waves have a compact covariance, so they are white noise convolved
with a small kernel. What is left is smooth, and is drawn the same way on a lattice four times coarser, until a
Cholesky factor can hold the rest. Noise is seeded block by block, so windows fit together exactly.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from geocondsim import threads
from geocondsim.geostat import lapack
from geocondsim.geostat.covariance import Term

_STEP = 4
"""Each lattice is this many times coarser than the one before."""
_TAPS = 16
"""The coarse nodes, along one axis, that a fine node is interpolated from."""
_CUTOFF = 0.265
"""In radians per cell. The long waves are then gone at 0.6 of the coarser lattice's Nyquist wavenumber."""
_HALOS = (48, 96, 192, 384)
"""The half-widths of kernel that are tried in turn, in cells."""
_DENSE_NODES = 900
"""A lattice of up to this many nodes is drawn with a Cholesky factor."""
_NOISE_BLOCK = 256
"""The side of the squares of white noise that have one seed each."""

TOLERANCE = 0.01
"""The covariance may be off by this share of the semivariance at the wavelength in question."""


@dataclass(frozen=True, eq=False)
class _Level:
    shape: tuple[int, int]
    kernel: np.ndarray
    faint: bool


class LatticeField:
    """Fields with a term's stationary covariance (no weight) on ``shape`` nodes that are ``spacing`` (dx, dy) apart.

    ``error`` is the largest mismatch of the covariance that was found, in the measure of `TOLERANCE`. Short waves
    whose variance is ``negligible`` are not drawn.
    """

    def __init__(
        self, term: Term, shape: tuple[int, int], spacing: tuple[float, float], negligible: float = 0.0
    ) -> None:
        self._term = term
        # Kriging with a smooth model magnifies rounding noise.
        self.dtype = np.float64 if term.smooth else np.float32
        self._levels: list[_Level] = []
        self._spectra: dict[tuple[int, tuple[int, ...]], np.ndarray] = {}
        self.error = 0.0
        steps, taken = np.array([spacing[0], -spacing[1]]), np.zeros((1, 1))
        while shape[0] * shape[1] > _DENSE_NODES:
            for halo in _HALOS:
                kernel, now_taken, error = self._split(steps, taken, halo)
                if error <= TOLERANCE:
                    break
            faint = bool(term.sill * (kernel**2).sum() < negligible)
            self._levels.append(_Level(shape, kernel.astype(self.dtype), faint))
            self.error, steps, taken = max(self.error, error), steps * _STEP, now_taken
            shape = _coarser(0, shape[0])[1], _coarser(0, shape[1])[1]
        self._top_shape = shape
        self._top = self._factor(steps, taken, shape)

    def _left(self, steps: np.ndarray, taken: np.ndarray, rows: int, cols: int) -> np.ndarray:
        """The correlation at lags up to ±rows and ±cols, less what the finer levels have ``taken``."""
        down, across = np.ogrid[-rows : rows + 1, -cols : cols + 1]
        table = self._term.correlation_at(across * steps[0], down * steps[1])
        shared = min(len(taken) // 2, rows), min(len(taken) // 2, cols)
        _middle(table, *shared)[:] -= _middle(taken, *shared)
        return table

    def _scale(self, steps: np.ndarray) -> float:
        """The least semivariance over a few cells, which errors are measured against."""
        east, north = _STEP * np.diag(steps)
        return float(1 - self._term.correlation_at(east, north).max()) + 1e-8

    def _split(self, steps: np.ndarray, taken: np.ndarray, halo: int) -> tuple[np.ndarray, np.ndarray, float]:
        """The kernel of the short waves, all that is now taken at the coarser lags, and the error of the split."""
        reach = 2 * halo + 64
        table, size = self._left(steps, taken, reach, reach), 2 * reach
        wavenumber = 2 * np.pi * np.hypot(fft.fftfreq(size)[:, None], fft.rfftfreq(size))
        high_pass = np.expm1(-((wavenumber / _CUTOFF) ** 4)) ** 2
        short = fft.fftshift(fft.irfft2(fft.rfft2(fft.ifftshift(table[:-1, :-1])) * high_pass))
        short *= _taper(size, 1.5 * halo, 2 * halo)
        amplitude = np.sqrt(np.maximum(fft.rfft2(fft.ifftshift(short)).real, 0.0))
        kernel = fft.fftshift(fft.irfft2(amplitude)) * _taper(size, 0.7 * halo, halo + 1)

        # Whatever the kernel fails to carry is left to the coarser lattice, which holds it only if it is smooth.
        carried = np.pad(fft.fftshift(fft.irfft2(np.abs(fft.rfft2(kernel)) ** 2)), (0, 1))
        rest = table - carried
        rebuilt = _refine(rest[::_STEP, ::_STEP])
        first = _STEP * (_TAPS // 2 - 1)
        mismatch = np.abs(rebuilt - rest[first : first + len(rebuilt), first : first + len(rebuilt)]).max()
        # The interpolation's own ripple scales the field by a hair, and is no fault of the split.
        mismatch = max(0.0, mismatch - 2e-6 * np.abs(rest).max())

        half = max(len(taken) // 2 // _STEP * _STEP, reach)
        total = np.pad(carried, half - reach)
        shared = min(len(taken) // 2, half)
        _middle(total, shared, shared)[:] += _middle(taken, shared, shared)
        kernel = kernel[reach - halo : reach + halo + 1, reach - halo : reach + halo + 1]
        return kernel, total[::_STEP, ::_STEP], float(mismatch) / self._scale(steps)

    def _factor(self, steps: np.ndarray, taken: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        table = self._left(steps, taken, shape[0] - 1, shape[1] - 1)
        matrix = sliding_window_view(table, shape)[::-1, ::-1].reshape(shape[0] * shape[1], -1)
        for jitter in (1e-10, 0.0 if self._term.smooth else 1e-4 * self._scale(steps)):
            with suppress(np.linalg.LinAlgError):
                return lapack.cholesky(matrix + jitter * np.eye(len(matrix)))
        root, lost = _square_root(matrix)
        self.error = max(self.error, lost / len(matrix) / self._scale(steps))
        return root

    def draw(self, key: tuple[int, ...], rows: slice, cols: slice) -> np.ndarray:
        """A window of the field that the non-negative integers ``key`` name."""
        field = self._draw(key, 0, (rows.start, rows.stop), (cols.start, cols.stop))
        field *= self._term.sill**0.5
        return field

    def _draw(self, key: tuple[int, ...], depth: int, rows: tuple[int, int], cols: tuple[int, int]) -> np.ndarray:
        if depth == len(self._levels):
            whole = self._top @ np.random.default_rng([*key, depth]).standard_normal(len(self._top))
            return whole.reshape(self._top_shape)[slice(*rows), slice(*cols)].astype(self.dtype)
        level = self._levels[depth]
        height, width, pad = rows[1] - rows[0], cols[1] - cols[0], len(level.kernel) - 1
        long = _refine(self._draw(key, depth + 1, _coarser(*rows), _coarser(*cols)))
        long = long[rows[0] % _STEP :, cols[0] % _STEP :][:height, :width]
        if level.faint:
            return long
        noise = np.zeros([fft.next_fast_len(size + pad, real=True) for size in (height, width)], self.dtype)
        whole_shape = level.shape[0] + pad, level.shape[1] + pad
        white_noise((*key, depth), whole_shape, rows[0], cols[0], noise[: height + pad, : width + pad])
        if (depth, noise.shape) not in self._spectra:
            self._spectra[depth, noise.shape] = fft.rfft2(level.kernel, noise.shape)
        spectrum = fft.rfft2(noise)
        spectrum *= self._spectra[depth, noise.shape]
        short = fft.irfft2(spectrum, noise.shape, overwrite_x=True)[pad : pad + height, pad : pad + width]
        return short + long


def _square_root(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The symmetric root of a lattice's covariance without its negative eigenvalues, and the size of their sum.

    Turning the lattice by half a circle reverses the nodes and leaves the matrix as it is. So each eigenvector is even
    or odd, and two problems of half the size give them all, in a quarter of the time.
    """
    size = len(matrix)

    def of_parity(sign: int) -> tuple[np.ndarray, float]:
        half = (size + (sign > 0)) // 2
        # A middle node is its own partner.
        scale = np.where(2 * np.arange(half) + 1 == size, 0.5**0.5, 1.0)
        folded = (matrix[:half, :half] + sign * matrix[:half, ::-1][:, :half]) * np.outer(scale, scale)
        values, vectors = np.linalg.eigh(folded)
        vectors *= scale[:, None] * (values.clip(min=0.0) / 4) ** 0.25
        return vectors @ vectors.T, -float(values[values < 0].sum())

    root = np.zeros(matrix.shape)
    parts, losses = zip(*threads.each(of_parity, (1, -1)), strict=True)
    for sign, part in zip((1, -1), parts, strict=True):
        for turned, factor in ((root, 1), (root[::-1], sign), (root[:, ::-1], sign), (root[::-1, ::-1], 1)):
            turned[: len(part), : len(part)] += factor * part
    return root, sum(losses)


def white_noise(key: tuple[int, ...], shape: tuple[int, ...], row: int, col: int, out: np.ndarray) -> np.ndarray:
    """Fill ``out`` with the window at ``row``, ``col`` of the standard normal array of ``shape`` that ``key`` names."""
    side = _NOISE_BLOCK
    for top in range(row // side * side, row + out.shape[0], side):
        for left in range(col // side * side, col + out.shape[1], side):
            generator = np.random.Generator(np.random.SFC64([*key, top + 1, left + 1]))
            size = min(side, row + out.shape[0] - top), min(side, shape[1] - left)
            block = generator.standard_normal(size, np.float32)
            block = block[max(row - top, 0) :, max(col - left, 0) : col + out.shape[1] - left]
            out[max(top - row, 0) :, max(left - col, 0) :][: block.shape[0], : block.shape[1]] = block
    return out


def _coarser(start: int, stop: int) -> tuple[int, int]:
    """The nodes of the coarser lattice that a run of nodes is interpolated from."""
    return start // _STEP, (stop - 1) // _STEP + _TAPS


@cache
def _taps() -> np.ndarray:
    """Least-squares interpolation weights for a signal below 0.6 of the Nyquist wavenumber, exact for a constant."""
    wavenumber = np.pi * 0.6 * np.cos(np.linspace(0, np.pi / 2, 200))[:, None]
    weight = 1 / (wavenumber + 1e-3) ** 2
    nodes, wanted = np.arange(_TAPS) - (_TAPS // 2 - 1), np.arange(_STEP) / _STEP
    given, target = (
        np.vstack([weight * np.cos(wavenumber * at), weight * np.sin(wavenumber * at)]) for at in (nodes, wanted)
    )
    return np.linalg.lstsq(given, target, rcond=None)[0].T


def _refine(coarse: np.ndarray) -> np.ndarray:
    taps = _taps().astype(coarse.dtype)
    for _ in range(2):
        coarse = np.ascontiguousarray(coarse.T)
        coarse = (taps @ sliding_window_view(coarse, _TAPS, axis=0).swapaxes(1, 2)).reshape(-1, coarse.shape[1])
    return coarse


def _middle(table: np.ndarray, rows: int, cols: int) -> np.ndarray:
    i, j = table.shape[0] // 2, table.shape[1] // 2
    return table[i - rows : i + rows + 1, j - cols : j + cols + 1]


def _taper(size: int, flat: float, end: float) -> np.ndarray:
    share = np.clip((end - np.abs(np.arange(size) - size // 2)) / (end - flat), 0, 1)
    edge = np.sin(np.pi / 2 * share) ** 2
    return np.outer(edge, edge)
