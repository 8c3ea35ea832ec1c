"""What the user asked for, and the transforms, trends and variograms that this leaves to choose from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geocondsim.errors import ModelError
from geocondsim.geostat.covariance import (
    MODELS,
    Exponential,
    Gaussian,
    Matern,
    Spherical,
    Variogram,
    nested,
)
from geocondsim.geostat.process import DENSE_LIMIT, undetermined
from geocondsim.geostat.sites import Data
from geocondsim.geostat.transform import TRANSFORMS, Log, NormalScore, OneSign, Transform
from geocondsim.geostat.trend import Trend, is_determined

FEW_STATIONS = 30
"""With fewer, the data cannot tell variogram shapes apart, nor give the shape of the values' distribution."""

_MATERNS = [Matern(1, 1, smoothness=order) for order in (1.0, 1.5, 2.5)]


@dataclass(frozen=True)
class Request:
    """What the user fixed; the meaning of each option is in `geocondsim.fit`."""

    trend: int | str
    variogram: Variogram | str
    transform: str
    fit: str
    kriging: str
    anisotropy: str
    uncertainty: str

    @property
    def widened(self) -> bool:
        """Whether the uncertainty goes beyond the plain kriging variance."""
        fitted = isinstance(self.variogram, str) and self.fit == "reml"
        return fitted and self.kriging == "universal" and self.uncertainty == "full"


def trends(data: Data, request: Request, covariates: Sequence[str]) -> list[Trend]:
    """The trends that the stations can carry, the lowest first."""
    degrees = range(4) if isinstance(request.trend, str) else [request.trend]
    first, *others = (Trend.around(data.points, data.covariates, degree) for degree in degrees)
    if not is_determined(first.terms(data.points, data.covariates)):
        raise undetermined(first, len(data), covariates)
    if isinstance(request.variogram, str) and len(data) < first.size + 3:
        raise ModelError(
            f"Too few stations: fitting a variogram beside a trend of degree {first.degree} needs at least "
            f"{first.size + 3}, and there are {len(data)}. Use more stations or a lower --trend, "
            "or give --sill and --range."
        )
    if on_one_line(data.points):
        return [first]
    carried = [trend for trend in others if len(data) >= 3 * trend.size + 3]
    # Stations that determine a trend determine every lower one.
    while carried and not is_determined(carried[-1].terms(data.points, data.covariates)):
        carried.pop()
    return [first, *carried]


def on_one_line(points: np.ndarray) -> bool:
    """Whether the stations' spread across their main direction is under a hundredth of that along it."""
    spreads = np.linalg.eigvalsh(np.cov(points.T)) if len(points) > 1 else np.zeros(2)
    return bool(spreads[0] <= 1e-4 * spreads[1])


def transforms(data: Data, request: Request) -> list[Transform]:
    """The transforms that suit the values, none first."""
    if request.transform != "auto":
        if request.transform != "none" and not np.ptp(data.values):
            raise ModelError("All stations have the same value, so they cannot be transformed. Use --transform none.")
        return [TRANSFORMS[request.transform].fitted(data.values)]
    if isinstance(request.variogram, Variogram):
        return [Transform()]
    found = [OneSign.fitted(data.values)]
    if len(data) >= 10 and (data.values.min() > 0 or data.values.max() < 0):
        found.append(Log.fitted(data.values))
    if len(data) >= FEW_STATIONS:
        found.append(NormalScore.fitted(data.values))
    return found


def families(request: Request, count: int) -> list[Variogram]:
    """The kinds of variogram to fit to so many stations, the safest first."""
    if isinstance(request.variogram, Variogram):
        return [request.variogram]
    if request.variogram == "matern":
        return [_MATERNS[1], *(_MATERNS[::2] if count >= FEW_STATIONS else [])]
    if request.variogram != "auto":
        return [nested([MODELS[name](1, 1) for name in request.variogram.split("+")], 0.0)]
    if count < FEW_STATIONS:
        return [Exponential(1, 1)]
    # Local systems of the spherical model are many times dearer.
    single = [Exponential(1, 1), *([Spherical(1, 1)] * (count <= DENSE_LIMIT)), *_MATERNS, Gaussian(1, 1)]
    return [*single, Exponential(1, 1) + Matern(1, 1)] if request.fit == "reml" else single


def tries_anisotropy(data: Data, request: Request) -> bool:
    """Whether to fit ranges that differ by direction."""
    if request.anisotropy == "auto":
        return len(data) >= FEW_STATIONS and not on_one_line(data.points)
    return request.anisotropy == "fit"
