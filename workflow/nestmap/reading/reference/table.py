"""The file in `--reference-rates`: cases and people, or rates, by age, stratum and perhaps period."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from nestmap.datasets.ages import AgeGroup
from nestmap.datasets.calendar import Period
from nestmap.datasets.ledger import PER
from nestmap.errors import InputError, listing
from nestmap.geography.ids import match_ids
from nestmap.options.checks import as_columns, parse_conditions, parse_filters
from nestmap.reading.columns import has_column
from nestmap.reading.conditions import meeting
from nestmap.reading.log import Log
from nestmap.reading.opening import open_other
from nestmap.reading.periods.conventions import named_unit, words
from nestmap.reading.periods.meaning import periods_if_all
from nestmap.reading.periods.person_time import are_long, lengths_in_years, names_person_years
from nestmap.reading.recoding import recoded
from nestmap.reading.request import TableRequest
from nestmap.reading.tables.layout import FileLayout
from nestmap.reading.tables.table import Opened, Table, read_cells
from nestmap.reading.values.ages import read_ages
from nestmap.reading.values.labels import says_total, splits_people, suggests_total
from nestmap.reading.values.numbers import parse_numbers
from nestmap.text import column_positions, fold, tidy

CASES, YEARS, AGE, PERIOD = "\0cases", "\0years", "\0age", "\0period"
"""The names of a reference's own columns, which no stratum of a user's can have."""

_AGE = re.compile(r"\bage(s|grp|group)?\b")
_CASES = re.compile(r"\b(cases|deaths|counts?|events|observed)\b")
_PEOPLE = re.compile(r"\b(pop|population|people|persons|person ?years)\b")
_RATE = re.compile(r"\brates?\b")
_NOT_A_RATE = re.compile(r"\b(adjusted|standardi[sz]ed|lower|upper|error|se|ci)\b")
_PER = re.compile(r"per ?((?:\d{1,3}(?:[ ,.]?000)+|\d+)\b|million|thousand|cent)")
_NUMBER_WORDS = {"million": 1e6, "thousand": 1e3, "cent": 100.0}
_NOT_YEARLY = re.compile(r"\b(monthly|weekly|daily|quarterly|(per|a) (month|week|day|quarter))\b")
_MOST_TITLE_ROWS = 50
_FORMS = "Give it a header with the columns 'cases' and 'population', or with a column 'rate' per 100,000 a year."


@dataclass(frozen=True, eq=False)
class Reference:
    """`cells` have the `CASES` in so many person-`YEARS`, by the `strata` and by any `AGE` and `PERIOD`.

    A table of rates has one person-year in each cell, and its cells cannot be pooled, since it is not `weighted`.
    """

    source: str
    cells: pd.DataFrame
    strata: tuple[str, ...]
    weighted: bool


def _column(header: Sequence[str], given: Sequence[str], pattern: re.Pattern[str], source: str) -> str | None:
    """The column that has the name of the cases' own, or else the only one whose heading fits."""
    if len(given) == 1 and (positions := column_positions(given[0], header)):
        return header[positions[0]]
    found = [name for name in header if pattern.search(words(name))]
    if len(found) > 1:
        raise InputError(f"{source}: the columns {listing(map(repr, found))} could each be meant. Keep only one.")
    return found[0] if found else None


def _header_in(layout: FileLayout, request: TableRequest) -> list[str]:
    """The first row that names the cases and the people, or the rates, and that has a row of numbers under it."""
    for (_, cells), (_, below) in pairwise(islice(layout.rows(), _MOST_TITLE_ROWS)):
        with suppress(InputError):
            _measures(header := [tidy(cell) for cell in cells], request, "")
            if len(below) == len(header) and re.search(r"\d", "".join(below)):
                return header
    return []


def _header(opened: Opened, request: TableRequest) -> list[str]:
    """The widest that any separator gives. Headings may hold spaces, so those separate only if nothing else does."""
    layouts = [] if isinstance(opened.content, pd.DataFrame) else opened.content
    widest = max((_header_in(each, request) for each in layouts if each.separator != " "), key=len, default=[])
    spaced = max((_header_in(each, request) for each in layouts if each.separator == " "), key=len, default=[])
    is_spaced = len(widest) < 2 and any(_AGE.search(words(name)) for name in spaced)
    return spaced if is_spaced else widest or opened.header([])


