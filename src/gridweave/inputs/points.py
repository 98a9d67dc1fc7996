"""Homes and substations from the user's tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs import amounts, footprints, kinds, loads, meters, obstacles
from gridweave.inputs.formats import cells, columns, gis, margins
from gridweave.inputs.formats.table import Table, read_table
from gridweave.inputs.layers import MAX_HOMES, MAX_METER_ROWS, MAX_SUBSTATIONS, Points, check_limit
from gridweave.inputs.settings import Recipe
from gridweave.support import geo
from gridweave.support.text import counted

# Rows on one position are numbered in the order of their first cells.
_TIE_COLUMNS = 100
_HIFLD_NOT_SUBSTATIONS = {
    "type": ("TAP", "RISER", "DEAD END"),
    "status": ("NOT IN SERVICE", "RETIRED", "PROPOSED", "UNDER CONST", "UNDER CONSTRUCTION"),
}


def read_homes(path: Path, recipe: Recipe, notes: list[str], commercial: bool = False) -> Points:
    """The customers of a homes file. Only with `commercial` do their uses shape assumed loads."""
    rows = read_table(path, "home", MAX_METER_ROWS, recipe.inputs)
    margins.trim(rows)
    layout = meters.find_layout(rows)
    table = rows if layout is None else rows.take(layout.meters.first_rows)
    check_limit(path, len(table.cells), MAX_HOMES, "homes")
    lonlat, mark = _positions(table, recipe)
    id_columns = None if layout is None else layout.meters.id_columns
    ids = _ids(table, columns.HOME_IDS, lonlat, mark, "home", id_columns)
    has_loads = layout is not None or amounts.average_columns(table)
    outlines = obstacles.footprints_in(table, recipe.inputs.crs)
    if recipe.homes.assume_loads and not has_loads and footprints.has_classes(table):
        homes = footprints.customers(table, ids, lonlat, recipe, notes, commercial)
        return replace(homes, footprints=outlines)
    uses, use_notes = kinds.read_uses(table, lonlat)
    if commercial:
        table.notes += use_notes
    loaded_as = uses if commercial else np.full(len(ids), "house", dtype=object)
    day_given, year_w = loads.has_own_day(loaded_as, recipe.homes), None
    if layout is None:
        watts = _from_averages(table, ids, loaded_as, mark, recipe)
        largest_w = watts.max(axis=1)
    else:
        series = meters.read_series(rows, layout, mark, float(np.median(lonlat[:, 0])), recipe)
        watts, year_w, largest_w = series.day_w, series.year_w, series.largest_w
        day_given |= series.day_given
    _refuse_heavy(table, largest_w, recipe.design.largest_customer_w)
    notes += table.notes
    homes = Points.of(ids, lonlat, str(path), table.places, watts, uses, day_given, year_w)
    return replace(homes, footprints=outlines)


def read_substations(path: Path, recipe: Recipe, notes: list[str]) -> Points:
    table = read_table(path, "substation", MAX_SUBSTATIONS, recipe.inputs)
    margins.trim(table)
    for name, values in _HIFLD_NOT_SUBSTATIONS.items():
        if (column := columns.find(table.keys, [name])) is not None:
            idle = table.cells[column].astype(str).str.strip().str.upper().isin(values).to_numpy()
            problem = f"{name.upper()} is {first_few(sorted(set(table.cells[column][idle])))}"
            if idle.all():
                raise table.fail(idle, f"{problem}, so none feeds homes. Add a substation.")
            if idle.any():
                rows = counted(int(idle.sum()), "row")
                table.notes.append(f"Left out {rows} of {path.name} whose {problem}.")
                table.keep(~idle)
    lonlat, mark = _positions(table, recipe)
    ids = _ids(table, columns.SUBSTATION_IDS, lonlat, mark, "substation")
    notes += table.notes
    return Points.of(ids, lonlat, str(path), table.places)


def _positions(table: Table, recipe: Recipe) -> tuple[np.ndarray, str | None]:
    """Longitude and latitude, and the decimal mark as far as it is known."""
    mark: str | None = recipe.inputs.decimal
    position = columns.find_position(table.keys)
    if table.shapes is None and position is not None:
        _refuse_twins(table, list(position))
        xy, mark = cells.coordinates(table, list(position), mark)
    else:
        xy = shapely.get_coordinates(shapely.centroid(_shapes(table)))
    lonlat = gis.points_to_wgs84(xy, table.crs, recipe.inputs.crs, table.path)
    if (beyond := ~(np.abs(lonlat) <= (360, 90)).all(axis=1)).any():
        x, y = lonlat[beyond][0]
        swapped = abs(x) <= 90 < abs(y) <= 180
        fix = "They look swapped: exchange them." if swapped else "Give degrees, or set inputs.crs."
        raise table.fail(beyond, f"longitude {x:.10g}, latitude {y:.10g} is not on Earth. {fix}")
    lonlat[:, 0] -= 360 * (lonlat[:, 0] > 180)
    return lonlat, mark


def _shapes(table: Table) -> np.ndarray:
    """Those of a GIS layer, or of a column of well-known text."""
    shapes = table.shapes
    if shapes is None and (column := columns.find(table.keys, columns.WKT)) is not None:
        shapes = shapely.from_wkt(table.cells[column].astype(str).to_numpy(), on_invalid="ignore")
    elif shapes is None:
        raise InputError(
            f"{table.path}: no position among the columns {first_few(table.headers, 10)}. "
            "Name two of them longitude and latitude, or x and y."
        )
    if (missing := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
        raise table.fail(missing, "there is no geometry. Add its position, or remove the row.")
    return shapes


def _ids(
    table: Table,
    names: tuple[str, ...],
    lonlat: np.ndarray,
    mark: str | None,
    noun: str,
    id_columns: list[int] | None = None,
) -> np.ndarray:
    """From the first of `id_columns` that is not empty. By default, those are found by `names`."""
    keys = table.keys
    if id_columns is None:
        id_columns = columns.id_columns(table.headers, keys, names)
    for column in id_columns:
        is_blank = cells.is_blank(table.cells[column])
        is_label = keys[column] == "name" and (is_blank.any() or not table.cells[column].is_unique)
        if is_blank.all() or (is_label and not _share_positions(lonlat)):
            continue
        _refuse_twins(table, [column])
        if keys[column] not in names:
            table.notes.append(f"Took the ids of {table.path.name} from {table.headers[column]}.")
        return cells.ids(table, column, mark)
    lack = "has no id for each row" if id_columns else "has no id column"
    shared = f" Rows on one position are separate {noun}s." * _share_positions(lonlat)
    table.notes.append(f"{table.path.name} {lack}; its rows are numbered west to east.{shared}")
    contents = np.array(
        [str(row) for row in table.cells.iloc[:, :_TIE_COLUMNS].to_numpy().tolist()]
    )
    rank = np.argsort(np.lexsort((contents, lonlat[:, 1], lonlat[:, 0])))
    return np.array([f"{noun}-{number + 1}" for number in rank], dtype=object)


def _share_positions(lonlat: np.ndarray) -> bool:
    return len(np.unique(geo.as_complex(lonlat))) < len(lonlat)


def _from_averages(
    table: Table, ids: np.ndarray, uses: np.ndarray, mark: str | None, recipe: Recipe
) -> np.ndarray:
    """Each row's day, from its average load or from an assumed one."""
    average_w = amounts.read_averages(table, mark, recipe.inputs.load_unit)
    if average_w is not None:
        shape = "a generated year" if recipe.design.demand else "the recipe's daily shape"
        table.notes.append(f"Homes have average loads only; each follows {shape}.")
        return loads.spread_over_day(average_w, recipe.homes)
    if not recipe.homes.assume_loads:
        raise InputError(
            f"{table.path}: no load among the columns {first_few(table.headers, 10)}. Name one "
            "avg_load_w, avg_load_kw or annual_kwh, give meter readings with their times, or set "
            "homes.assume_loads."
        )
    table.notes.append(f"{table.path.name} has no loads; they are assumed, varied by seed.")
    mean_w = np.array([loads.typical_mean_w(use, recipe.homes) for use in uses])
    return loads.draw_loads(ids, mean_w, recipe.homes)


def _refuse_heavy(table: Table, peak_w: np.ndarray, largest_w: float) -> None:
    if (heavy := peak_w > largest_w).any():
        raise table.fail(
            heavy,
            f"a peak of {peak_w[heavy][0] / 1e3:,.0f} kW is more than the largest transformer "
            f"serves ({largest_w / 1e3:,.0f} kW). Check the unit, or split the row into several.",
        )


def _refuse_twins(table: Table, used: list[int]) -> None:
    for column in used:
        if table.keys.count(table.keys[column]) > 1:
            raise InputError(
                f"{table.path}: two columns are named {table.headers[column]}. Remove one."
            )
