"""The trend: a polynomial in the coordinates, plus covariates."""

from dataclasses import dataclass
from math import comb

import numpy as np

from geocondsim.geostat.sites import MAPPED, Points


@dataclass(frozen=True)
class Trend:
    """The terms f(s) of a trend, centred and scaled: a quadratic in raw UTM metres would lose every digit.

    ``centre`` and ``scale`` hold x, y and then each covariate.
    """

    degree: int
    centre: tuple[float, ...]
    scale: tuple[float, ...]

    @classmethod
    def around(cls, points: np.ndarray, covariates: np.ndarray, degree: int) -> "Trend":
        """The trend of a degree for (n, 2) stations with (n, q) covariates."""
        length = float(np.ptp(points, axis=0).max()) / 2 or 1.0
        centre = [*points.mean(axis=0), *covariates.mean(axis=0)]
        spread = [float(sd) or 1.0 for sd in covariates.std(axis=0)]
        return cls(degree, tuple(map(float, centre)), (length, length, *spread))

    @property
    def powers(self) -> list[tuple[int, int]]:
        """The powers of x and y in each polynomial term: 1, x, y, x², xy, y², ..."""
        return [(total - j, j) for total in range(self.degree + 1) for j in range(total + 1)]

    @property
    def size(self) -> int:
        """The number of terms."""
        return len(self.powers) + len(self.centre) - 2

    @property
    def polynomial_size(self) -> int:
        """The number of those that are polynomial. They come first."""
        return len(self.powers)

    def polynomial(self, points: np.ndarray) -> np.ndarray:
        """The polynomial terms at (n, 2) points, one column each."""
        # The terms lie along the first axis while they are worked out, where NumPy is quickest.
        terms = np.empty((self.polynomial_size, len(points)))
        terms[0] = 1.0
        x, y = ((points[:, axis] - self.centre[axis]) / self.scale[axis] for axis in (0, 1))
        for degree in range(1, self.degree + 1):
            # Each degree is the one before times x, and the last of those times y.
            start = comb(degree + 1, 2)
            np.multiply(terms[start - degree : start], x, out=terms[start : start + degree])
            np.multiply(terms[start - 1], y, out=terms[start + degree])
        return terms.T

    def standardized(self, covariates: np.ndarray) -> np.ndarray:
        """The covariate terms, for covariates on the last axis."""
        return (covariates - self.centre[2:]) / self.scale[2:]

    def terms(self, points: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """All terms, (n, size)."""
        polynomial = self.polynomial(points)
        return np.hstack([polynomial, self.standardized(covariates)]) if covariates.shape[-1] else polynomial

    def at(self, sites: Points) -> np.ndarray:
        """`terms` at sites."""
        return self.terms(sites.points, sites.covariates)

    def in_metres(self, coefficients: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Coefficients of the same terms for x and y in metres from ``origin``, and covariates as they are given."""
        powers = self.powers
        plain = np.zeros(self.size)
        dx, dy = origin - self.centre[:2]
        for (i, j), value in zip(powers, coefficients, strict=False):
            for a, b in powers:
                if a <= i and b <= j:
                    share = comb(i, a) * comb(j, b) * dx ** (i - a) * dy ** (j - b) / self.scale[0] ** (i + j)
                    plain[powers.index((a, b))] += value * share
        plain[len(powers) :] = coefficients[len(powers) :] / self.scale[2:]
        plain[0] -= plain[len(powers) :] @ self.centre[2:]
        return plain


@dataclass(frozen=True, eq=False)
class JointTrend:
    """The trends of several variables, as one. It has what kriging needs of a `Trend`.

    ``shares`` says how much of each of the ``blocks`` each variable has; its last row is for what is `MAPPED`. The
    terms are every block's polynomial, and then every block's covariates. A block has all the covariates or none.
    """

    blocks: tuple[Trend, ...]
    shares: np.ndarray

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @property
    def polynomial_size(self) -> int:
        return sum(block.polynomial_size for block in self.blocks)

    def polynomial(self, points: np.ndarray, variables: np.ndarray | int = MAPPED) -> np.ndarray:
        shares = self.shares[variables]
        return np.hstack([shares[..., [at]] * block.polynomial(points) for at, block in enumerate(self.blocks)])

    def standardized(self, covariates: np.ndarray, variables: np.ndarray | int = MAPPED) -> np.ndarray:
        shares = self.shares[variables]
        parts = [
            shares[..., [at]] * block.standardized(covariates[..., : block.size - block.polynomial_size])
            for at, block in enumerate(self.blocks)
        ]
        return np.concatenate(parts, axis=-1)

    def at(self, sites: Points) -> np.ndarray:
        variables = sites.variables
        return np.hstack([self.polynomial(sites.points, variables), self.standardized(sites.covariates, variables)])


AnyTrend = Trend | JointTrend


def is_determined(terms: np.ndarray) -> bool:
    """Whether stations with these (n, p) terms can tell every term from the others."""
    if len(terms) < terms.shape[1]:
        return False
    singular = np.linalg.svd(terms, compute_uv=False)
    return bool(singular[-1] > 1e-5 * singular[0])
