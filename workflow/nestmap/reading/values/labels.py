"""Columns that label rows: ids, filters and totals."""

import re
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.errors import listing
from nestmap.geography.ids import EXPONENT, id_key, restore_ids
from nestmap.reading.tables.table import Table
from nestmap.text import fold

MAX_LABEL_LENGTH = 200

NO_LABEL = {"", "#N/A", "#REF!", "#VALUE!", "NaN", "nan", "NULL", "<NA>", "N/A", "n/a", "."}
_TOTAL = re.compile(
    r"((grand|sub|state|national|overall)[- ]?)?totals?( .*|:)?|sum|overall|totale|totaal|gesamt|insgesamt|summe"
    r"|all( (areas|counties|districts|regions|ages|races|sexes|persons|years|groups))?|both( sexes)?|male and female",
    re.IGNORECASE,
)
_LIKE_A_TOTAL = re.compile(
    r"(all\b(?! other)|(grand )?total|overall|combined|males? (and|&) females?|both (sexes|genders)).*"
    r"|persons|people|everyone|any|ambos( sexos)?|ensemble|todos|todas|tous|alle"
)
_SPLITS_PEOPLE = re.compile(r"year|period|month|quarter|sex|gender|race|ethnic|\bage")
_UNKNOWN = re.compile(
    r"\b(unknown|not (stated|known|reported|specified)|unspecified|unassigned|unallocated|missing|ignorad[oa]"
    r"|desconocid[oa]|inconnue?|unbekannt)\b",
    re.IGNORECASE,
)


def parse_ids(table: Table, column: str, *, one_spelling: bool = False) -> np.ndarray:
    """A column as text ids, without the `.0` of a spreadsheet. Faults go to `table.problems`.

    With `one_spelling`, labels that differ only in case or leading zeros are a fault.
    """
    codes, values = pd.factorize(table[column])
    labels = restore_ids(values.tolist())
    # NA is R's blank, unless it stands among other two-letter codes, as for Naples.
    blanks = NO_LABEL if all(len(label) in (0, 2) and not label.isdigit() for label in labels) else NO_LABEL | {"NA"}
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


def says_total(label: str) -> bool:
    """Whether a label can only be that of a total."""
    return not label.isdigit() and bool(_TOTAL.fullmatch(label))


def suggests_total(label: str) -> bool:
    """Whether a stratum's label reads like a total, which its numbers have yet to bear out."""
    return bool(_LIKE_A_TOTAL.fullmatch(fold(label)))


def says_unknown(label: str) -> bool:
    return bool(_UNKNOWN.search(label))


def splits_people(name: str) -> bool:
    """Whether a column is named for something in which people differ, and not only cases."""
    return bool(_SPLITS_PEOPLE.search(fold(name).replace("_", " ")))


def is_aside(label: str) -> bool:
    """Whether a label stands apart from its column's scale, as a blank, a total or an unknown does."""
    return not label or says_total(label) or suggests_total(label) or says_unknown(label)


def testing(cells: np.ndarray, test: Callable[[str], object]) -> np.ndarray:
    """Test each distinct cell once."""
    codes, values = pd.factorize(cells)
    return np.array([bool(test(value)) for value in values], dtype=bool)[codes]


__getattr__ = moved_from(__name__)
