"""Rows that coincide once their labels are recoded. They are summed, whereas true duplicates are still refused."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.errors import listing
from nestmap.geography.ids import id_key
from nestmap.reading.labelling import Reading
from nestmap.reading.recoding import BEFORE
from nestmap.reading.rows import Axis, Role, Rows, first_rows
from nestmap.reading.same_people import check_summed_sizes, counted_once, with_shared_axes
from nestmap.reading.strata import with_found_strata
from nestmap.reading.totals.overlaps import check_overlaps
from nestmap.reading.values.numbers import suppressed_range


def told_apart(rows: Rows, reading: Reading) -> Rows:
    """The rows with the further columns that tell them apart, and with one row for those that `--recode` merged."""
    sheet, table = reading.sheet, rows.table
    columns = [name.removesuffix(BEFORE) for name in table.cells if name.endswith(BEFORE)]
    columns = [column for column in columns if column not in sheet.attributes]
    if not columns and not rows.log.merges:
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
    rows = _with_absent_parts(rows, reading, cells, kept)
    if not (merged := (np.bincount(cells) > 1)[cells]).any():
        return replace(rows, axes=tuple(kept))

    reading.check(rows.take(merged))
    rows.tell(f"rows that coincide after --recode were summed: {rows.describe(merged, kept)}.")
    # Two causes that are merged may each repeat the population, which two areas or two ages never do.
    causes = {name: axis for name, axis in old.items() if roles.get(name, Role.SUMMED) in (Role.SUMMED, Role.STRATUM)}
    if reading.observed:
        rows = with_shared_axes(rows, reading.request.size_is_expected, list(causes.values()))
        for column, axis in causes.items():
            own = replace(
                rows, axes=(*(each for each in rows.others(axis) if each.name != column), replace(axis, name=column))
            )
            check_overlaps(replace(own, shared=(column,) if rows.shared else ()).take(merged), reading.request, column)
        rows = counted_once(rows)
    else:
        check_summed_sizes(rows, list(causes.values()), "populations")
    is_new = np.zeros(len(rows), dtype=bool)
    for column in (column for column in columns if column in sheet.ids):
        is_new |= table[column][rows.at] != old[column].values
    rows = _with_one_description(rows, reading, cells, merged & (np.bincount(cells, ~is_new) == 0)[cells])
    # A sum is described by its first row, which should be that of the area that took the others in.
    order = np.argsort(is_new, kind="stable")
    summed = rows.take(order).summed([axis.take(order) for axis in apart])
    return replace(summed, axes=summed.axes[:-1])


def _parts_due(rows: Rows, reading: Reading, column: str, cells: np.ndarray) -> np.ndarray:
    """For each cell, the number of a column's old values that should have a row there.

    Those are its own and any that stand beside them in another cell, here or in the population table. So two counties
    that merged in some year are not due beside the county that followed them.
    """
    table, request = rows.table, reading.request
    codes, values = pd.factorize(table[column + BEFORE if column + BEFORE in table.cells else column][rows.at])
    keys = np.array([id_key(value) for value in values], dtype=object)[codes]
    present = pd.Series(keys).groupby(cells).agg(frozenset)
    together = {each for each in set(present) if len(each) > 1}
    if reading.observed:
        shared = {id_key(each.old) for each in request.recodings if each.table is None}
        together |= {each for each in rows.log.merges if each & shared}
    else:
        rows.log.merges |= together
    due = {own: len(own.union(*(other for other in together if other & own))) for own in set(present)}
    return np.array([due[own] for own in present])


def _with_absent_parts(rows: Rows, reading: Reading, cells: np.ndarray, kept: Sequence[Axis]) -> Rows:
    """A sum would hide that one of its rows is absent, so that gets the meaning of `--absent-rows` here."""
    request, sheet = reading.request, reading.sheet
    columns = [name.removesuffix(BEFORE) for name in rows.table.cells if name.endswith(BEFORE)]
    columns += [*sheet.ids, *(column for _, column in sheet.axes.values())] if rows.log.merges else []
    due = np.prod(
        [
            _parts_due(rows, reading, column, cells)
            for column in dict.fromkeys(columns)
            if column not in sheet.attributes
        ],
        axis=0,
    )
    lacking = np.zeros(len(rows))
    lacking[first_rows(cells)] = np.maximum(due - np.bincount(cells), 0)
    if not lacking.any() or request.absent == "empty":
        return rows
    told = f"some of the values that --recode merges have no row for {rows.describe(lacking > 0, kept)}"
    if request.absent is None:
        rows.refuse(
            f"{told}. Add those rows, or say what they mean: --absent-rows zero for no cases, suppressed for a hidden "
            "count, missing for an unknown one, or empty if the other rows already hold their cases and people."
        )
        return rows
    has_own_people = reading.sizes and not (pd.Series(rows.size).groupby(cells).nunique() == 1).all()
    if has_own_people and request.absent != "missing":
        rows.tell(
            f"{told}, so their people are lacking there, and those rates may be too high. Add the rows.", serious=True
        )
    if not reading.observed:
        return rows
    least, most = {"zero": (0, 0), "missing": (np.nan, np.nan)}.get(request.absent) or suppressed_range(
        request.suppressed or ""
    )
    rows.tell(f"{told}. They were read as --absent-rows says.")
    lower, upper = (
        np.where(lacking > 0, own + lacking * more, own) for own, more in ((rows.lower, least), (rows.upper, most))
    )
    return replace(rows, lower=lower, upper=upper)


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
