"""Rows that split an area's age group further, and rows that add up others."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nestmap.errors import listing
from nestmap.reading.rows import Rows
from nestmap.text import fold

_MEASURE = re.compile(r"\b(rates?|percent|se|error|ci|confidence|lower|upper|expected|standard|weights?|notes?)\b|%")
_TOTAL = re.compile(r"(all\b(?! other)|(grand )?total|both\b|overall|combined|persons$|males? (and|&) females?).*|")
_YEARS = re.compile(r"((?:19|20)\d\d)(?: ?- ?((?:19|20)\d\d))?")
_SPLITS_PEOPLE = re.compile(r"year|period|month|quarter|sex|gender|race|ethnic")
# A column that tells apart only the odd pair of rows hides duplicates; a stratum splits a good share of the cells.
_LEAST_SPLIT = 1.2
# A state's row may hold a few cases whose county is not known.
_UNPLACED_SHARE = 0.05


def find_strata(rows: Rows, used: Sequence[str]) -> list[str]:
    """The fewest columns, of those not `used`, that tell apart the rows of one area and age group."""
    table = rows.table
    levels = {
        column: set(table[column])
        for column in table.cells
        if column not in used and not _MEASURE.search(fold(column).replace("_", " "))
    }
    # A stratum recurs across ages, as a row's number or a measurement does not.
    most = len(table) / max(2, len(rows.ages) / 2)
    candidates = [column for column, values in levels.items() if 1 < len(values) <= most]
    strata: list[str] = []
    cells = rows.groups([]).max() + 1
    for column in sorted(candidates, key=lambda column: len(levels[column])):
        if (split := rows.groups([*strata, column]).max() + 1) >= _LEAST_SPLIT * cells:
            strata, cells = [*strata, column], split
    return strata


def _adds_up(total: np.ndarray, parts: np.ndarray) -> bool:
    """Whether the population and cases by age in `total` are those of all the `parts` together."""
    (people, cases), (part_people, part_cases) = total, parts.swapaxes(0, 1)
    if len(parts) < 2 or not np.allclose(people, part_people.sum(axis=0), rtol=0, atol=0.5) or not np.nansum(cases):
        return False
    surplus = (cases - np.nansum(part_cases, axis=0))[~np.isnan(cases)]
    if len(parts) == 2:
        # In a made-up table with one rate throughout, sizes such as 1, 2 and 3 add up by chance.
        return not surplus.any() and not np.allclose(part_cases[0] * part_people[1], part_cases[1] * part_people[0])
    return surplus.min() >= 0 and (np.isnan(part_cases).any() or surplus.sum() <= _UNPLACED_SHARE * np.nansum(cases))


def hidden_totals(rows: Rows, labels: np.ndarray) -> list[str]:
    """The labels whose numbers are the sum of all the others', or of those just after or before them."""
    codes, names = pd.factorize(labels)
    sums = np.zeros((len(names), 2, len(rows.ages)))
    for position, numbers in enumerate((rows.values["population"].fillna(0), rows.values["cases"])):
        np.add.at(sums[:, position], (codes, rows.values["age"].to_numpy()), numbers.to_numpy())
    sizes, totals = sums[:, 0].sum(axis=1), np.zeros(len(names), dtype=bool)
    ends = None
    # Smallest first, so that states are gone by the time their nation is tried.
    for label in np.argsort(sizes, kind="stable"):
        if ends is None:
            ends = np.append(0, np.cumsum(sizes * ~totals))
        size, spans = sizes[label], []
        if abs(2 * size - ends[-1]) < len(rows.ages):
            spans.append((0, len(names)))
        # With few age groups, some run of a long list would add up by chance.
        if len(rows.ages) > 2 and size > 0:
            spans.append((label + 1, int(np.searchsorted(ends, ends[label + 1] + size + 0.5)) - 1))
            spans.append((int(np.searchsorted(ends, ends[label] - size - 0.5)), label))
        for start, stop in spans:
            parts = [part for part in range(start, stop) if part != label and not totals[part]]
            if _adds_up(sums[label], sums[parts]):
                totals[label], ends = True, None
    return list(names[totals])


def _named_total(rows: Rows, column: str) -> str | None:
    """The level that by its name holds all the others."""
    sizes = rows.values["population"].groupby(rows.table[column]).sum().sort_values(ascending=False, kind="stable")
    spans = {label: _YEARS.fullmatch(fold(label)) for label in sizes.index}
    years = {label: (match[1], match[2] or match[1]) for label, match in spans.items() if match}
    whole = (min(years.values())[0], max(last for _, last in years.values())) if len(years) == len(spans) else None
    named = [label for label in sizes.index if _TOTAL.fullmatch(fold(label)) or (whole and years[label] == whole)]
    # A blank may as well mean "not recorded", and a total is never smaller than a part.
    return next((label for label in named if sizes[label] == sizes.max() and (label or _is_sum(sizes))), None)


def _is_sum(sizes: pd.Series) -> bool:
    return len(sizes) > 2 and bool(np.isclose(2 * sizes.max(), sizes.sum()))


def without_totals(rows: Rows, column: str) -> Rows:
    """Keep either a stratum's total or its parts. The total is preferred, as less of it is withheld."""
    labels, cells = rows.table[column], rows.groups([])
    if len(set(labels)) < 2:
        return rows
    total = _named_total(rows, column)
    if total is not None and len(set(cells[labels == total])) == cells.max() + 1:
        rows.note(f"only the rows whose {column!r} is {total!r} were used, as they hold the others.")
        return rows.select(labels == total)
    totals = set(hidden_totals(rows, labels)) | (set() if total is None else {total})
    if totals:
        rows.note(f"the rows whose {column!r} is {listing(map(repr, sorted(totals)))} are totals, and were left out.")
    return rows.select(~np.isin(labels, list(totals)))


def count_people_once(rows: Rows, strata: list[str]) -> Rows:
    """Say what is summed. A column such as stage splits the cases only, and repeats the population on each row."""
    population = rows.values["population"]
    for column in strata:
        labels = list(dict.fromkeys(rows.table[column]))
        if len(labels) < 2:
            continue
        grouped = population.groupby(rows.groups([other for other in strata if other != column]))
        repeats = grouped.nunique().max() == 1 and grouped.count().max() > 1
        shown = f"{column!r} ({listing(labels, 6)})"
        if repeats and not (_SPLITS_PEOPLE.search(fold(column)) or all(map(_YEARS.fullmatch, labels))):
            population = population.where(grouped.cumcount() == 0, population * 0)
            rows.note(f"cases were summed over {shown}. Its rows repeat one population, which was counted once.")
        else:
            alike = " Its rows have equal populations: check that each counts only its own people." * bool(repeats)
            rows.note(f"cases and populations were summed over {shown}.{alike}")
    return Rows(rows.table, rows.values.assign(population=population), rows.ages)
