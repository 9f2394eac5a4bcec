"""A user's table and map as `AreaCounts`."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from nestmap.datasets.counts import MAX_FITTED_AREAS, MAX_RANGE_WIDTH, AreaCounts
from nestmap.errors import InputError, listing
from nestmap.geography.hierarchy import Hierarchy
from nestmap.reading.places.areas import read_areas
from nestmap.reading.request import CountsRequest
from nestmap.reading.tables.table import Table, read_cells
from nestmap.reading.totals import area_totals, read_area_cells
from nestmap.reading.values.labels import MAX_LABEL_LENGTH, drop_totals, filter_rows, parse_ids
from nestmap.reading.values.numbers import Counts, parse_numbers
from nestmap.reading.values.ranges import range_from_date

__all__ = ["CountsRequest", "read_counts"]


def read_counts(request: CountsRequest, need_graph: bool = True) -> AreaCounts:
    """Read and check everything; one `InputError` names all that is wrong. Areas come sorted by id.

    `need_graph` is for fitting: it demands neighbours or boundaries, and applies the limits of the models.

    >>> cases = pd.DataFrame({"area": ["b", "a"], "cases": ["<5", "3"], "e": [1.5, 2.5]})
    >>> counts = read_counts(CountsRequest(cases, "area", "cases", expected="e"), need_graph=False)
    >>> counts.observed.tolist(), counts.upper.tolist()
    ([3.0, 0.0], [3.0, 4.0])
    """
    numeric = [request.observed, request.size_column, *request.covariates]
    table = read_cells(request.cases, request.label_columns, request.table_format, numeric=numeric)
    table = drop_totals(filter_rows(table, request.where), [request.id, *request.strata])
    row_ids = parse_ids(table, request.id)
    positions, ids = pd.factorize(row_ids)
    if not any(ids):
        table.check()
    if need_graph and len(ids) > MAX_FITTED_AREAS:
        raise InputError(
            f"{table.source} has {len(ids):,} areas; a model can be fitted to {MAX_FITTED_AREAS:,}. "
            "Use coarser areas, or one region at a time with --where."
        )
    cells = read_area_cells(table, request, ids, positions)
    memberships = _memberships(table, request, row_ids)
    covariates = {column: _covariate(table, request, column, row_ids) for column in request.covariates}
    try:
        areas = read_areas(
            ids[ids != ""],
            request.boundaries,
            request.boundary_id or request.id,
            request.neighbours,
            boundary_layer=request.boundary_layer,
            need_graph=need_graph,
        )
    except InputError as error:
        raise InputError(*table.problems, *error.problems) from None
    table.check()

    cells = replace(cells, ids=areas.ids, areas=np.argsort(areas.order)[positions])
    counts, expected = area_totals(table, request, cells)
    _check_totals(table, request, areas.ids, counts, expected, need_graph)
    first_rows = np.unique(cells.areas, return_index=True)[1]
    levels = {request.id: areas.ids}
    levels |= {column: _with_zeros(labels[first_rows], areas.ids) for column, labels in memberships.items()}
    names = None if request.name is None else {request.id: _names(table[request.name], cells.areas, areas.ids)}
    return AreaCounts(
        Hierarchy.from_memberships(levels, areas.graph, areas.polygons, areas.crs, names),
        counts.lower,
        expected,
        counts.upper if counts.suppressed.any() else None,
        {column: values[first_rows] for column, values in covariates.items()},
        request.origin(request.id, (*table.notes, *areas.notes)),
    )


def _conflicts(keys: np.ndarray, values: np.ndarray) -> list[str]:
    """The keys that have several values, as "key (one, other)"."""
    pairs = pd.DataFrame({"key": pd.Series(keys, dtype=object), "value": pd.Series(values, dtype=object)})
    pairs = pairs[(keys != "") & (values != "") & pd.notna(values)]
    pairs = pairs[pairs["key"].duplicated(keep=False)].drop_duplicates()
    split = pairs[pairs["key"].duplicated(keep=False)].sort_values(["key", "value"])
    return [f"{key} ({listing(found, 3)})" for key, found in split.groupby("key")["value"].agg(list).items()]


def _memberships(table: Table, request: CountsRequest, ids: np.ndarray) -> dict[str, np.ndarray]:
    memberships = {column: parse_ids(table, column, one_spelling=True) for column in request.levels}
    for (child, children), (parent, parents) in pairwise([(request.id, ids), *memberships.items()]):
        if split := _conflicts(children, parents):
            remedy = "Give each area one parent."
            if child != request.id:
                upside_down = not _conflicts(parents, children)
                remedy = "List the levels from finer to coarser." if upside_down else f"Give each {child} its own code."
            table.problems.append(f"{table.source}: {child} {listing(split)} in more than one {parent}. {remedy}")
        if dates := sorted(label for label in set(parents) if not label.isalnum() and range_from_date(label)):
            table.notes.append(
                f"{table.source}: {parent} {listing(dates, 3)} may be codes that a spreadsheet turned into dates. "
                "They are used as they stand."
            )
    return memberships


def _covariate(table: Table, request: CountsRequest, column: str, ids: np.ndarray) -> np.ndarray:
    values = parse_numbers(table, column, missing=request.missing)
    known = values[~np.isnan(values)]
    if len(known) > 1 and known.min() == known.max():
        table.problems.append(
            f"{table.source}: the covariate {column!r} is {known[0]:g} everywhere, so it can explain nothing. Omit it."
        )
    if request.strata and (varying := _conflicts(ids, values)):
        table.problems.append(
            f"{table.source}: the covariate {column!r} varies within {request.id} {listing(varying, 5)}. "
            "Give each area one value."
        )
    return values


def _with_zeros(labels: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Parents' codes with their lost leading zeros, where the children's ids start with the padded codes."""
    codes = labels.astype(str)
    if np.strings.isdigit(codes).all() and np.strings.startswith(ids, "0").any():
        for width in range(np.strings.str_len(codes).max(), np.strings.str_len(ids).min()):
            padded = np.strings.zfill(codes, width)
            if np.strings.startswith(ids, padded).all():
                return padded
    return codes


