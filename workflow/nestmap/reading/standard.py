"""The standard population that a user names: a built-in one, or a table of their own."""

import re
from pathlib import Path

import numpy as np

from nestmap.datasets.ages import AgeGroup, finest_groups
from nestmap.datasets.standards import TITLES, Standard, built_in_standard
from nestmap.errors import InputError, listing, suggestion
from nestmap.reading.tables.formats import open_table
from nestmap.reading.tables.sources import TableFormat
from nestmap.reading.tables.table import read_cells
from nestmap.reading.values.ages import read_ages
from nestmap.reading.values.numbers import parse_numbers
from nestmap.text import fold, tidy

_AGE = re.compile(r"(?<![a-z])age")
_SIZES = tuple(map(re.compile, ("standard|std", "weight|share|proportion", "pop|million|persons|count|size")))


def _columns(header: list[str]) -> tuple[str, str] | None:
    """The columns of ages and of sizes: by their names, or else the only two."""
    names = [tidy(cell) for cell in header if tidy(cell)]
    ages = [name for name in names if _AGE.search(fold(name))] or (names[:1] if len(names) == 2 else [])
    others = [name for name in names if name not in ages[:1]]
    choices = [others, *([name for name in others if pattern.search(fold(name))] for pattern in _SIZES)]
    sizes = next((choice for choice in choices if len(choice) == 1), None)
    is_header = sizes and any(character.isalpha() for character in sizes[0])
    return (ages[0], sizes[0]) if ages and sizes and is_header else None


def _find_columns(path: Path) -> tuple[str, str]:
    opened = open_table(path, TableFormat())
    if isinstance(opened, list):
        headers = (cells for layout in opened for _, cells in layout.rows() if layout.separator != " ")
    else:
        headers = (cells for cells in [[str(name) for name in opened.columns]])
    found = next(filter(None, map(_columns, headers)), None)
    if found is None:
        raise InputError(
            f"{path.name} is not a standard population. Give it a header with the columns 'age' and 'population', "
            "and a row for each age group."
        )
    return found


def read_standard(path: Path) -> tuple[tuple[AgeGroup, ...], np.ndarray]:
    """The age groups and their sizes. A group may be on several rows, if they agree."""
    age, size = _find_columns(path)
    table = read_cells(path, [age], TableFormat(sheet_flag=None), numeric=[size])
    numbers = parse_numbers(table, size, whole=True, allow_negative=False)
    meanings = read_ages(table, age)
    sizes: dict[AgeGroup, set[float]] = {}
    for label, number in zip(table[age], numbers, strict=True):
        if isinstance(group := meanings[label], AgeGroup):
            sizes.setdefault(group, set()).add(number)
    if conflicts := [group for group, found in sizes.items() if len(found) > 1]:
        raise InputError(f"{path.name} has several values of {size!r} for ages {listing(conflicts)}. Give each one.")
    ages = finest_groups(sizes, f"{path.name}, column {age!r}")
    return ages, np.array([sizes[group].pop() for group in ages])


def load_standard(source: str | Path) -> Standard:
    """A built-in standard by name, or a table with a column of ages and one of populations or weights."""
    if (name := str(source).lower()) in TITLES:
        return built_in_standard(name)
    if not Path(source).is_file():
        raise InputError(f"The standard {str(source)!r} is neither built in nor a file. {suggestion(source, TITLES)}")
    return Standard(Path(source).name, *read_standard(Path(source)))
