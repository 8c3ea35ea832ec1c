"""The checks of a vector's components, joined: one table of stations, one set of scores and one verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from geocondsim.fields import observations
from geocondsim.fields.fitted import Fitted
from geocondsim.fields.observations import CV_COLUMNS, ORDER, VALUE
from geocondsim.fields.scoring import Scored, scores_of
from geocondsim.fields.verdict import Finding, amount
from geocondsim.io.layers import add_columns
from geocondsim.report.charts import validation_sketch
from geocondsim.report.figures import with_unit
from geocondsim.report.sketch import Sketch
from geocondsim.vectors.length_check import Joint, lengths_of
from geocondsim.vectors.station_table import one_table

HORIZONTAL = "horizontal"
_TOLERATED_SHORTFALL = 0.1
"""Of the length's 90% interval. The components' own findings are stricter, and the length follows from them."""


@dataclass(frozen=True, eq=False)
class Union:
    """Each station that has any component, once. ``rows`` says where each component's own stations are in it."""

    stations: GeoDataFrame
    rows: dict[str, np.ndarray]

    @property
    def points(self) -> np.ndarray:
        """The (n, 2) places, in metres."""
        return observations.metres(self.stations)

    def spread(self, name: str, values: np.ndarray) -> np.ndarray:
        """One value for each station of a component, as one for every station. The others get zero."""
        column = np.zeros(len(self.stations))
        column[self.rows[name]] = values
        return column


def union_of(parts: Mapping[str, Fitted], stations: Sequence[GeoDataFrame]) -> Union:
    """From each component's stations as used."""
    table = one_table(parts, stations)
    rows = {}
    for name, own in zip(parts, stations, strict=True):
        # A missing order sorts last, so this starts with the component's rows in their order.
        in_order = np.argsort(table[f"{name}_{ORDER}"].to_numpy(float, na_value=math.nan))
        rows[name] = in_order[own[ORDER].to_numpy()]
    return Union(table, rows)


def union_of_checks(parts: Mapping[str, Scored]) -> Union:
    """The same, with the columns of each component's check."""
    return union_of({name: part.fitted for name, part in parts.items()}, [part.stations for part in parts.values()])


@dataclass(frozen=True, eq=False, repr=False)
class ScoredVector:
    """As `Scored`, for a vector. Columns and scores have the name of their component in front: ``east_rmse``.

    ``parts`` are the components' own checks, by name.
    """

    method: str
    stations: GeoDataFrame
    scores: dict[str, float]
    blunders: pd.DataFrame
    parts: dict[str, Scored]
    findings: tuple[Finding, ...]

    @property
    def names(self) -> list[str]:
        """The components that were checked, and the length if it was."""
        return [name for name in (*self.parts, HORIZONTAL) if f"{name}_count" in self.scores]

    def scores_of(self, name: str) -> dict[str, float]:
        """Those of one of the `names`, as a single field has them."""
        return {key.removeprefix(f"{name}_"): score for key, score in self.scores.items() if key.startswith(f"{name}_")}

    def facts(self) -> list[tuple[str, str]]:
        """The method, and the scores of each component and of the length, as a name and a text."""
        first = next(iter(self.parts.values()))
        unit = first.fitted.unit
        facts = [("Method", first.method_text)]
        for name in self.names:
            scores = self.scores_of(name)
            text = f"{scores['count']:,} stations"
            if scores["count"]:
                text += (
                    f"; RMSE {amount(scores['rmse'], unit)}, bias {amount(scores['bias'], unit)}, CRPS "
                    f"{amount(scores['crps'], unit)}; the 90% interval contains {scores['coverage_90']:.1%}"
                )
            facts.append((name.capitalize(), text))
        return facts

    def sketch(self) -> Sketch:
        """As `Scored.sketch`, of the horizontal length; of the first component if there is no length."""
        first = next(iter(self.parts.values()))
        if HORIZONTAL not in self.names:
            return first.sketch()
        return validation_sketch(
            self.stations[f"{HORIZONTAL}_{VALUE}"].to_numpy(),
            self.stations[f"{HORIZONTAL}_cv_mean"].to_numpy(),
            self.stations[f"{HORIZONTAL}_cv_z_score"].to_numpy(),
            self.stations[["east_cv_blunder", "north_cv_blunder"]].any(axis=1).to_numpy(bool),
            with_unit("horizontal length", first.fitted.unit),
        )


def score_vector(parts: dict[str, Scored], union: Union, joint: Joint | None) -> ScoredVector:
    """Join the components' checks. With ``joint``, which is given for every station, the length is scored too."""
    first = next(iter(parts.values()))
    columns: dict[str, np.ndarray] = {}
    scores: dict[str, float] = {}
    for name, part in parts.items():
        scores |= {f"{name}_{key}": score for key, score in part.scores.items()}
    findings = _findings(parts)

    if joint is not None:
        lengths = lengths_of(union.stations, joint)
        counted = np.isfinite(lengths.columns[0]) & (union.spread("east", parts["east"].counted) > 0)
        own = scores_of(lengths.observed[counted], lengths.columns[:, counted])
        scores |= {f"{HORIZONTAL}_{key}": score for key, score in own.items()}
        named = zip((VALUE, *CV_COLUMNS[:-1]), [lengths.observed, *lengths.columns], strict=True)
        columns |= {f"{HORIZONTAL}_{column}": values for column, values in named}
        findings += _length_findings(own, first.fitted.unit)

    blunders = pd.concat([part.blunders.assign(component=name) for name, part in parts.items()], ignore_index=True)
    blunders = blunders.sort_values("z_score", key=lambda z_scores: -z_scores.abs(), ignore_index=True)
    return ScoredVector(first.method, add_columns(union.stations, columns), scores, blunders, parts, tuple(findings))


def named_texts(said: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Each different text that was ``said`` of a component, under the form in which it is to be shown.

    The components' names stand before it, unless it was said of them all or begins with those names already.
    """
    shown = {}
    for text in dict.fromkeys(text for texts in said.values() for text in texts):
        names = [name for name, texts in said.items() if text in texts]
        is_general = len(names) == len(said) > 1
        lead = "" if is_general else f"{' and '.join(names).capitalize()}: "
        shown[lead + text.removeprefix(lead)] = text
    return shown


def _findings(parts: Mapping[str, Scored]) -> list[Finding]:
    """The components' findings. A fault names the components that have it."""
    every = [(name, *finding) for name, part in parts.items() for finding in part.findings]
    judged = {text: (level, fault) for _, level, fault, text in every}
    said = {name: [text for _, _, text in part.findings] for name, part in parts.items()}
    findings: list[Finding] = []
    for shown, text in named_texts(said).items():
        level, fault = judged[text]
        names = dict.fromkeys(name for name, *own, _ in every if own == [level, fault])
        if fault and len(names) < len(parts):
            fault += f" ({', '.join(names)})"
        findings.append((level, fault, shown))
    return findings


def _length_findings(scores: Mapping[str, float], unit: str | None) -> list[Finding]:
    if not scores["count"]:
        return []
    text = (
        f"Horizontal length: the typical error (RMSE) is {amount(scores['rmse'], unit)}, and the 90% interval "
        f"contained {scores['coverage_90']:.0%} of the measurements"
    )
    if 0.9 - scores["coverage_90"] > max(_TOLERATED_SHORTFALL, 2 * math.sqrt(0.9 * 0.1 / scores["count"])):
        return [("caution", "the intervals of the length are too narrow", f"{text}. That is too few.")]
    return [("good", "", f"{text}.")]
