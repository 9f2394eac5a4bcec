"""A user's long table, and their map if they have one, as `AgeCounts`."""

import re

import numpy as np
import pandas as pd

from nestmap.datasets.age_counts import AgeCounts
from nestmap.errors import InputError, listing
from nestmap.geography.hierarchy import Hierarchy, Level
from nestmap.reading.cells import Cells
from nestmap.reading.places.areas import read_areas
from nestmap.reading.rates_request import RatesRequest
from nestmap.reading.rows import Rows, describe_cases, read_rows
from nestmap.reading.strata import count_people_once, find_strata, hidden_totals, without_totals
from nestmap.reading.tables.seer import split_county_labels

__all__ = ["RatesRequest", "read_age_counts"]

_UNKNOWN_PLACE = re.compile(r"\b(unknown|not stated)\b", re.IGNORECASE)


def read_age_counts(request: RatesRequest) -> AgeCounts:
    """Read and check everything. Areas come sorted by id, and the origin's notes say what was summed or left out.

    >>> table = pd.DataFrame({"area": ["a", "a"], "age": ["<65", "65+"], "cases": [1, 4], "people": [900, 100]})
    >>> read_age_counts(RatesRequest(table, "area", "age", "cases", "people")).cases.tolist()
    [[1.0, 4.0]]
    """
    rows, strata = _distinct_rows(request)
    labels = sorted(set(rows.values["area"]))
    cases, population, caveat = Cells(rows, labels, strata).totals(request)

    ids, names = split_county_labels(labels) or (labels, None)
    if request.name is not None:
        given = pd.Series(rows.table[request.name]).groupby(rows.values["area"]).max()
        names = [given[label] or label for label in labels]
    try:
        areas = read_areas(
            ids,
            request.boundaries,
            request.boundary_id or request.id[0],
            request.neighbours,
            boundary_layer=request.boundary_layer,
            need_graph=request.has_geography,
        )
    except InputError as error:
        raise InputError(*rows.table.problems, *error.problems) from None
    rows.table.check()
    title = " / ".join(request.id)
    level = Level(title, areas.ids, graph=areas.graph, names=None if names is None else np.array(names)[areas.order])
    origin = request.origin(title, (*rows.table.notes, *areas.notes), caveat)
    hierarchy = Hierarchy((level,), areas.polygons, areas.crs)
    return AgeCounts(hierarchy, rows.ages, cases[areas.order], population[areas.order], origin)


def _distinct_rows(request: RatesRequest) -> tuple[Rows, list[str]]:
    """Rows that count each case and person once, and the columns by which they split an area's age group."""
    rows, strata = read_rows(request), list(request.strata)
    if not strata and rows.values.duplicated(["area", "age"]).any():
        rows = read_rows(request, every_column=True)
        strata = find_strata(rows, [*request.id, request.age, request.observed, request.population])
    groups = rows.groups(strata)
    repeated = np.flatnonzero(np.bincount(groups)[groups] > 1)
    rows.table.select(repeated[np.argsort(groups[repeated], kind="stable")]).complain(
        np.ones(len(repeated), dtype=bool),
        request.id[0],
        f"the same {listing([*request.id, request.age, *strata])} more than once,",
        "Remove the duplicates. If the rows differ by year, sex or the like, name those columns with --strata.",
    )
    rows.table.check()
    for column in strata:
        rows = without_totals(rows, column)
    rows = count_people_once(rows, strata)

    for column in request.id:
        if totals := hidden_totals(rows, rows.table[column]):
            rows.note(f"{column} {listing(totals)} adds up other rows, and was left out.")
            rows = rows.select(~np.isin(rows.table[column], totals))
    people = rows.values.groupby("area")["population"].sum()
    nowhere = [area for area, size in people.items() if size == 0 and _UNKNOWN_PLACE.search(area)]
    if 0 < len(nowhere) < len(people):
        unplaced = rows.values["area"].isin(nowhere).to_numpy()
        cases = describe_cases(rows.values["cases"][unplaced])
        rows.note(f"{listing(nowhere)} is no place and has no population, so it was left out. Its cases: {cases}.")
        rows = rows.select(~unplaced)
    return rows, strata
