"""`--recode` and `--recode-file`: other values in place of a table's own."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from nestmap.datasets.ledger import Recoded
from nestmap.errors import InputError, listing, suggestion
from nestmap.geography.ids import id_key, restore_ids
from nestmap.options.declaration import Source
from nestmap.options.recodings import Recoding
from nestmap.reading.tables.sources import TableFormat
from nestmap.reading.tables.table import Opened, Table, read_cells
from nestmap.text import column_positions, fold, tidy

BEFORE = " before --recode"
"""Ends the name of a further column with the file's own values, where several of them became one."""

_PREFIXED = re.compile(r"(?:(cases|population):\s*)?(.*)", re.DOTALL)


def recodings_in(source: Source, encoding: str | None) -> list[Recoding]:
    opened = Opened.of(source, TableFormat(encoding, sheet_flag=None), "The table of recodings")
    table = read_cells(opened, ["column", "old", "new"], has_footer=False)
    table.complain(table["column"] == "", "column", "no value", "Name the column on every row.")
    table.check()
    named = (_PREFIXED.fullmatch(column) for column in table["column"])
    return [
        Recoding(column[2], old, new, column[1])
        for column, old, new in zip(named, table["old"], table["new"], strict=True)
        if column
    ]


def columns_meant(recoding: Recoding, header: Sequence[str]) -> list[str]:
    """The names in a header that a recoding is for. Its column may be a pattern with `*`."""
    pattern = re.compile(".*".join(map(re.escape, fold(recoding.column).split("*"))))
    named = [header[at] for at in column_positions(recoding.column, header)]
    return named or [name for name in header if name and pattern.fullmatch(fold(name))]


def _is_for(recoding: Recoding, column: str, header: Sequence[str]) -> bool:
    """`column` is spelt as an option names it."""
    in_the_file = [header[at] for at in column_positions(column, header)] or [column]
    return in_the_file[0] in columns_meant(recoding, header if column_positions(column, header) else [column])


def _matches(values: list[str], recodings: Sequence[Recoding], codes: dict[str, str]) -> dict[str, Recoding]:
    """The recoding of each value. One that matches no value exactly takes those that differ only in case or zeros.

    A value with a label also goes by its code.
    """
    present, by_key = set(values), dict[str, list[str]]()
    for value, plain in zip(values, restore_ids(values), strict=True):
        for key in {id_key(plain), id_key(codes.get(value, plain))}:
            by_key.setdefault(key, []).append(value)
    found: dict[str, Recoding] = {}
    # What is said of one table overrules what is said of all.
    for each in sorted(recodings, key=lambda each: each.table is None):
        old = tidy(each.old)
        for value in [old] if old in present else by_key.get(id_key(restore_ids([old])[0]), ()):
            earlier = found.setdefault(value, each)
            if tidy(earlier.new) != tidy(each.new) and earlier.table == each.table:
                raise InputError(
                    f"The value {value!r} of {each.column!r} is recoded as {earlier.new!r} and as {each.new!r}. "
                    "Give it one new value."
                )
    return found


def recoded(table: Table, recodings: Sequence[Recoding], columns: Sequence[str] | None = None) -> Table:
    """The table with the new values in all its columns, or in these. No new value is recoded again."""
    changed, done, categorical = {}, [], dict(table.categorical)
    for column in table.cells.columns if columns is None else columns:
        if not (own := [each for each in recodings if _is_for(each, column, table.header)]):
            continue
        codes, values = pd.factorize(table[column])
        labelled = dict(table.codings[column].codes) if column in table.codings else {}
        labels = {id_key(code): label for label, code in labelled.items()}
        found = _matches(
            values.tolist(), [each._replace(new=labels.get(id_key(each.new), each.new)) for each in own], labelled
        )
        new = np.array([tidy(found[value].new) if value in found else value for value in values], dtype=object)
        rows = np.bincount(codes)
        done += [
            Recoded(table.source, column, old, new[at], int(rows[at])) for at, old in enumerate(values) if old in found
        ]
        changed[column] = new[codes]
        if column not in table.numeric and len(set(map(id_key, restore_ids(new.tolist())))) < len(values) and found:
            changed[column + BEFORE] = table[column]
        if column in categorical:
            categorical[column] = tuple(tidy(found[old].new) if old in found else old for old in categorical[column])
    if not changed:
        return table
    cells = table.cells.assign(**changed).astype(object)
    return replace(table, cells=cells, categorical=categorical, recoded=(*table.recoded, *done))


def unused_recodings(
    recodings: Sequence[Recoding], tables: Sequence[Table], others: Sequence[Sequence[str]]
) -> tuple[list[str], list[str]]:
    """Notes on the recodings that changed nothing in the `tables`, and warnings of those that look misspelt.

    `others` are the headers of the further tables. A column that no table has is an error.
    """
    headers = [*([*table.header, *table.cells] for table in tables), *others]
    for each in recodings:
        if not any(columns_meant(each, header) for header in headers):
            names = dict.fromkeys(name for table in tables for name in table.header if name)
            raise InputError(
                f"--recode is for the column {each.column!r}, which no table has. {suggestion(each.column, names)}"
            )
    used = Counter(id_key(restore_ids([done.old])[0]) for table in tables for done in table.recoded)
    used.update(id_key(code) for table in tables for coding in table.codings.values() for code in coding.codes.values())
    idle, warnings = [], []
    for each in recodings:
        if used[id_key(restore_ids([tidy(each.old)])[0])] or any(columns_meant(each, header) for header in others):
            continue
        values = {
            value
            for table in tables
            for column in table.cells
            if _is_for(each, column, table.header)
            for value in pd.unique(table[column])
        } - {tidy(other.new) for other in recodings}
        near = [] if each.old.isdecimal() else get_close_matches(each.old, sorted(values), 1, 0.8)
        if near:
            warnings.append(
                f"--recode {str(each)!r} matched no cell, and {near[0]!r} stays as it is. If you meant that, "
                "correct the spelling."
            )
        else:
            idle.append(repr(str(each)))
    return [f"--recode matched no cell for {listing(idle, 5)}."] if idle else [], warnings
