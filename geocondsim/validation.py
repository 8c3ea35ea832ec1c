"""How well a field or a vector field predicts stations that it has not seen."""

import html
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

import pandas as pd
from geopandas import GeoDataFrame

from geocondsim.errors import InputError
from geocondsim.feedback import Progress, silent
from geocondsim.fields import holdout
from geocondsim.fields.field import Field, fitted_of
from geocondsim.fields.fitted import Fitted
from geocondsim.fields.further import Reader
from geocondsim.fields.scoring import Scored
from geocondsim.fields.verdict import judge
from geocondsim.io.stations import Source
from geocondsim.report.page import picture
from geocondsim.vectors import validation as of_vectors
from geocondsim.vectors.components import Components
from geocondsim.vectors.field import VectorField, components_behind
from geocondsim.vectors.scoring import ScoredVector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLUNDERS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Predictions of held-out stations beside their measurements. Made by `validate`.

    For a vector, each score and each ``cv_`` column has ``east_``, ``north_``, ``up_`` or, for the
    length, ``horizontal_`` in front. The blunders have a ``component``, and `plot` draws the length.

    Attributes
    ----------
    method
        ``"map-distances"``, ``"leave-one-out"``, ``"folds"`` or ``"against"``.
    stations
        The stations that were predicted, with ``cv_mean``, ``cv_sd``, ``cv_p5``, ``cv_p25``, ``cv_p75``, ``cv_p95``,
        ``cv_z_score``, ``cv_crps`` and ``cv_blunder``; ``cv_distance``, in metres to the nearest station that was
        used, for the first method; and ``cv_fold`` for folds.
    scores
        ``count``, ``rmse``, ``bias`` (predicted less measured) and ``crps`` in the values' unit, and the shares
        ``coverage_50`` and ``coverage_90``. Stations that cannot be predicted are not counted.
    blunders
        ``row``, ``observed``, ``predicted`` and ``z_score`` of each suspect station, the worst first. After an
        update, ``row`` is text that names the file too.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import geocondsim as gcs
    >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
    >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
    >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
    >>> validation = gcs.validate(field)
    >>> validation.stations["cv_mean"].round(1).tolist()
    [-25.0, -13.6, -17.1]
    >>> validation.verdict.splitlines()[0]
    'Do not rely on this map: it could not be checked.'
    """

    method: str
    stations: GeoDataFrame
    scores: dict[str, float]
    blunders: pd.DataFrame
    _scored: Scored | ScoredVector

    @property
    def verdict(self) -> str:
        """How far to trust the map, in plain words: a headline, then a line for each reason."""
        judged = judge(self._scored.findings)
        return "\n".join([judged.headline, *(f"- {reason}" for reason in judged.reasons)])

    def plot(self) -> "Figure":
        """Draw the predictions against the measurements, the z-scores, and the coverage of every interval.

        Returns
        -------
        matplotlib.figure.Figure
            A figure to show or save.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geocondsim as gcs
        >>> places = gpd.points_from_xy([0, 100, 0], [0, 0, 100])
        >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0]}, geometry=places, crs="EPSG:6673")
        >>> field = gcs.fit(stations, "dz", unit="cm", trend=0, variogram=gcs.Exponential(sill=100, range=200))
        >>> gcs.validate(field).plot().savefig("validation.png", dpi=50)
        """
        from geocondsim.report.plotting import figure_of  # Matplotlib is slow to import.

        return figure_of(self._scored.sketch())

    def __repr__(self) -> str:
        lines = [*(f"{name + ':':<14}{text}" for name, text in self._scored.facts()), "", self.verdict]
        return "\n".join([*lines, *blunder_lines(self)])

    def _repr_html_(self) -> str:
        source = picture(self._scored.sketch(), "").source
        return f'<pre style="white-space:pre-wrap">{html.escape(repr(self))}</pre><img src="{source}" width="100%">'


def scored_of(validation: Validation) -> Scored | ScoredVector:
    """What stands behind a validation."""
    return validation._scored


def blunder_lines(validation: Validation) -> list[str]:
    """An empty line and a table of the worst blunders; nothing if there are none."""
    worst = validation.blunders.head(_BLUNDERS_SHOWN)
    return ["", worst.to_string(index=False, float_format="{:.4g}".format)] if len(worst) else []


def validate(
    field: Field | VectorField,
    *,
    leave_one_out: bool = False,
    folds: int | None = None,
    against: Source | None = None,
    progress: Progress = silent,
) -> Validation:
    """Predict stations that the field has not seen, and score the predictions and their intervals.

    By default each station is left out with enough of its neighbours to be as far from the rest as the area between
    the stations is (Milà and others 2022, doi:10.1111/2041-210X.13851). The model is held.

    Parameters
    ----------
    field
        The result of `fit` or `fit_vectors`. A vector's stations are held out with all of their components.
    leave_one_out
        Predict each station from all the others. Where stations stand in clusters or lines, this flatters the map.
    folds
        Hold out whole blocks of the site, in this many turns, and choose and fit the model again in each.
    against
        Test stations that took no part in the fit: a file or a table with the same value column. For a vector
        they are turned as the first stations were, and may lack a component.
    progress
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    Validation
        The prediction at each station, the scores, the likely blunders and a verdict.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import geocondsim as gcs
    >>> places = gpd.points_from_xy([0, 100, 0, 100], [0, 0, 100, 100])
    >>> stations = gpd.GeoDataFrame({"dz": [-10.0, -30.0, -20.0, -20.0]}, geometry=places, crs="EPSG:6673")
    >>> field = gcs.fit(stations, "dz", trend=0, variogram=gcs.Exponential(sill=100, range=200))
    >>> gcs.validate(field).scores["count"]
    4
    """
    if not isinstance(field, Field | VectorField):
        raise InputError(f"validate needs a field, not a {type(field).__name__}. Give it what fit returns.")
    scored: Scored | ScoredVector
    if isinstance(field, VectorField):
        check_method(leave_one_out, folds, against, len(field.east.stations))
        scored = _of_vector(components_behind(field), leave_one_out, folds, against, progress)
    else:
        check_method(leave_one_out, folds, against, len(field.stations))
        of_vectors.check_alone(fitted_of(field), folds, against)
        scored = _of_field(fitted_of(field), leave_one_out, folds, against, progress)
    return Validation(scored.method, scored.stations, scored.scores, scored.blunders, scored)


def _of_field(
    fitted: Fitted, leave_one_out: bool, folds: int | None, against: Source | None, progress: Progress
) -> Scored:
    if against is not None:
        reader = Reader.of(fitted)
        return holdout.against_stations(fitted, reader.used(reader.read(against)), progress)
    if folds is not None:
        return holdout.by_folds(fitted, int(folds), progress)
    progress("Validating", 0, 1)
    scored = holdout.leave_one_out(fitted) if leave_one_out else holdout.at_map_distances(fitted)
    progress("Validating", 1, 1)
    return scored


def _of_vector(
    components: Components, leave_one_out: bool, folds: int | None, against: Source | None, progress: Progress
) -> ScoredVector:
    if against is not None:
        return of_vectors.against_stations(components, of_vectors.read_test(components, against), progress)
    if folds is not None:
        return of_vectors.by_folds(components, int(folds), progress)
    progress("Validating", 0, 1)
    scored = of_vectors.leave_one_out(components) if leave_one_out else of_vectors.at_map_distances(components)
    progress("Validating", 1, 1)
    return scored


def check_method(leave_one_out: bool, folds: int | None, against: Source | None, stations: int) -> None:
    """Refuse options that do not fit together, or do not fit the stations."""
    given = {"--leave-one-out": leave_one_out, "--folds": folds is not None, "--against": against is not None}
    if len(methods := [flag for flag in given if given[flag]]) > 1:
        raise InputError(f"{' and '.join(methods)} cannot be used together. Give only one.")
    if folds is not None and not (isinstance(folds, Integral) and 2 <= int(folds) <= stations):
        raise InputError(f"--folds is {folds!r}. Give a whole number from 2 to the number of stations, {stations:,}.")
