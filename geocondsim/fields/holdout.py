"""Four ways to predict stations that the model has not seen."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from geopandas import GeoDataFrame

from geocondsim.errors import ModelError
from geocondsim.feedback import Progress, silent, unheard, warn
from geocondsim.fields import blunders, verdict
from geocondsim.fields.fitted import Fitted
from geocondsim.fields.fitting import refit
from geocondsim.fields.observations import CV_COLUMNS, ORDER, ROW, source_of
from geocondsim.fields.scoring import Predictions, Scored, columns_of, score
from geocondsim.fields.targets import PointTarget
from geocondsim.geostat.buffers import Buffers, distances_to_stations, spanned_area
from geocondsim.geostat.distribution import Distribution
from geocondsim.geostat.process import DENSE_LIMIT, Process
from geocondsim.geostat.sites import Data, Points
from geocondsim.io.layers import add_columns
from geocondsim.io.names import quoted, rows_text
from geocondsim.workers import single_blas

_BLOCKS_PER_FOLD = 4
"""With several blocks, a fold samples the whole site, and holding it out leaves gaps and not one empty half."""
_TOLERATED_OVERLAP = 0.1
"""The share of test stations that may have taken part in the fit before the verdict says so."""


@dataclass(frozen=True, eq=False)
class MapCheck:
    """What was ``found`` at the stations, their ``distances`` from those that predicted them, and the map's ``gaps``.

    A single station has neither of the last two.
    """

    found: Predictions
    distances: np.ndarray | None = None
    gaps: np.ndarray | None = None


def check_for_map(process: Process, targets: np.ndarray | None = None) -> MapCheck:
    """Each station from as far away as (m, 2) targets are from the stations; by default, the area that those span.

    Among more than `DENSE_LIMIT` stations, so many are scored. The others' columns are those of plain leave-one-out.
    """
    points = process.data.points
    values = process.data.values
    found = _left_out_alone(process)
    if len(points) < 2:
        return MapCheck(found)

    gaps = distances_to_stations(points, spanned_area(points) if targets is None else targets)
    # The stations are in a random order, so the first are a fair sample.
    buffers = Buffers.matching(points, np.arange(min(len(points), DENSE_LIMIT)), gaps)
    checked = buffers.stations
    columns = found.columns.copy()
    with single_blas():
        columns[:, checked] = columns_of(process.leave_out(buffers), values[checked])
    plain = found.plain.copy()
    plain[checked] = buffers.mean_outside(values)
    distances = process.alone.distances.copy()
    distances[checked] = buffers.distances
    return MapCheck(Predictions(columns, plain, found.suspects, found.columns[0], buffers), distances, gaps)


def at_map_distances(fitted: Fitted, check: MapCheck | None = None) -> Scored:
    """Judge what `check_for_map` found; by default, for the area that the stations span."""
    check = check or check_for_map(fitted.process)
    found = check.found
    scored = score("map-distances", fitted, fitted.stations, found, check.distances)
    if check.distances is None or check.gaps is None or found.buffers is None:
        return scored
    checked = found.buffers.stations
    reach = verdict.reach(check.gaps, check.distances[checked][np.isfinite(found.columns[0, checked])])
    return replace(scored, findings=(*scored.findings, *reach))


def leave_one_out(fitted: Fitted) -> Scored:
    """Each station from all the others, in closed form."""
    process = fitted.process
    scored = score("leave-one-out", fitted, fitted.stations, _left_out_alone(process))
    gaps = distances_to_stations(process.data.points, spanned_area(process.data.points))
    return replace(scored, findings=(*scored.findings, *verdict.too_easy(gaps, process.alone.distances)))


def _left_out_alone(process: Process) -> Predictions:
    values = process.data.values
    with single_blas():
        predicted = process.leave_one_out()
        suspects = blunders.find_blunders(process, predicted)
    others = (values.sum() - values) / max(len(values) - 1, 1)
    return Predictions(columns_of(predicted, values), others, suspects)


def by_folds(fitted: Fitted, folds: int, progress: Progress) -> Scored:
    """Each of the `spatial_folds` from a model that is chosen and fitted without it."""
    turns = Folds(fitted, spatial_folds(fitted.process.data.points, folds)[fitted.stations[ORDER]])
    for number in range(folds):
        progress("Validating", number, folds)
        with naming_the_fold(number, folds):
            # What a fit says of part of the stations is not true of the survey, so nobody is to hear it.
            trained = unheard(refit, fitted, turns.rest(number))
        turns.predict(number, trained.process)
    scored = turns.scored()
    progress("Validating", folds, folds)
    return scored


class Folds:
    """Gathers the predictions of a field's stations, fold by fold. ``fold`` is that of each row of the stations."""

    def __init__(self, fitted: Fitted, fold: np.ndarray) -> None:
        self.fitted = fitted
        self.fold = fold
        self._columns = np.empty((len(CV_COLUMNS) - 1, len(fold)))
        self._plain = np.empty(len(fold))

    def rest(self, number: int) -> GeoDataFrame:
        """The stations outside a fold."""
        if (self.fold == number).all():
            raise ModelError(f"That fold has every station with a value of {quoted(self.fitted.value)}.")
        return self.fitted.stations[self.fold != number]

    def predict(self, number: int, trained: Process) -> None:
        """Predict a fold, from a model that was fitted to the `rest`."""
        data = self.fitted.process.data
        held = np.isin(np.arange(len(data)), self.fitted.stations[ORDER][self.fold == number])
        if held.any():
            self._columns[:, held] = columns_of(_predict(trained, data[held], silent), data.values[held])
            self._plain[held] = data.values[~held].mean()

    def scored(self) -> Scored:
        """The outcome, once every fold is predicted."""
        fitted = self.fitted
        with single_blas():
            suspects = blunders.find_blunders(fitted.process, fitted.process.leave_one_out())
        scored = score("folds", fitted, fitted.stations, Predictions(self._columns, self._plain, suspects))
        text = "Whole blocks of stations were left out. So this checks the map in the gaps of the survey."
        stations = add_columns(scored.stations, {"cv_fold": self.fold + 1})
        return replace(scored, stations=stations, findings=(*scored.findings, ("good", "", text)))


