"""Columns that label rows: ids, filters and totals."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from nestmap.errors import InputError, listing, suggestion
from nestmap.geography.ids import EXPONENT, id_key, restore_ids
from nestmap.reading.tables.table import Table
from nestmap.text import fold

MAX_LABEL_LENGTH = 200

_NO_LABEL = {"", "#N/A", "#REF!", "#VALUE!", "NaN", "nan", "NULL", "<NA>", "N/A", "n/a", "."}
_TOTAL = re.compile(
    r"((grand|sub|state|national|overall)[- ]?)?totals?( .*|:)?|sum|overall|totale|totaal|gesamt|insgesamt|summe"
    r"|all( (areas|counties|districts|regions|ages|races|sexes|persons|years|groups))?|both( sexes)?|male and female",
    re.IGNORECASE,
)


def _where(cells: np.ndarray, test: Callable[[str], object]) -> np.ndarray:
    """Test each distinct cell once."""
    codes, values = pd.factorize(cells)
    return np.array([bool(test(value)) for value in values], dtype=bool)[codes]


def parse_ids(table: Table, column: str, *, one_spelling: bool = False) -> np.ndarray:
    """A column as text ids, without the `.0` of a spreadsheet. Faults go to `table.problems`.

    With `one_spelling`, labels that differ only in case or leading zeros are a fault.
    """
    codes, values = pd.factorize(table[column])
    labels = restore_ids(values.tolist())
    # NA is R's blank, unless it stands among other two-letter codes, as for Naples.
    blanks = _NO_LABEL if all(len(label) in (0, 2) and not label.isdigit() for label in labels) else _NO_LABEL | {"NA"}
    ids = np.array(["" if label in blanks else label for label in labels], dtype=object)
    rounded = np.array(["+" in label and bool(EXPONENT.fullmatch(label)) for label in labels], dtype=bool)
    long = np.array([len(label) > MAX_LABEL_LENGTH for label in labels], dtype=bool)
    table.complain((ids == "")[codes], column, "no value", "Fill it in on every row, or remove the row.")
    remedy = "Export the table again with this column formatted as text."
    table.complain(rounded[codes], column, "an id that a spreadsheet rounded", remedy)
    table.complain(long[codes], column, f"more than {MAX_LABEL_LENGTH} characters", "Use a shorter code.")
    ids[long] = ""
    if one_spelling:
        spellings = defaultdict(list)
        for label in sorted(set(ids)):
            spellings[id_key(label)].append(repr(label))
        if mixed := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
            table.problems.append(
                f"{table.source}, column {column!r}: {listing(mixed)} differ only in spelling. "
                "Spell each one way, or give them distinct names."
            )
    return ids[codes]


def parse_filters(where: Sequence[str]) -> dict[str, list[str]]:
    """The values to keep in each column.

    >>> parse_filters(["Year=2019", "Year = 2020"])
    {'Year': ['2019', '2020']}
    """
    filters = defaultdict(list)
    for condition in where:
        column, equals, value = (part.strip() for part in condition.partition("="))
        if not (column and equals):
            raise InputError(f"--where is {condition!r}. Write COLUMN=VALUE, such as Year=2020.")
        filters[column].append(value)
    return dict(filters)


def filter_rows(table: Table, where: Sequence[str]) -> Table:
    """Keep the rows that have, in every column named in `where`, one of the values given for it."""
    keep = np.ones(len(table), dtype=bool)
    for column, wanted in parse_filters(where).items():
        codes, values = pd.factorize(table[column])
        keys = [id_key(value) for value in restore_ids(values.tolist())]
        wanted_keys = [id_key(value) for value in restore_ids(wanted)]
        for value, key in zip(wanted, wanted_keys, strict=True):
            if key not in keys:
                raise InputError(f"{table.source} has no row with {column}={value}. {suggestion(value, values)}")
        keep &= np.isin(keys, wanted_keys)[codes]
    if not keep.any():
        raise InputError(f"{table.source} has no row with all of {listing(where)}. Loosen --where.")
    if where:
        table.notes.append(f"{table.source}: {keep.sum():,} of {len(table):,} rows have {listing(where)}.")
    return table.select(keep)


def drop_totals(table: Table, keys: Sequence[str]) -> Table:
    """Leave out rows that sum others: a key column says "Total" or "All", or is blank in a row that starts so."""
    totals = np.zeros(len(table), dtype=bool)
    for column in keys:
        named = _where(table[column], _TOTAL.fullmatch)
        blank = table[column] == ""
        if not (named | blank).all():
            totals |= named
        totals[blank] |= _where(table.leading[blank], lambda label: _TOTAL.fullmatch(fold(label)))
    if totals.all() or not totals.any():
        return table
    table.notes.append(f"{table.source}: totals were left out, in row {listing(table.rows[totals], 5)}.")
    return table.select(~totals)
