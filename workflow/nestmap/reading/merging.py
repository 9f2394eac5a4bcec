"""Rows that coincide once their labels are recoded. They are summed, whereas true duplicates are still refused."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.errors import listing
from nestmap.reading.labelling import Reading
from nestmap.reading.recoding import BEFORE
from nestmap.reading.rows import Axis, Role, Rows
from nestmap.reading.same_people import check_summed_sizes, counted_once, with_shared_axes
from nestmap.reading.strata import with_found_strata


def told_apart(rows: Rows, reading: Reading) -> Rows:
    """The rows with the further columns that tell them apart, and with one row for those that `--recode` merged."""
    sheet, table = reading.sheet, rows.table
    columns = [name.removesuffix(BEFORE) for name in table.cells if name.endswith(BEFORE)]
    columns = [column for column in columns if column not in sheet.attributes]
    if not columns:
        return with_found_strata(rows, reading)
    roles = {column: role for role, column in sheet.axes.values()} | dict.fromkeys(sheet.time_parts, Role.TIME)
    roles |= dict.fromkeys(sheet.ids, Role.AREA)
    for column in (column for column in columns if column not in roles):
        finer = rows.with_axis(reading.further_axis(rows, column, table[column][rows.at]))
        rows = finer if finer.groups().max() > rows.groups().max() else rows
    old = {column: Axis.of(column + BEFORE, Role.SUMMED, table[column + BEFORE][rows.at]) for column in columns}
    rows = with_found_strata(replace(rows, axes=(*rows.axes, *old.values())), reading)
    kept = [axis for axis in rows.axes if axis not in old.values()]
    repeat = pd.Series(rows.groups()).groupby(rows.groups()).cumcount().to_numpy()
    apart = [*kept, Axis("", Role.SUMMED, repeat, np.arange(repeat.max() + 1))]
    cells = rows.groups(apart)
    if not (merged := (np.bincount(cells) > 1)[cells]).any():
        return replace(rows, axes=tuple(kept))

    reading.check(rows.take(merged))
    rows.tell(f"rows that coincide after --recode were summed: {rows.describe(merged, kept)}.")
    for column in columns:
        _check_complete(rows, reading, column, cells)
    # Two causes that are merged may each repeat the population, which two areas or two ages never do.
    causes = [axis for column, axis in old.items() if roles.get(column, Role.SUMMED) in (Role.SUMMED, Role.STRATUM)]
    if reading.observed:
        rows = counted_once(with_shared_axes(rows, reading.request.size_is_expected, causes))
    else:
        check_summed_sizes(rows, causes, "populations")
    is_new = np.zeros(len(rows), dtype=bool)
    for column in (column for column in columns if column in sheet.ids):
        is_new |= table[column][rows.at] != old[column].values
    rows = _with_one_description(rows, reading, cells, merged & (np.bincount(cells, ~is_new) == 0)[cells])
    # A sum is described by its first row, which should be that of the area that took the others in.
    order = np.argsort(is_new, kind="stable")
    summed = rows.take(order).summed([axis.take(order) for axis in apart])
    return replace(summed, axes=summed.axes[:-1])


def _check_complete(rows: Rows, reading: Reading, column: str, cells: np.ndarray) -> None:
    """A sum would hide that one of its rows is absent. That matters where its people come from another table."""
    if not reading.request.has_population_table or (reading.observed and reading.request.absent == "zero"):
        return
    values = pd.DataFrame(
        {"cell": cells, "new": rows.table[column][rows.at], "old": rows.table[column + BEFORE][rows.at]}
    )
    parts = values.groupby("cell")["old"].transform("nunique")
    if (short := (parts < parts.groupby(values["new"]).transform("max")).to_numpy()).any():
        zeros = ", or give --absent-rows zero if they had no cases" if reading.observed else ""
        rows.tell(
            f"some of the values of {column!r} that --recode merges have no row beside {rows.cite(short)}, so those "
            f"sums may be too low. Add the rows{zeros}.",
            serious=True,
        )


def _with_one_description(rows: Rows, reading: Reading, cells: np.ndarray, renamed: np.ndarray) -> Rows:
    """The `renamed` rows make a new area, which can take its name, levels and covariates from none of them."""
    request, table = reading.request, rows.table
    for column in (column for column in reading.sheet.attributes if column not in request.coordinates):
        several = renamed & (pd.Series(table[column][rows.at]).groupby(cells).transform("nunique") > 1).to_numpy()
        if column == request.name:
            blanked = np.where(np.isin(np.arange(len(table)), rows.at[several]), "", table[column])
            table = replace(table, cells=table.cells.assign(**{column: blanked}).astype(object))
        elif several.any():
            rows.refuse(
                f"the rows that --recode merges into {listing(np.unique(rows.area.values[several]), 5)} differ in "
                f"{column!r}. Give them one value there, in the table or with another --recode."
            )
    return replace(rows, table=table)