@contextmanager
def naming_the_fold(number: int, folds: int) -> Iterator[None]:
    """Around the fit without one fold: if it fails, the error says that it was not a fit to the whole survey."""
    try:
        yield
    except ModelError as error:
        raise ModelError(
            f"With fold {number + 1} of {folds} left out, the rest cannot be fitted. Use more --folds, or leave the "
            f"option out. The cause: {error}"
        ) from error


def against_stations(fitted: Fitted, used: GeoDataFrame, progress: Progress) -> Scored:
    """Test stations as used, from the whole field."""
    process = fitted.process
    test = fitted.data_of(used)
    sites = Points(test.points, test.covariates)
    seen = np.isin(used[ORDER], sites.locate(process.data.points)[0])
    if seen.any():
        warn(
            f"{source_of(used)}: {seen.sum():,} of the {len(used):,} test stations are at the places of stations that "
            f"the model was given ({rows_text(used[ROW][seen])}). They make the test too easy. Remove them from one "
            "of the files."
        )
    columns = columns_of(_predict(process, test, progress), test.values)
    z_scores = columns[CV_COLUMNS.index("cv_z_score")]
    suspects = {int(at): float(z_scores[at]) for at in np.flatnonzero(np.abs(z_scores) > blunders.threshold(len(test)))}
    plain = np.full(len(test), process.data.values.mean())
    scored = score("against", fitted, used, Predictions(columns, plain, suspects))
    if seen.mean() < _TOLERATED_OVERLAP:
        return scored
    unfair: verdict.Finding = (
        "caution",
        "the test is not independent",
        f"{seen.mean():.0%} of the test stations were also used in the fit, so the scores are too good.",
    )
    return replace(scored, findings=(*scored.findings, unfair))


def spatial_folds(points: np.ndarray, folds: int) -> np.ndarray:
    """The fold, from 0, of each of (n, 2) points: compact blocks of equal count, dealt out so that neighbours part."""

    def blocks(rows: np.ndarray, count: int) -> list[np.ndarray]:
        if count == 1:
            return [rows]
        long = int(np.argmax(np.ptp(points[rows], axis=0)))
        rows = rows[np.lexsort((points[rows, 1 - long], points[rows, long]))]
        cut = len(rows) * (count // 2) // count
        return blocks(rows[:cut], count // 2) + blocks(rows[cut:], count - count // 2)

    fold = np.empty(len(points), int)
    for number, rows in enumerate(blocks(np.arange(len(points)), min(folds * _BLOCKS_PER_FOLD, len(points)))):
        # The shift from one round to the next keeps a fold from being a stripe.
        fold[rows] = (number + number // folds) % folds
    return fold


def _predict(process: Process, test: Data, progress: Progress) -> Distribution:
    """The distribution of a measurement at each test station, its own error included."""
    target = PointTarget(Points(test.points, test.covariates))
    transform = process.model.transform
    blocks = target.blocks()
    centre = np.empty(len(test))
    sd = np.empty(len(test))
    progress("Validating", 0, len(blocks))
    with single_blas():
        for done, index in enumerate(blocks, 1):
            sites = target.sites(index)[0]
            kriged = process.krige(sites)
            # The error is carried to the Gaussian scale at the prediction: the measurement must not set its own width.
            noise = transform.noise(transform.back(kriged[:, 0].mean(axis=0)), test.noise[index])
            part = process.distribution(kriged, sites, noise=noise)
            centre[index] = part.centre
            sd[index] = part.sd
            progress("Validating", done, len(blocks))
    return Distribution(centre, sd, transform, process.model.spread.tail(process.distance(test.sites)))
