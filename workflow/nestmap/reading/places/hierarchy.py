"""The hierarchy of a table's areas, from whichever of the tables and the map describes them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nestmap.errors import InputError
from nestmap.geography.hierarchy import Hierarchy
from nestmap.geography.ids import id_key
from nestmap.options.checks import parse_filters
from nestmap.reading.columns import Sheet, attribute_columns, attributes_in
from nestmap.reading.joining.columns import Counterparts
from nestmap.reading.labelling import Reading
from nestmap.reading.log import Log
from nestmap.reading.opening import open_other
from nestmap.reading.places.areas import read_areas
from nestmap.reading.places.attributes import Attributes, Described, with_zeros
from nestmap.reading.places.geography import Places
from nestmap.reading.places.neighbours import ORDERS
from nestmap.reading.recoding import recoded
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Role, Rows
from nestmap.reading.tables.table import Opened, read_cells
from nestmap.text import fold

if TYPE_CHECKING:
    from nestmap.geography.boundaries import Map


class Located(NamedTuple):
    """`order` holds the position among the rows' labels of each of the hierarchy's areas, which `covariates` follow."""

    hierarchy: Hierarchy
    order: np.ndarray
    covariates: dict[str, np.ndarray]


def locate(
    rows: Rows,
    tables: Sequence[Described],
    whole: "Map | None",
    places: Places,
    request: TableRequest,
    need_graph: bool,
) -> Located:
    """Raises all the problems that the log has by then."""
    log, level, ids = rows.log, rows.area.name, rows.area.labels
    sources = [*tables, *_area_file(rows, request), *_map_attributes(whole, ids, request)]
    attributes = Attributes(level, ids, sources, log, request.missing)
    levels = attributes.levels(request.option("levels", ()))
    periods = [label for axis in rows.having(Role.TIME) for label in axis.in_order().labels]
    references = {fold(key): values[0] for key, values in parse_filters(request.option("reference", ())).items()}
    covariates: dict[str, np.ndarray] = {}
    for column in request.option("covariates", ()):
        covariates |= attributes.covariates(column, periods, references.get(fold(column)))
    names = attributes.names(request.name) if request.name else None
    order: str | Sequence[str] | None = request.neighbour_order
    if isinstance(order, str) and order not in ORDERS:
        order = attributes.labels(order, f"have more than one {order}. Give each area one.").tolist()
    if request.coordinates and (whole is None or whole.has_only_points):
        whole = _points(attributes, request)
    if whole is None and request.sources["boundaries"] is not None:
        log.check()
    try:
        areas = read_areas(
            ids,
            whole,
            neighbours=places.neighbours,
            need_graph=need_graph,
            neighbour_order=order,
            extra_links=request.extra_links,
        )
    except InputError as error:
        log.problems.extend(error.problems)
    log.check()
    log.notes.extend(areas.notes)
    log.warnings.extend(areas.warnings)

    built_in = whole.names if whole else {}
    titles = {
        column: built_in[column] for column, labels in levels.items() if set(labels) <= built_in.get(column, {}).keys()
    }
    if names or rows.names or built_in:
        known = zip(areas.ids.tolist(), areas.order.tolist(), strict=True)
        titles[level] = {
            area: (names and names[at]) or built_in.get("", {}).get(area) or rows.names.get(ids[at]) or area
            for area, at in known
        }
    memberships = {column: with_zeros(labels[areas.order], areas.ids) for column, labels in levels.items()}
    hierarchy = Hierarchy.from_memberships(
        {level: areas.ids} | memberships, areas.graph, areas.polygons, areas.crs, titles
    )
    hierarchy = replace(hierarchy, points=areas.points)
    return Located(hierarchy, areas.order, {column: values[..., areas.order] for column, values in covariates.items()})


def _area_file(rows: Rows, request: TableRequest) -> list[Described]:
    if request.area_file is None:
        return []
    opened = open_other(request.area_file, request, "The table of areas", "area_sheet")
    columns = Counterparts(opened, request, rows.table, (), rows.log.notes)
    sheet = Sheet(
        opened,
        columns.ids(),
        attributes=attributes_in(columns.header, request),
        typed=request.numeric_attributes,
        recodings=request.recodings_of(None),
    )
    own = Reading.start(sheet, request, Log(rows.log.notes, rows.log.warnings, recoded=rows.log.recoded))
    area, _ = own.areas(lambda: set(map(id_key, rows.area.labels)))
    return [Described.of(own.table, area, rows.area.labels)]


def _map_attributes(whole: "Map | None", ids: np.ndarray, request: TableRequest) -> list[Described]:
    if whole is None or not attribute_columns(request) or whole.attributes.empty:
        return []
    # A last column that is never blank keeps every feature's row.
    opened = Opened(whole.name, whole.attributes.assign(**{" ": 0}))
    table = read_cells(opened, [], optional=attribute_columns(request), typed=request.numeric_attributes)
    table = recoded(table, request.recodings_of(None))
    return [Described.of(table, Axis.of("", Role.AREA, np.array(whole.features, dtype=object)), ids)]


def _points(attributes: Attributes, request: TableRequest) -> "Map":
    import geopandas as gpd

    from nestmap.geography.boundaries import Map

    east, north = (attributes.numbers(column, "the coordinate") for column in request.coordinates)
    if request.longitude and (np.nanmax(np.abs(east), initial=0) > 360 or np.nanmax(np.abs(north), initial=0) > 90):
        attributes.log.problems.append(
            f"{request.longitude!r} and {request.latitude!r} are not degrees of longitude and latitude. Check that "
            "they are not swapped, or give them as --x and --y."
        )
    attributes.log.check()
    frame = gpd.GeoDataFrame(geometry=gpd.points_from_xy(east, north), crs=4326 if request.longitude else None)
    return Map("The map of points", frame, attributes.level, attributes.ids.tolist())
