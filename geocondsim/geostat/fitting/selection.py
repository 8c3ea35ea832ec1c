"""Choosing the transform, trend and variogram from the data, in that order. `evidence` has the rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count as counting

import numpy as np

from geocondsim.errors import ModelError
from geocondsim.feedback import Progress, warn
from geocondsim.geostat.barriers.lines import Line
from geocondsim.geostat.covariance import (
    Exponential,
    Variogram,
    scales_of,
    title_of,
)
from geocondsim.geostat.fitting import evidence, options, reml
from geocondsim.geostat.fitting.barrier_parameters import Course
from geocondsim.geostat.fitting.candidates import Candidate, Trials, trend_residuals, with_barrier
from geocondsim.geostat.fitting.close_pairs import fit_texture
from geocondsim.geostat.fitting.echoes import Echoes
from geocondsim.geostat.fitting.evidence import Entry
from geocondsim.geostat.fitting.geometry import StationGeometry
from geocondsim.geostat.fitting.options import Request
from geocondsim.geostat.process import Model
from geocondsim.geostat.sites import Data
from geocondsim.geostat.spread import Spread
from geocondsim.geostat.transform import NormalScore, OneSign, Transform
from geocondsim.geostat.trend import Trend

_ENSEMBLE_LIMIT = 100
"""Up to this many stations, the variogram is uncertain enough to be carried as several."""
_MEMBERS = 8
_CALIBRATION_LEAST = 40
"""Fewer errors than this say too little about their own level and tails."""
_LEAST_FREEDOM = 6
"""With fewer degrees of freedom, the variance of a variance has no useful bound."""
_TABLE_PARAMETERS = 3
"""A table of normal scores counts as a skew and two tails."""
_BOUNDS = {
    "short": (
        "The fit reached its limit: the stations show no spatial correlation at their spacing. The map shows almost "
        "only the trend. Add closer stations, or check the values and coordinates."
    ),
    "long": (
        "The fit reached its limit: the variogram does not become flat within the survey. So the sill and the range "
        "are not reliable as separate numbers. Do not rely on the map far outside the stations."
    ),
}


@dataclass(frozen=True)
class _Choice:
    model: Model
    reasons: tuple[str, ...] = ()
    warning: str = ""


def choose(
    data: Data, request: Request, covariates: Sequence[str], lines: Sequence[Line], progress: Progress
) -> tuple[Model, list[str]]:
    """The model, with a barrier along any ``lines``; and a sentence on each choice that was made."""

    def from_stations(stations: Data) -> _Choice:
        return _choose(stations, request, covariates, lines, progress)

    choice = _choose_without_echoes(data, request, from_stations) or from_stations(data)
    if choice.warning:
        warn(choice.warning)
    model = choice.model
    if lines and not model.barrier:
        geometry = StationGeometry(data.sites)
        model = with_barrier(model, data, geometry, Course.through(geometry, lines))
    if request.kriging == "residual":
        model = replace(model, coefficients=tuple(map(float, trend_residuals(model.trend, model.latent(data))[1])))
    return model, [reason for reason in choice.reasons if reason]


def _choose_without_echoes(data: Data, request: Request, from_stations: Callable[[Data], _Choice]) -> _Choice | None:
    """The choice that the other stations make, if some stations only echo a neighbour."""
    echoes = Echoes.among(data.points) if request.widened else None
    if echoes is None:
        return None
    try:
        choice = from_stations(echoes.others(data))
    except ModelError:
        return None
    if choice.model.transform.refuses(data.values).any() or not echoes.are_too_alike(choice.model, data):
        return None
    reason = (
        f"Close pairs: {len(echoes.echoes):,} stations are very close to another station and have almost the same "
        "value. They are used in the map but not in the fit, because they would make the intervals too narrow."
    )
    return replace(choice, reasons=(*choice.reasons, reason))


def _choose(
    data: Data, request: Request, covariates: Sequence[str], lines: Sequence[Line], progress: Progress
) -> _Choice:
    given = request.variogram if isinstance(request.variogram, Variogram) else None
    trends = options.trends(data, request, covariates)
    # A vector that is the same everywhere is a rigid shift, which the trend follows exactly.
    if given is None and data.values.ndim == 1 and np.ptp(data.values) <= 1e-12 * np.abs(data.values).max():
        raise ModelError(
            f"All {len(data)} stations have the same value, {data.values[0]:g}, so there is no variation to fit. "
            "Check the column, or give --sill and --range."
        )
    transforms = options.transforms(data, request)
    if given is not None and len(trends) == 1:
        return _Choice(Model(trends[0], given, transforms[0]))
    if given is None and (exact := _exact_trend(data, trends, transforms[0])):
        return exact

    trials = Trials(data, request.fit if given is None else None)
    best, reasons = _choose_candidate(trials, request, transforms, trends, partial(progress, "Fitting the model"))
    if lines:
        beside = trials.beside(lines)
        plain = best
        best = beside.fit(plain.model, plain.model.variogram, anisotropic=plain.model.variogram.ratio < 1)
        if evidence.is_far_likelier(best, plain):
            # Those choices were made to suit a jump that the model could not follow.
            stage = partial(progress, "Fitting the barriers")
            best, reasons = _choose_candidate(beside, request, transforms, trends, stage)

    model = replace(best.model, spread=spread_of(best, request))
    if is_calibrated(request, data):
        model = replace(model, texture=fit_texture(model, data, trials.alone))
    if request.widened:
        model = _with_parameter_uncertainty(model, best.trials, request)
    return _Choice(model, (*reasons, *_other_reasons(model)), _BOUNDS.get(best.bound, ""))


def _exact_trend(data: Data, trends: list[Trend], transform: Transform) -> _Choice | None:
    """The lowest of the trends that leaves nothing of the values, if there is one."""
    values = transform.forward(data.values)
    scatter = values.std() if values.ndim == 1 else np.abs(values).max() or 1.0

    def is_exact(trend: Trend) -> bool:
        return bool(trend_residuals(trend, replace(data, values=values))[0].std() <= 1e-9 * scatter)

    if not is_exact(trends[-1]):
        return None
    trend = next(filter(is_exact, trends))
    warning = f"The values follow a trend of degree {trend.degree} exactly, so the map is just that trend."
    faint = Exponential(1e-16 * scatter**2, float(np.ptp(data.points, axis=0).max()) / 3)
    return _Choice(Model(trend, faint, transform), warning=warning)


def is_calibrated(request: Request, data: Data) -> bool:
    """Whether the spread is to be fitted to the errors of left-out stations."""
    return request.widened and len(data) >= _CALIBRATION_LEAST


def _choose_candidate(
    trials: Trials,
    request: Request,
    transforms: list[Transform],
    trends: list[Trend],
    progress: Callable[[int, int], None],
) -> tuple[Candidate, list[str]]:
    """The best transform, trend, shape and anisotropy, and the reasons."""
    data = trials.data
    families = options.families(request, len(data))
    total = len(transforms) + len(families)
    done = counting(1)
    progress(0, total)

    def step() -> None:
        progress(next(done), total)

    finalists = []
    trend_reasons = {}
    chosen = trials.geometry.each(partial(_choose_trend, trials, trends, families[0]), transforms, step)
    for transform, (best, reason) in zip(transforms, chosen, strict=True):
        trend_reasons[transform.name] = reason
        parameters = best.model.trend.size + _TABLE_PARAMETERS * isinstance(transform, NormalScore)
        finalists.append(Entry(transform.name, parameters, best))
    best, reason = evidence.pick_transform(finalists, calibrated=is_calibrated(request, data))
    reasons = [reason, trend_reasons[best.model.transform.name]]

    best, reason = _choose_shape(best, families[1:], step)
    reasons.append(reason)
    if trials.method == "reml" and options.tries_anisotropy(data, request):
        stretched = trials.fit(best.model, best.model.variogram, anisotropic=True)
        entries = [Entry("none", 0, best), Entry("fitted", 2, stretched)]
        best, reason = evidence.pick_in_turn("Anisotropy", entries[request.anisotropy == "fit" :], evidence.is_proven)
        reasons.append(reason)
    progress(total, total)
    return best, reasons


def _choose_trend(
    trials: Trials, trends: list[Trend], family: Variogram, transform: Transform
) -> tuple[Candidate, str]:
    entries: list[Entry] = []
    for trend in trends:
        if not entries:
            candidate = trials.fit(Model(trend, family, transform), None)
        else:
            model = replace(entries[-1].candidate.model, trend=trend)
            # Among many stations a few trend terms hardly move the variogram, so only a winner is fitted again.
            candidate = trials.fit(model, model.variogram) if trials.geometry.dense else Candidate(trials, model)
        entries.append(Entry(f"degree {trend.degree}", trend.size, candidate))
    best, reason = evidence.pick_in_turn("Trend", entries, evidence.predicts_better)
    if best is not entries[0].candidate and not trials.geometry.dense:
        best = trials.fit(best.model, best.model.variogram)
    return best, reason


def _choose_shape(first: Candidate, others: list[Variogram], step: Callable[[], None]) -> tuple[Candidate, str]:
    trials = first.trials

    def entry(family: Variogram) -> Entry:
        candidate = trials.fit(replace(first.model, variogram=family), first.model.variogram)
        # The choice of another shape counts as one parameter. A second scale has a sill and a range.
        return Entry(title_of(candidate.model.variogram), len(scales_of(family)), candidate.with_scores())

    # The sum comes last and takes longest, so it is started first.
    rivals = trials.geometry.each(entry, others[::-1], step)[::-1]
    entries = [Entry(title_of(first.model.variogram), 0, first), *rivals]
    rule = evidence.is_better_shape if trials.method == "reml" else evidence.predicts_better
    return evidence.pick_among("Variogram", entries, rule)


def spread_of(candidate: Candidate, request: Request) -> Spread:
    """The spread that the candidate's errors call for."""
    if not is_calibrated(request, candidate.trials.data):
        return Spread()
    spread = _even_or_rough(candidate)
    barrier = candidate.model.barrier
    return candidate.calibration.with_flanks(spread, barrier, candidate.model.variogram) if barrier else spread


