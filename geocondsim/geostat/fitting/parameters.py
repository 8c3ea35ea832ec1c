"""The parameters that a fit searches over, by name, each with its bounds.

They have no unit, and most are logarithms, so that a step of one size means about the same in each.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import cycle

from geocondsim.geostat.barriers.barrier import Barrier
from geocondsim.geostat.covariance import Variogram, nested, scales_of
from geocondsim.geostat.fitting.ascent import Height
from geocondsim.geostat.fitting.barrier_parameters import BarrierSpace
from geocondsim.geostat.fitting.likelihood import Likelihood

Values = Mapping[str, float]
"""A value for each parameter, by its name. One that is left out is 0."""

LEAST_NUGGET = 1e-6
"""Of the sill: enough to keep a smooth model's covariance from being singular."""
MOST_NUGGET = 100.0
"""Of the sill: past this the field is noise."""

_MOST_LOG_VARIANCE = 14.0
"""A factor of a million either way, which only keeps the numbers finite."""
_MOST_LOG_SILL = 9.0
"""Past a factor of 8,000 the lesser of two scales is as good as absent."""
_MOST_STRETCH = 2.0
"""Ranges in a ratio of 7 to 1 along an axis. Real surveys cannot tell a greater ratio from that."""


@dataclass(frozen=True)
class Parameter:
    """One number to search for."""

    name: str
    low: float
    high: float


@dataclass(frozen=True)
class Space:
    """The variograms of one ``family`` that a fit may choose from.

    ``log_range_0``, ``log_range_1``, ...
        For each scale of a sum, log(range / the survey's extent); with anisotropy, of the ranges' geometric mean.
    ``log_sill_1``, ...
        log(that scale's sill / the first one's).
    ``log_nugget``
        log(nugget / sill).
    ``log_variance``
        log((sill + nugget) / the residuals' variance). It is not searched for where it has a closed form.
    ``stretch_east``, ``stretch_north``
        A vector whose length is −log(ratio), at twice the azimuth. Isotropy is then an ordinary point, the origin.
        All scales share it.

    With ``barriers``, their parameters are searched for too. If the family is ``held`` as it is, only those are.
    """

    family: Variogram
    likelihood: Likelihood
    anisotropic: bool = False
    barriers: BarrierSpace | None = None
    held: bool = False

    def model(self, values: Values) -> tuple[Variogram, Barrier | None]:
        """The variogram and the barrier that have these values."""
        variogram = self.family if self.held else self.variogram(values)
        return variogram, self.barriers.barrier(values) if self.barriers else None

    def height(self, values: Values) -> Height:
        """What a fit makes as large as it can: the log likelihood, and the barrier's log prior."""
        height = self.likelihood.height(*self.model(values))
        return replace(height, merit=height.merit + self.barriers.log_prior(values)) if self.barriers else height

    @property
    def log_ranges(self) -> list[Parameter]:
        """From a quarter of the spacing to twice the extent. Outside, the data cannot tell one range from another."""
        geometry = self.likelihood.geometry
        found = []
        for index, scale in enumerate(scales_of(self.family)):
            # The limits are those of the exponential model, and the same practical range for any other.
            to_range = 3 * scale.range / scale.practical_range
            shortest = to_range * geometry.spacing / geometry.extent / 4
            found.append(Parameter(f"log_range_{index}", math.log(shortest), math.log(to_range * 2)))
        return found

    @property
    def parameters(self) -> list[Parameter]:
        """Those that are searched for."""
        limits = self.barriers.limits if self.barriers else {}
        of_barriers = [Parameter(name, low, high) for name, (low, high) in limits.items()]
        return of_barriers if self.held else [*self._of_the_variogram, *of_barriers]

    @property
    def _of_the_variogram(self) -> list[Parameter]:
        found = [*self.log_ranges, Parameter("log_nugget", math.log(LEAST_NUGGET), math.log(MOST_NUGGET))]
        for index in range(1, len(scales_of(self.family))):
            found.append(Parameter(f"log_sill_{index}", -_MOST_LOG_SILL, _MOST_LOG_SILL))
        if not self.likelihood.profiled:
            found.append(Parameter("log_variance", -_MOST_LOG_VARIANCE, _MOST_LOG_VARIANCE))
        if self.anisotropic:
            found += [Parameter(name, -_MOST_STRETCH, _MOST_STRETCH) for name in ("stretch_east", "stretch_north")]
        return found

    def variogram(self, values: Values) -> Variogram:
        """The model that has these values."""
        east = values.get("stretch_east", 0.0)
        north = values.get("stretch_north", 0.0)
        stretch = math.hypot(east, north)
        nugget_share = math.exp(values["log_nugget"])
        sill = self.likelihood.variance * math.exp(values.get("log_variance", 0.0)) / (1 + nugget_share)
        kinds = scales_of(self.family)
        shares = [math.exp(values.get(f"log_sill_{index}", 0.0)) for index in range(len(kinds))]
        scales = [
            replace(
                kind,
                sill=sill * shares[index] / sum(shares),
                range=math.exp(values[f"log_range_{index}"] + stretch / 2) * self.likelihood.geometry.extent,
                ratio=math.exp(-stretch),
                azimuth=math.degrees(math.atan2(east, north)) / 2 % 180,
            )
            for index, kind in enumerate(kinds)
        ]
        return nested(scales, sill * nugget_share)

    def like(self, other: Variogram) -> dict[str, float]:
        """The values of an isotropic model with the practical ranges, sills and nugget of one of any family.

        If ``other`` has one scale and the family several, each of them takes its range.
        """
        values = {
            # In the logarithm of a smaller nugget the likelihood is flat, and a search would not move.
            "log_nugget": math.log(max(other.nugget / other.sill, 1e-3)),
            "log_variance": math.log((other.sill + other.nugget) / self.likelihood.variance),
        }
        for index, (kind, given) in enumerate(zip(scales_of(self.family), cycle(scales_of(other)))):
            length = given.practical_range * kind.range / kind.practical_range
            values[f"log_range_{index}"] = math.log(length / self.likelihood.geometry.extent)
            values[f"log_sill_{index}"] = math.log(given.sill / scales_of(other)[0].sill)
        return values
