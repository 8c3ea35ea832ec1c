"""An assessment's part of the report: the totals, a map of the damage, and the worst assets."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

from geocondsim.assessment.account import Account, barrier_name, number, percent
from geocondsim.assessment.asset_sites import source_of
from geocondsim.assessment.cautions import GROUND_ONLY
from geocondsim.assessment.figures import assets_figure, totals_figure
from geocondsim.assessment.relations import class_column
from geocondsim.fields.barrier_layer import shapes_of
from geocondsim.fields.field import fitted_of
from geocondsim.io.crs import metres_per_unit
from geocondsim.io.units import metres_in
from geocondsim.maps.sections import section_key
from geocondsim.report.colours import Scale
from geocondsim.report.figures import with_unit
from geocondsim.report.maps import colour_scale
from geocondsim.report.page import Block, Section, Table, Verdict, picture

Cell = Callable[[pd.Series], str]
"""Words one cell of a table from an asset's row."""

_WORST = 10
_MOST_LIMITS_LISTED = 4
_STRAIN_MEANING = (
    "Strain is the change of a length, divided by that length: 0.1% is 1 mm in each metre. For a building, it is the "
    "greatest strain in any direction under the building. For a line, it is the strain of the worst segment. "
    "Uncertainty alone makes such a greatest value positive, so look at the interval too. The axial strain of one "
    "segment has no such bias."
)


def section_of(account: Account) -> Section:
    """The section. What the survey cannot support comes before any figure."""
    found = account.found
    gap = account.basis.gap
    blocks: list[Block] = []
    if gap:
        blocks.append(Verdict("caution", gap.headline, [gap.meaning, " ".join(account.whole_assets()), gap.remedy]))
    if rows := account.totals():
        names = "".join(f" Relation: {relation.name}." for relation in account.basis.damage.relations)
        caption = (
            f"{account.headline}{names} The intervals include the effect that neighbouring assets move together. A "
            "90% interval contains the true value with a probability of 90%. Differential movement is the highest "
            "value under an asset minus the lowest. Tilt is the slope of the whole asset. Distortion is the steepest "
            "slope between two neighbouring supports."
        )
        blocks.append(Table(["", "Quantity", "In all", "Expected", "90% interval"], rows, caption))
    else:
        blocks.append(account.headline)
    notes = [note for note in account.basis.notes if note.message != str(gap)]
    blocks += [note for note in notes if note.level == "warning"]
    caption = "Each asset, and each segment of a line. Any black dots are stations."
    if account.basis.crossings:
        caption += " The numbered lines are barriers."
    if gap and found.segments is not None and not account.relations():
        caption += " Differential movement is that of the whole line."
    blocks.append(picture(damage_map(account), caption, wide=True))
    if account.basis.crossings:
        blocks.append(_offsets_table(account))
    if len(found.outcomes):
        blocks += _worst_tables(account)
    if account.has_strains:
        blocks += [_strain_table(account), _STRAIN_MEANING]
    blocks += [*account.relations(), GROUND_ONLY]
    blocks += [note for note in notes if note.level != "warning"]
    if rows:
        caption = "The probability that each total is greater than a given amount."
        blocks.append(picture(_totals_figure(account), caption, wide=True))
    name = source_of(found.assets, "")
    # A layer that came from no file is known by its extent.
    key = section_key("assessment", name or str(found.assets.total_bounds))
    return Section(key, f"Assets: {name}" if name else "Assets", blocks)


def damage_map(account: Account) -> Figure:
    """Maps of the damage, beside one of the mean movement."""
    found = account.found
    shown = found.assets
    if found.segments is not None:
        lines = shapely.get_dimensions(shown.geometry.to_numpy()) == 1
        segments = found.segments
        if account.basis.gap:
            segments = segments.assign(differential_mean=shown["differential_mean"].to_numpy()[account.basis.lines])
        shown = pd.concat([shown[~lines], segments])
    layers = {title: (values, scale) for title, values, scale in _layers(account, shown) if values.notna().any()}
    ground = account.ground
    means = {}
    if ground.horizontal:
        moved = shown["horizontal_mean"]
        means["Horizontal movement"] = moved, colour_scale([moved], with_unit("horizontal", found.unit))
    if ground.value:
        title = "Vertical movement" if ground.horizontal else "Mean"
        means[title] = shown["mean"], colour_scale([shown["mean"]], with_unit(ground.value.value, found.unit))
    layers = dict(list(layers.items())[:3]) | means
    stations = shapely.get_coordinates(ground.main.stations.geometry.to_numpy())
    barriers = list(shapes_of(fitted_of(ground.main).lines, found.field.crs))
    return assets_figure(shown.geometry.to_numpy(), layers, stations, metres_per_unit(found.field.crs), barriers)


