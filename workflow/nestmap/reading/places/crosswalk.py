"""A crosswalk: the share of each area that lies in each region of another geography."""

import numpy as np
import pandas as pd

from nestmap.datasets.regions import Regions
from nestmap.errors import InputError, listing
from nestmap.geography.hierarchy import Hierarchy
from nestmap.geography.ids import match_ids
from nestmap.options.checks import parse_filters
from nestmap.reading.opening import open_other
from nestmap.reading.recoding import recoded
from nestmap.reading.request import TableRequest
from nestmap.reading.tables.table import read_cells
from nestmap.reading.values.labels import parse_ids
from nestmap.reading.values.numbers import parse_numbers
from nestmap.text import fold

_WEIGHT = "weight"
# Each row takes as much memory as an area does, for its draws in every period.
_MOST_PIECES, _MOST_PIECES_AN_AREA = 20_000, 10


def read_crosswalk(hierarchy: Hierarchy, sizes: np.ndarray, request: TableRequest) -> Regions:
    """`sizes` are the people or expected cases of the finest areas, one layer after another."""
    opened, finest = (
        open_other(request.option("crosswalk"), request, "The crosswalk", "crosswalk_sheet"),
        hierarchy.finest,
    )
    [key] = parse_filters(request.join, "--join").get(finest.name, [finest.name])
    header = opened.header([key])
    weighted = _WEIGHT in map(fold, header)
    others = [column for column in header if column and fold(column) not in (fold(key), _WEIGHT)]
    if len(others) != 1:
        raise InputError(
            f"{opened.name} has the columns {listing(header)}. A crosswalk has the areas' ids in {key!r}, one column "
            f"of regions, and perhaps a column {_WEIGHT!r}. Keep only those."
        )
    table = read_cells(opened, [key, *others], numeric=([_WEIGHT] if weighted else []))
    table = recoded(table, request.recodings_of(None))
    most = max(_MOST_PIECES * finest.size // len(sizes), _MOST_PIECES_AN_AREA * finest.size)
    if len(table) > most:
        raise InputError(
            f"{opened.name} has {len(table):,} rows, and the limit for these areas and periods is {most:,}. Use fewer "
            "or larger regions, or split the crosswalk over several runs."
        )
    labels, regions = parse_ids(table, key), parse_ids(table, others[0], one_spelling=True)
    matches = match_ids(list(set(labels)), finest.ids.tolist())
    areas = pd.Index(finest.ids).get_indexer([matches.get(label, "") for label in labels])
    table.complain((areas < 0) & (labels != ""), key, "an id that the cases lack", "Correct it, or remove the row.")
    weights = parse_numbers(table, _WEIGHT, allow_negative=False) if weighted else np.ones(len(table))
    if weighted:
        table.complain(
            weights > 1 + 1e-6, _WEIGHT, "over 1", "Give the share of the area's people who live in the region."
        )
    repeated = pd.DataFrame({"area": areas, "region": regions}).duplicated().to_numpy() & (areas >= 0)
    table.complain(repeated, key, "a second row for one area and region", "Keep one, with the sum of their weights.")
    table.check()
    ids, members = np.unique(regions.astype(str), return_inverse=True)
    expected = sizes.reshape(-1, finest.size).sum(axis=0)
    if (empty := np.bincount(members, weights * expected[areas]) == 0).any():
        raise InputError(
            f"{opened.name}: nobody lives in {listing(ids[empty])}, whose weights or areas' populations are all 0. "
            "Correct them, or remove those rows."
        )
    name = f"{others[0]} (crosswalk)" if others[0] in (*hierarchy.level_names, "all") else others[0]
    return Regions(name, ids, areas[kept := weights > 0], members[kept], np.minimum(weights[kept], 1))