def _measures(header: Sequence[str], request: TableRequest, source: str) -> list[str]:
    """The columns of cases and of people, or else the one of rates."""
    rates = [name for name in header if _RATE.search(words(name)) or _PER.search(words(name))]
    others = [name for name in header if name not in rates and "standard" not in fold(name)]
    cases = _column(others, as_columns(request.observed), _CASES, source)
    people = _column(others, as_columns(request.population), _PEOPLE, source)
    if cases and people:
        return [cases, people]
    if len(rates := [name for name in rates if not _NOT_A_RATE.search(words(name))]) != 1:
        raise InputError(f"{source} is not a table of reference rates: it has {listing(map(repr, header))}. {_FORMS}")
    if _NOT_YEARLY.search(words(rates[0])):
        raise InputError(f"{source}: {rates[0]!r} is not a yearly rate. Convert it, or give the cases and the people.")
    return rates


def _per(heading: str) -> float:
    """The number of people that a column of rates refers to.

    >>> [_per(heading) for heading in ("rate", "Rate per 1,000", "rate_per_million", "rate_per_10k", "rate (%)")]
    [100000.0, 1000.0, 1000000.0, 10000.0, 100.0]
    """
    found = _PER.search(re.sub(r"(?<=\d)k\b", "000", fold(heading).replace("_", " ").replace("%", " per cent")))
    return _NUMBER_WORDS.get(found[1]) or float(re.sub(r"\D", "", found[1])) if found else float(PER)


def spelling_among(label: str, theirs: Sequence[str]) -> str | None:
    """The reference's own way to write a label. A single letter stands for the one word that starts with it.

    >>> spelling_among("M", ["Female", "Male"])
    'Male'
    """
    short = [other for other in theirs if 1 in (len(other), len(label)) and fold(other)[:1] == fold(label)[:1]]
    return match_ids([label], list(theirs)).get(label) or (short[0] if len(short) == 1 and label.isalpha() else None)


def _places(table: Table, request: TableRequest) -> set[str]:
    """The columns that say where a row is: those that options name so, and any that has one value in each area."""
    named = {fold(name) for name in (*request.id_columns, *request.option("levels", ()), request.name or "")}
    ids = [name for name in table.cells if fold(name) in map(fold, request.id_columns)]
    if not ids or len(table.cells[ids].drop_duplicates()) < 2:
        return named
    constant = table.cells.groupby(ids).nunique().max() == 1
    return named | set(map(fold, constant.index[constant]))


def _chosen(table: Table, request: TableRequest, log: Log) -> Table:
    """Apply `--where`, but not to places, since the reference may be the very table that holds the town.

    Ages are matched row by row instead, and a reference of one period serves for any.
    """
    places, groups, own = _places(table, request), (request.by, request.option("outcome")), []
    for each in parse_conditions(request.where):
        if each.table or fold(each.column) in (*places, fold(request.age or "")):
            continue
        is_time = bool(named_unit(each.column))
        if positions := column_positions(each.column, table.header):
            if len(set(table[column := table.header[positions[0]]])) == 1 and is_time:
                continue
            value = spelling_among(each.value, pd.unique(table[column]).tolist()) if each.value.isalpha() else None
            own.append(str(each._replace(column=column, value=value or each.value)))
        elif each.column in groups or (splits_people(each.column) and not is_time):
            log.warnings.append(
                f"{table.source} has no column {each.column!r}, so the rows that are chosen by that are compared with "
                "its rates as they are. If it has rates of their own, give that column the same name."
            )
    if not own:
        return table
    log.notes.append(f"{table.source}: only the rows with {listing(own)} were used.")
    return table.select(meeting(table, own))


def _check_coverage(table: Table, others: Sequence[str], request: TableRequest, log: Log) -> None:
    """Warn of rates that are of one sex or the like, where no option says that the cases are too."""
    chosen = set(map(fold, parse_filters(request.where)))
    for column in (
        name for name in others if splits_people(name) and not named_unit(name) and fold(name) not in chosen
    ):
        if len(labels := set(table[column])) == 1 and not (says_total(label := labels.pop()) or suggests_total(label)):
            log.warnings.append(
                f"{table.source} has rates only for {column} {label!r}. Check that your cases and people are of that "
                "group too."
            )


def _without_totals(table: Table, columns: Sequence[str]) -> Table:
    for column in columns:
        totals = {label for label in set(table[column]) if says_total(label) or suggests_total(label)}
        if totals and len(totals) < len(set(table[column])):
            table = table.select(~np.isin(table[column], list(totals)))
    return table


def _periods(table: Table, labels: Sequence[str], request: TableRequest) -> tuple[str | None, Mapping[str, Period]]:
    """The column of periods, if there is one, and the period of each of its labels."""
    for column in labels:
        is_named = fold(column) == fold(request.time_name or "") or named_unit(column) or "period" in fold(column)
        if is_named and (periods := periods_if_all(pd.unique(table[column]), column)):
            return column, periods
    return None, {}