def _layers(account: Account, shown: pd.DataFrame) -> Iterator[tuple[str, pd.Series, Scale]]:
    """What is worth a map, the most telling first."""
    found = account.found
    basis = account.basis
    if not len(found.outcomes):
        return

    def sizes(title: str, values: pd.Series, label: str) -> tuple[str, pd.Series, Scale]:
        return title, values, colour_scale([values], label, "spread")

    def chances(title: str, column: str) -> tuple[str, pd.Series, Scale]:
        return title, shown[column], colour_scale([shown[column]], "probability", "probability")

    if buildings := basis.damage.buildings:
        yield chances(account.title(buildings.damaged), class_column(buildings.damaged))
    if basis.damage.pipes:
        yield sizes("Expected repairs", shown["repairs_per_km"], "repairs per km")
    if account.has_strains:
        extension = 100 * shown["extension_mean"]
        yield "Expected extension", extension, colour_scale([extension], "strain (%)")
    limits = [chances(account.title(criterion.label), criterion.column) for criterion in basis.criteria]
    sloped = shown["differential_mean"].where(shown["distortion_mean"].notna())
    differential = sizes("Expected differential movement", sloped, with_unit("differential", found.unit))
    if basis.damage.relations:
        yield from limits
        return
    if basis.gap:
        yield differential
        if account.whole_tilts.notna().any() and metres_in(found.unit):
            yield sizes("Expected tilt", 100 * shown["tilt_mean"], "tilt (%)")
    yield from limits
    if len(limits) < 2:
        yield differential


def _totals_figure(account: Account) -> Figure:
    outcomes = account.found.outcomes
    buildings = account.basis.damage.buildings
    quantities: dict[str, dict] = {}
    for label, quantity in outcomes.columns:
        # The undamaged are all the rest, and would squeeze the other curves.
        if not (buildings and label == buildings.classes[0]):
            quantities.setdefault(account.quantity(quantity), {})[account.title(label)] = outcomes[label, quantity]
    return totals_figure(quantities)


def _offsets_table(account: Account) -> Block:
    """The assets with the greatest offsets, or a sentence if none crosses a barrier."""
    worst = account.by_offset(_WORST)
    if worst.empty:
        return account.crossing_count()
    cells: dict[str, Cell] = {
        "Barrier": lambda row: barrier_name(row["barrier"], row["barrier_status"]),
        "Crossings": lambda row: str(row["crossings"]),
        "Offset (90% interval)": lambda row: _with_interval(row, "offset_"),
    }
    if account.ground.horizontal:
        parts = {"Along the pipe (apart is +)": "along", "Across the pipe": "across", "Vertical": "up"}
        cells |= {title: partial(_with_interval, prefix=f"offset_{part}_") for title, part in parts.items()}
    caption = f"{account.crossing_count()} These have the greatest offsets, each at its worst crossing."
    return _table(account, worst, cells, caption)


