"""The four checks of `fields.holdout`, for a vector. A station is held out with all of its components."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from geopandas import GeoDataFrame

from geocondsim.errors import InputError
from geocondsim.feedback import Note, Progress, notice, recording, unheard, warn
from geocondsim.fields import holdout, observations
from geocondsim.fields.fitted import Fitted
from geocondsim.fields.further import Reader
from geocondsim.fields.observations import CV_DISTANCE, ORDER
from geocondsim.fields.verdict import Finding
from geocondsim.geostat.sites import Points
from geocondsim.io.stations import Source
from geocondsim.vectors.components import Components
from geocondsim.vectors.fitting import refit
from geocondsim.vectors.length_check import Joint, joint_at, joint_when_left_out
from geocondsim.vectors.scoring import ScoredVector, Union, named_texts, score_vector, union_of, union_of_checks

T = TypeVar("T")


def at_map_distances(components: Components, checks: Mapping[str, holdout.MapCheck] | None = None) -> ScoredVector:
    """Judge each component's `holdout.check_for_map`; by default, for the area that the stations span."""
    named = components.named
    parts = each_component(
        list(named), lambda name: holdout.at_map_distances(named[name], checks[name] if checks else None)
    )
    union = union_of_checks(parts)
    distances = union.spread("east", parts["east"].stations[CV_DISTANCE].to_numpy())
    return score_vector(parts, union, joint_when_left_out(components.horizontal, distances))


def leave_one_out(components: Components) -> ScoredVector:
    """Each station from all the others."""
    parts = each_component(list(components.named), lambda name: holdout.leave_one_out(components.named[name]))
    union = union_of_checks(parts)
    east = components.parts[0]
    distances = union.spread("east", east.process.alone.distances[east.stations[ORDER]])
    return score_vector(parts, union, joint_when_left_out(components.horizontal, distances))


def by_folds(components: Components, folds: int, progress: Progress) -> ScoredVector:
    """Each block of the site from a model of all the components that is chosen and fitted without it."""
    union = union_of(components.named, [part.stations for part in components.parts])
    fold = holdout.spatial_folds(union.points, folds)
    turns = {name: holdout.Folds(part, fold[union.rows[name]]) for name, part in components.named.items()}
    places = _places(components.parts[0], components.parts[0].stations)
    joint = Joint(np.zeros(len(fold)), np.zeros(len(fold)))
    for number in range(folds):
        progress("Validating", number, folds)
        with holdout.naming_the_fold(number, folds):
            trained = unheard(refit, components, [turn.rest(number) for turn in turns.values()])
        for turn, part in zip(turns.values(), trained.parts, strict=True):
            turn.predict(number, part.process)
        held = np.flatnonzero(turns["east"].fold == number)
        if len(held):
            rows = union.rows["east"][held]
            joint.correlation[rows], joint.tail[rows] = joint_at(trained.horizontal, places.part((held,)))
    progress("Validating", folds, folds)
    parts = each_component(list(turns), lambda name: turns[name].scored())
    return score_vector(parts, union_of_checks(parts), joint)


def read_test(components: Components, source: Source) -> dict[str, GeoDataFrame]:
    """Test stations as used, read and turned as the first were. A component that they lack is left out."""
    used = {}
    for (name, part), stations in zip(components.named.items(), components.read_further(source), strict=True):
        if stations is None:
            notice(f"The test stations have no {name} component, so that was not checked.")
            continue
        reader = Reader.of(part)
        used[name] = reader.used(reader.read(stations))
    return used


def against_stations(components: Components, used: dict[str, GeoDataFrame], progress: Progress) -> ScoredVector:
    """Test stations from `read_test`, from the whole field."""
    parts = each_component(
        list(used), lambda name: holdout.against_stations(components.named[name], used[name], progress)
    )
    union = union_of_checks(parts)
    scored = score_vector(parts, union, _joint_of_test(components, used, union))
    unchecked: list[Finding] = [
        ("caution", f"{name} was not checked", f"The test stations have no {name} component.")
        for name in components.named
        if name not in used
    ]
    return replace(scored, findings=(*scored.findings, *unchecked))


def check_alone(part: Fitted, folds: int | None, against: Source | None) -> None:
    """Refuse a check of a single component that would not be a check of the vector's model."""
    model = part.process.model
    is_component = bool(model.stream or model.is_component)
    if folds is not None and is_component and isinstance(part.request.variogram, str):
        raise InputError(
            "--folds fits the model again, and a vector's components are fitted together. Validate the whole vector "
            "field: its scores include those of each component."
        )
    if against is not None and part.was_turned:
        raise InputError(
            "This component was turned to the map's grid, and test stations need both east and north to be turned "
            "alike. Validate the whole vector field: its scores include those of each component."
        )


def _joint_of_test(components: Components, used: dict[str, GeoDataFrame], union: Union) -> Joint | None:
    if "east" not in used or "north" not in used:
        return None
    joint = joint_at(components.horizontal, _places(components.parts[0], used["east"]))
    return Joint(union.spread("east", joint.correlation), union.spread("east", joint.tail))


def _places(part: Fitted, used: GeoDataFrame) -> Points:
    """The sites of stations as used, in the order of their rows."""
    terms = used[observations.covariate_columns(len(part.covariates))].to_numpy(float)
    return Points(observations.metres(used), terms)


def each_component(names: Sequence[str], work: Callable[[str], T]) -> dict[str, T]:
    """Do some work for each component. A message names its component, unless it holds for them all."""

    def overheard(name: str) -> tuple[T, list[Note]]:
        with recording() as notes:
            return work(name), notes

    found = {name: unheard(overheard, name) for name in names}
    for level, tell in (("notice", notice), ("warning", warn)):
        said = {name: [note.message for note in notes if note.level == level] for name, (_, notes) in found.items()}
        for text in named_texts(said):
            tell(text)
    return {name: result for name, (result, _) in found.items()}