def _even_or_rough(candidate: Candidate) -> Spread:
    even = candidate.calibration.even
    rough = candidate.calibration.rough()
    if rough is None or candidate.model.transform.name == "none":
        return rough or even
    # After a transform, roughness moves the mean too, so it must pay its way where the errors are largest.
    with_it, without_it = (candidate.scored(candidate.far, spread) for spread in (rough, even))
    return rough if evidence.gain_in_errors(with_it, without_it, candidate.far.buffers) > 2 else even


def _with_parameter_uncertainty(model: Model, trials: Trials, request: Request) -> Model:
    data = trials.data
    if len(data) <= _ENSEMBLE_LIMIT:
        members = reml.posterior(trials.likelihood(model), model.variogram, model.barrier, _MEMBERS)
        model = replace(model, members=members)
        if data.noise.any():
            # With measurement errors the sill has no closed form, and the members already differ in it.
            return model
    return with_uncertain_sill(model, trials, request)


def with_uncertain_sill(model: Model, trials: Trials, request: Request) -> Model:
    """The model, with the uncertainty of its overall variance in its spread."""
    data = trials.data
    calibrated = is_calibrated(request, data)
    # The variance at the map's distances is known only as well as there are independent checks at those distances.
    buffers = trials.at_map_distances
    known_from = len(data) * buffers.independent / len(buffers.stations) if calibrated else len(data)
    freedom = max(known_from - model.trend.size, min(_LEAST_FREEDOM, len(data) - model.trend.size))
    return replace(model, spread=model.spread.with_uncertain_sill(freedom * data.values[0].size))


def _other_reasons(model: Model) -> list[str]:
    reasons = []
    spread = model.spread
    if isinstance(model.transform, OneSign):
        side = "below" if model.transform.sign > 0 else "above"
        reasons.append(
            f"Sign: no station is {side} zero, so the map does not cross zero. To let it cross zero, use --transform "
            "none."
        )
    if spread.roughness:
        reasons.append("Uncertainty: greater where the ground is rougher, because the errors differ clearly by area.")
    if max(spread.local, spread.near or 0.0) > 0.1:
        reasons.append(
            "Tails: heavier than in a normal distribution, because most errors are small and a few are large."
        )
    if model.texture:
        reasons.append(
            "Short distances: samples are smooth in most places and rough in a few, like the values at close stations."
        )
    if model.members:
        reasons.append(
            f"Parameters: {len(model.members)} equally likely variograms represent the uncertainty of the fit."
        )
    return reasons
