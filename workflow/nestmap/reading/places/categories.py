"""A covariate of categories, as an indicator for each but the reference."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.errors import listing, suggestion
from nestmap.reading.tables.table import Table
from nestmap.reading.values.numbers import is_missing
from nestmap.text import fold

MOST_CATEGORIES = 30
_NUMBER_LIKE = re.compile(r"[^a-z]*(\de[-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)


def has_categories(table: Table, column: str, missing: tuple[str, ...]) -> bool:
    """Whether a column was declared as categories, or has only words."""
    values = set(table[column][~is_missing(table, column, missing)])
    wordy = not any(_NUMBER_LIKE.fullmatch(value) and value.isascii() for value in values)
    return column in table.categorical or (bool(values) and wordy)


def as_codes(table: Table, column: str, missing: tuple[str, ...]) -> tuple[Table, list[str]]:
    """The table with each category's position in place of its label, and the labels. Case does not tell them apart."""
    values = table[column]
    # "None" is a category as often as it is a blank.
    blank = is_missing(table, column, missing) & (np.array([fold(value) for value in values]) != "none")
    spellings = {fold(value): value for value in sorted(set(values[~blank]), reverse=True)}
    declared = [fold(label) for label in table.categorical.get(column, ())]
    keys = [key for key in dict.fromkeys([*declared, *sorted(spellings)]) if key in spellings]
    codes = pd.Index(keys).get_indexer([fold(value) for value in values]).astype(str).astype(object)
    cells = table.cells.copy()
    cells[column] = np.where(blank, "", codes)
    return replace(table, cells=cells), [spellings[key] for key in keys]


def indicators(
    table: Table, column: str, codes: np.ndarray, labels: list[str], reference: str | None
) -> dict[str, np.ndarray]:
    """Named `column[category vs reference]`. The default reference is the first declared, or the commonest."""
    present, areas = np.unique(codes[~np.isnan(codes)].astype(int), return_counts=True)
    found = {fold(labels[code]): code for code in present}
    if len(present) > MOST_CATEGORIES:
        table.problems.append(
            f"{table.source}: the covariate {column!r} has {len(present):,} categories, and the most is "
            f"{MOST_CATEGORIES}. Merge some or, if they are places, give the column as a --level."
        )
        return {}
    if reference is not None and fold(reference) not in found:
        advice = suggestion(reference, [labels[code] for code in present])
        table.problems.append(f"{table.source}: no area's {column!r} is {reference!r}, the reference. {advice}")
        return {}
    if len(present) < 2:
        return {}
    base = found[fold(reference)] if reference else present[0 if column in table.categorical else areas.argmax()]
    others = [code for code in present if code != base]
    table.notes.append(
        f"The covariate {column!r} is taken for categories: {listing(labels[code] for code in others)}, each against "
        f"{labels[base]}." + ("" if reference else " --reference chooses another.")
    )
    return {
        f"{column}[{labels[code]} vs {labels[base]}]": np.where(np.isnan(codes), np.nan, codes == code)
        for code in others
    }