def _worst_tables(account: Account) -> list[Table]:
    """The worst assets by each relation or, without one, by what the survey supports best."""
    assets = account.found.assets
    damage = account.basis.damage
    tables = []
    cells: dict[str, Cell]
    if buildings := damage.buildings:
        columns = {name.capitalize(): class_column(name) for name in buildings.classes[1:]}
        severity = assets[list(columns.values())].to_numpy() @ np.arange(1, len(columns) + 1)
        cells = {title: _percentages(column) for title, column in columns.items()}
        tables.append(_worst(account, severity, cells, "The buildings with the worst expected class of damage."))
    if damage.pipes:
        cells = {
            "K": lambda row: number(row["material_factor"]),
            "Repairs per km": lambda row: number(row["repairs_per_km"]),
            "Repairs (90% interval)": lambda row: _with_interval(row, "repairs_"),
        }
        tables.append(_worst(account, assets["repairs_mean"], cells, "The pipes with the most expected repairs."))
    if tables or account.ground.value is None:
        return tables

    measure = account.found.measure
    cells = {"Distortion": lambda row: account.slope(row["distortion_mean"])}
    for criterion in account.basis.criteria[:_MOST_LIMITS_LISTED]:
        cells[account.title(criterion.label)] = _percentages(criterion.column)
    if assets["distortion_mean"].isna().all():
        return [_worst(account, assets["mean"].abs(), cells, "The assets that move most.")]
    if account.basis.gap and measure == "distortion":
        caption = "The assets with the greatest expected differential movement."
        return [_worst(account, assets["differential_mean"], cells, caption)]
    return [_worst(account, assets[f"{measure}_mean"], cells, f"The assets with the greatest expected {measure}.")]


def _strain_table(account: Account) -> Table:
    """The assets that a vector stretches or shortens most."""
    assets = account.found.assets
    ranking = np.fmax(assets["extension_mean"], assets["compression_mean"]).to_numpy()
    order = np.argsort(-ranking, kind="stable")[: min(_WORST, np.count_nonzero(~np.isnan(ranking)))]
    cells: dict[str, Cell] = {
        "Horizontal movement": partial(_with_interval, prefix="horizontal_"),
        "Extension": partial(_with_interval, prefix="extension_", worded=percent),
        "Compression": partial(_with_interval, prefix="compression_", worded=percent),
        "Across a segment": partial(_with_interval, prefix="transverse_"),
    }
    caption = "The assets with the greatest expected horizontal strain. In brackets are the 90% intervals."
    return _table(account, assets.iloc[order], cells, caption)


def _worst(account: Account, ranking: np.ndarray | pd.Series, own: dict[str, Cell], caption: str) -> Table:
    """The assets that rank highest, with their movement and ``own`` cells."""
    assets = account.found.assets
    ranking = np.asarray(ranking)
    order = np.lexsort((-assets["differential_mean"].to_numpy(), -ranking))
    order = order[~np.isnan(ranking[order])][:_WORST]
    worst = assets.iloc[order].assign(tilt_mean=account.whole_tilts.to_numpy()[order])
    mean = "Vertical" if account.ground.horizontal else "Mean"
    cells: dict[str, Cell] = {
        f"{mean} (90% interval)": lambda row: _with_interval(row, ""),
        "Differential": lambda row: number(row["differential_mean"]),
        "Tilt": lambda row: account.slope(row["tilt_mean"]),
        **own,
    }
    return _table(account, worst, cells, caption)


def _table(account: Account, worst: pd.DataFrame, cells: dict[str, Cell], caption: str) -> Table:
    """Some assets, under their row and first text column. A column with nothing in it is left out."""
    given = worst.columns[: worst.columns.get_loc("mean")]
    names = [name for name in given if all(isinstance(cell, str) for cell in worst[name])][:1]
    filled = {title: [cell(row) for _, row in worst.iterrows()] for title, cell in cells.items()}
    filled = {title: column for title, column in filled.items() if any(column)}
    labels = [worst.index.map(str), *(worst[name].str[:60] for name in names)]
    unit = f" Movements are in {account.found.unit}." if account.found.unit else ""
    rows = list(zip(*labels, *filled.values(), strict=True))
    return Table(["Row", *map(str, names), *filled], rows, caption + unit)


def _percentages(column: str) -> Cell:
    return lambda row: "" if pd.isna(row[column]) else f"{row[column]:.0%}"


def _with_interval(row: pd.Series, prefix: str, worded: Callable[[float], str] = number) -> str:
    mean, low, high = (worded(row[prefix + name]) for name in ("mean", "p5", "p95"))
    return f"{mean} ({low} to {high})" if mean else ""
