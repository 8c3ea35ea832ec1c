"""Predictions of held-out stations, as columns, scores and findings."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from geocondsim.feedback import warn
from geocondsim.fields import barrier_findings, causes, verdict
from geocondsim.fields.fitted import Fitted
from geocondsim.fields.merging import FILE
from geocondsim.fields.observations import CV_COLUMNS, CV_DISTANCE, ORDER, ROW, VALUE, source_of
from geocondsim.geostat.buffers import Buffers
from geocondsim.geostat.distribution import Distribution
from geocondsim.io.layers import add_columns
from geocondsim.report.charts import validation_sketch
from geocondsim.report.figures import with_unit
from geocondsim.report.sketch import Sketch

_METHODS = {
    "map-distances": "left out at the map's distances",
    "folds": "spatially blocked folds",
    "against": "against test stations",
}


@dataclass(frozen=True, eq=False, repr=False)
class Scored:
    """What stands behind the public `Validation`, which describes the first four attributes.

    ``findings`` are the reasons for the verdict on the field that was ``fitted``. ``counted`` marks the ``stations``
    that are in the scores.
    """

    method: str
    stations: GeoDataFrame
    scores: dict[str, float]
    blunders: pd.DataFrame
    fitted: Fitted
    findings: tuple[verdict.Finding, ...]
    counted: np.ndarray

    @property
    def method_text(self) -> str:
        """The method in words."""
        return _METHODS.get(self.method, self.method)

    def facts(self) -> list[tuple[str, str]]:
        """The method and each score, as a name and a text."""
        scores = self.scores
        facts = [("Method", f"{self.method_text}, {scores['count']:,} stations")]
        if scores["count"]:
            for name in ("RMSE", "Bias", "CRPS"):
                facts.append((name, verdict.amount(scores[name.lower()], self.fitted.unit)))
            for level in (50, 90):
                facts.append((f"{level}% interval", f"contains {scores[f'coverage_{level}']:.1%}"))
        return facts

    def sketch(self) -> Sketch:
        """The predictions against the measurements, the z-scores, and the coverage of every interval."""
        return validation_sketch(
            self.stations[VALUE].to_numpy(),
            self.stations["cv_mean"].to_numpy(),
            self.stations["cv_z_score"].to_numpy(),
            self.stations["cv_blunder"].to_numpy(),
            with_unit(self.fitted.value, self.fitted.unit),
        )


@dataclass(frozen=True, eq=False)
class Predictions:
    """What a check found for n stations, in their ``used_order``.

    Attributes
    ----------
    columns
        As `columns_of` gives them.
    plain
        What the plain mean of the other stations predicts.
    suspects
        The z-score of each likely blunder, by its place.
    nearby
        The mean that the blunders were judged against, if it is not the one in ``columns``.
    buffers
        Which stations count in the scores, and how their errors are related. Without it all count, each by itself.
    """

    columns: np.ndarray
    plain: np.ndarray
    suspects: dict[int, float]
    nearby: np.ndarray | None = None
    buffers: Buffers | None = None


def columns_of(predicted: Distribution, observed: np.ndarray) -> np.ndarray:
    """All of `CV_COLUMNS` but the last, one to a row; NaN for a station that cannot be predicted."""
    columns = np.full((len(CV_COLUMNS) - 1, len(observed)), np.nan)
    known = np.isfinite(predicted.centre) & np.isfinite(predicted.sd)
    if known.any():
        predicted = predicted.part(known)
        observed = observed[known]
        mean, variance = predicted.moments()
        quantiles = [predicted.quantile(level) for level in (0.05, 0.25, 0.75, 0.95)]
        columns[:, known] = mean, np.sqrt(variance), *quantiles, predicted.z_scores(observed), predicted.crps(observed)
    return columns


def score(
    method: str, fitted: Fitted, used: GeoDataFrame, found: Predictions, distances: np.ndarray | None = None
) -> Scored:
    """Judge the predictions of the stations as ``used``. Warns of likely blunders."""
    order = used[ORDER].to_numpy()
    observed = used[VALUE].to_numpy()[np.argsort(order)]
    faults = causes.of_the_model(fitted)
    # A model that swings wildly between the stations is itself the blunder.
    suspects = {} if causes.overshoot(fitted.process) else found.suspects
    suspect = np.isin(np.arange(len(used)), list(suspects))

    counted = np.isfinite(found.columns[0])
    independent = float(counted.sum())
    if found.buffers:
        counted &= np.isin(np.arange(len(used)), found.buffers.stations)
        independent = min(independent, found.buffers.independent)
    scores = scores_of(observed[counted], found.columns[:, counted])
    nearby = found.columns[0] if found.nearby is None else found.nearby
    misses = verdict.Misses(*(each[counted] - observed[counted] for each in (found.columns[0], found.plain, nearby)))
    findings = verdict.findings(scores, misses, suspect[counted], len(fitted.stations), independent, fitted.unit)

    table = _blunder_table(used, suspects, nearby)
    if len(table):
        findings.append(verdict.blunder_finding(list(table["row"])))
        warn(findings[-1][2] if _has_arrivals(used) else f"{source_of(used)}: {findings[-1][2]}")
    findings += [*barrier_findings.misplaced(fitted), *barrier_findings.findings(fitted)]
    if fitted.secondary:
        # One that does not help is not used, so it does the map no harm.
        findings.append(("good", "", fitted.secondary.finding))
    columns = dict(zip(CV_COLUMNS, [*found.columns[:, order], suspect[order]], strict=True))
    if distances is not None:
        columns[CV_DISTANCE] = distances[order]
    stations = add_columns(used, columns)
    return Scored(method, stations, scores, table, fitted, (*faults, *findings), counted[order])


def _blunder_table(used: GeoDataFrame, suspects: dict[int, float], predicted: np.ndarray) -> pd.DataFrame:
    worst_first = sorted(suspects, key=lambda at: -abs(suspects[at]))
    flagged = used.iloc[np.argsort(used[ORDER].to_numpy())[worst_first]]
    rows = flagged[ROW].to_numpy()
    if len(flagged) and _has_arrivals(used):
        files = flagged[FILE].fillna(source_of(used))
        rows = [f"{row} of {file}" for row, file in zip(rows, files, strict=True)]
    return pd.DataFrame(
        {
            "row": rows,
            "observed": flagged[VALUE].to_numpy(),
            "predicted": predicted[worst_first],
            "z_score": np.array([suspects[at] for at in worst_first], float),
        }
    )


def _has_arrivals(used: GeoDataFrame) -> bool:
    """Whether the rows come from several files. Where a result's stations are read anew, they are that file's."""
    return FILE in used and f"{ROW}_input" not in used and bool(used[FILE].notna().any())


def scores_of(observed: np.ndarray, columns: np.ndarray) -> dict[str, float]:
    """The scores of predictions from `columns_of`."""
    mean, _, p5, p25, p75, p95, _, crps = columns
    # A value that many stations share, such as zero, can be an interval's very end. It is inside, rounding or not.
    slack = 1e-9 * np.abs(observed).max(initial=0.0)
    each = {
        "rmse": (mean - observed) ** 2,
        "bias": mean - observed,
        "crps": crps,
        "coverage_50": (p25 - slack <= observed) & (observed <= p75 + slack),
        "coverage_90": (p5 - slack <= observed) & (observed <= p95 + slack),
    }
    scores = {name: float(values.mean()) if len(observed) else math.nan for name, values in each.items()}
    return {"count": len(observed), **scores, "rmse": math.sqrt(scores["rmse"])}