def _person_years(people: np.ndarray, heading: str, labels: np.ndarray, periods: Mapping[str, Period]) -> np.ndarray:
    """People who are at risk for less than a year are so many fewer person-years."""
    lengths = lengths_in_years(periods) or {}
    if names_person_years(heading) or not lengths:
        return people
    return people * np.array([min(lengths[label], 1) for label in labels])


def _check_repeats(table: Table, cells: pd.DataFrame, others: Sequence[str], weighted: bool, log: Log) -> None:
    """Rows of one cell are summed only if they are of different people, as those of several counties are."""
    keys = [name for name in cells if name not in (CASES, YEARS)]
    repeated = cells.duplicated(keys, keep=False).to_numpy() if keys else np.full(len(cells), len(cells) > 1)
    if not repeated.any():
        return
    # A column of labels has few values, unlike a further measure such as a standard error.
    differing = [name for name in others if 1 < len(set(table[name])) <= max(len(table) / 2, 2)] or others[:1]
    same_people = cells[cells[YEARS] > 0].duplicated([*keys, YEARS], keep=False).mean() > 0.5
    if weighted and not same_people:
        log.notes.append(f"{table.source}: the rows were summed over {listing(map(repr, differing)) or 'their areas'}.")
        return
    how = f", in rows that differ by {listing(map(repr, differing))}" if differing else ""
    why = "They have the same people" if weighted else "Rates without populations cannot be pooled"
    raise InputError(
        f"{table.source} has several rows for one age and stratum{how}, such as row {table.rows[repeated][0]}. {why}, "
        "so keep only those to compare with, or name the column with --strata or --where if your tables have it too."
    )


def _age_column(header: Sequence[str], request: TableRequest, source: str) -> str | None:
    age = _column(header, as_columns(request.age), _AGE, source)
    has_ages = request.age or "age" in (request.wide, request.population_wide)
    if age and not has_ages:
        raise InputError(f"{source} has rates by {age!r}, but no option names the people's ages. Give --age.")
    if has_ages and not age:
        raise InputError(f"{source} has no column {request.age or 'age'!r}. Add the ages, or leave out --age.")
    return age


def read_reference(request: TableRequest, log: Log) -> Reference:
    opened = open_other(request.option("reference_rates"), request, "The table of reference rates", "reference_sheet")
    header = [name for name in _header(opened, request) if name]
    measures = _measures(header, request, opened.name)
    labels = [name for name in header if name not in measures and header.count(name) == 1]
    age = _age_column([name for name in labels if not _RATE.search(words(name))], request, opened.name)
    table = read_cells(opened, list(filter(None, [age])) or measures[:1], numeric=measures, optional=labels)
    table = _chosen(recoded(table, request.recodings_of(None)), request, log)
    table = _without_totals(table, [name for name in labels if name != age])

    strata = {name: header[column_positions(name, header)[0]] for name in request.strata if has_column(header, name)}
    if lacking := [name for name in request.strata if name not in strata]:
        log.tell(f"{opened.name} has no column {listing(map(repr, lacking))}, so nothing is adjusted for that.", True)
    cells = pd.DataFrame({name: table[column] for name, column in strata.items()}, index=range(len(table)))
    if age:
        cells[AGE] = list(map(read_ages(table, age).get, table[age]))
        is_group = np.array([isinstance(group, AgeGroup) for group in cells[AGE]])
        table, cells = table.select(is_group), cells[is_group]
    numbers = [parse_numbers(table, name, whole=len(measures) > 1, allow_negative=False) for name in measures]
    table.check()
    if weighted := len(measures) > 1:
        cells[CASES], cells[YEARS] = numbers
    else:
        cells[CASES], cells[YEARS] = numbers[0] / _per(measures[0]), 1.0
        log.notes.append(f"{opened.name}: {measures[0]!r} was read as cases per {_per(measures[0]):,.0f} a year.")
    time, periods = _periods(table, [name for name in labels if name not in (age, *strata.values())], request)
    if time:
        cells[PERIOD] = list(map(periods.get, table[time]))
        cells[YEARS] = _person_years(cells[YEARS].to_numpy(), measures[1], table[time], periods) if weighted else 1.0
    used = {age, time, *strata.values()}
    _check_repeats(table, cells, others := [name for name in labels if name not in used], weighted, log)
    _check_coverage(table, others, request, log)
    if weighted and not names_person_years(measures[1]) and are_long(periods.values()):
        log.warnings.append(
            f"{opened.name} covers several years at once, and {measures[1]!r} was taken for person-years. If it is, "
            "call it person_years. If it is one year's people, multiply it by the years, or the rates are too high."
        )
    return Reference(opened.name, cells, tuple(strata), weighted)