def _names(names: np.ndarray, areas: np.ndarray, ids: np.ndarray) -> dict[str, str]:
    """Each area's name, or its id if it has none. Of several, the last in the alphabet, whatever the row order."""
    best = [""] * len(ids)
    for area, name in zip(areas.tolist(), names, strict=True):
        best[area] = max(best[area], name)
    return {area: name[:MAX_LABEL_LENGTH] or area for area, name in zip(ids.tolist(), best, strict=True)}


def _check_totals(
    table: Table, request: CountsRequest, ids: np.ndarray, counts: Counts, expected: np.ndarray, fitting: bool
) -> None:
    if len(ids) < 2:
        raise InputError(f"{table.source} has only one area, {ids[0]}. Supply at least two to compare.")
    if counts.missing.all():
        raise InputError(f"{table.source}: every area's count in {request.observed!r} is missing. Supply some counts.")
    if not (expected[~counts.missing] > 0).any():
        cause = f"{request.size_column!r} is 0" if request.expected else "there are no cases or no people"
        raise InputError(f"{table.source}: {cause} in every area, so there are no risks to compare. Check the columns.")
    if (impossible := (expected == 0) & (counts.lower > 0)).any():
        table.problems.append(
            f"{table.source}: {request.id} {listing(ids[impossible])} have cases, but people only in strata that have "
            "no cases anywhere. Use broader strata."
        )
    cases, due = counts.upper[~counts.missing].sum(), expected[~counts.missing].sum()
    if request.expected and not due / 10 <= cases <= due * 10:
        table.notes.append(
            f"There are {cases:,.0f} cases where {due:,.1f} are expected. Check that {request.size_column!r} holds "
            "expected counts; populations go in --population."
        )
    if fitting and (wide := counts.upper - counts.lower > MAX_RANGE_WIDTH).any():
        table.problems.append(
            f"{table.source}: the counts of {request.id} {listing(ids[wide])} are ranges more than "
            f"{MAX_RANGE_WIDTH:,} wide, the limit. Narrow them, or leave those cells blank to treat them as missing."
        )
    table.check()
