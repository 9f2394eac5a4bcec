"""Which of a table's rows are read at all: those that `--where` chooses, and that name a place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.datasets.ledger import TOLERATED
from nestmap.errors import InputError, listing
from nestmap.geography.ids import restore_ids
from nestmap.options.checks import Condition, parse_conditions, parse_filters
from nestmap.reading.conditions import Column, chosen_rows, meeting
from nestmap.reading.labelling import Reading
from nestmap.reading.log import NO_PLACE, NOT_CHOSEN, TOTALS
from nestmap.reading.periods.conventions import named_unit
from nestmap.reading.periods.meaning import periods_if_all
from nestmap.reading.values.labels import NO_LABEL, is_aside, says_total, splits_people, testing
from nestmap.text import fold


def choosing(reading: Reading, where: Sequence[str]) -> Reading:
    """With the rows that meet those of the conditions that need not wait, and that name a place."""
    later = tuple(condition for condition in where if _must_wait(reading, condition, where))
    keep = chosen_rows(
        reading.table, [condition for condition in where if condition not in later], reading.conventions()
    )
    _check_lost_areas(reading, keep, where)
    _check_ungrouped(reading, where)
    chosen = replace(reading.without(~keep, NOT_CHOSEN), later=later)
    return _without_blank_ids(chosen) if reading.observed else chosen


def _check_ungrouped(reading: Reading, where: Sequence[str]) -> None:
    """Tell of the cases that no group of `--by` or `--outcome` gets, because their row has no value in its column.

    Such rows are passed over in silence if they say that they are totals, or hold as many cases as all the others.
    """
    request, table = reading.request, reading.sheet.table
    grouping = [column for column in (request.by, request.option("outcome")) if column in parse_filters(where)]
    if not (reading.sheet.observed or reading.is_list):
        return
    for column in (column for column in grouping if column in table.cells and (table[column] == "").any()):
        others = [text for text in where if not parse_filters([text]).keys() & {*grouping, reading.sheet.stacks}]
        chosen = meeting(table, others, reading.conventions())
        chosen &= ~testing(table.leading, lambda label: says_total(fold(label)))
        # The rows of other groups may have faults, which are not this group's to report.
        cases = np.zeros(len(table)) if reading.sheet.observed else np.ones(len(table))
        for name in reading.sheet.observed:
            digits = table.cells[name].str.replace(r"[,.' ](?=\d{3}\b)", "", regex=True)
            cases += pd.to_numeric(digits, errors="coerce").fillna(0).clip(lower=0).to_numpy(float)
        blank = chosen & (table[column] == "") & (cases > 0)
        lost, grouped = cases[blank].sum(), cases[chosen & ~blank].sum()
        if lost and (lost < grouped or reading.is_list):
            reading.log.tell(
                f"{table.source}, row {listing(np.unique(table.rows[blank]), 5)}: there is no {column!r}, so "
                f"{lost:,.0f} cases are in no group. The groups that they belong to look lower than they are. Fill the "
                "column in, with a value such as 'unknown' where need be.",
                lost > TOLERATED * (lost + grouped),
            )


def _without_blank_ids(reading: Reading) -> Reading:
    """Cases with neither an id nor people have no place. If most rows are such, cells were more likely merged."""
    blank = np.any([testing(reading.table[column], NO_LABEL.__contains__) for column in reading.sheet.ids], axis=0)
    if blank.any():
        blank &= ~testing(reading.table.leading, lambda label: says_total(fold(label)))
    if not 0 < 2 * blank.sum() < len(blank):
        return reading
    own, others = reading.measures(blank), reading.measures(~blank)
    rows = f"{reading.table.source}, row {listing(np.unique(reading.table.rows[blank]), 5)}: there is no id"
    peopled = own.size > 0
    has_their_cases = own.counted.sum() > 0 and np.nansum(others.lower) <= own.counted.sum() <= np.nansum(others.upper)
    has_their_people = peopled.any() and np.isclose(np.nansum(own.size), np.nansum(others.size), rtol=2e-3)
    if has_their_cases and (has_their_people or not (peopled.any() or (others.lower < others.upper).any())):
        reading.log.notes.append(f"{rows}, and the cases are those of all other rows. They were left out as totals.")
        return reading.without(blank, TOTALS)
    blank[blank] = ~peopled
    if blank.any():
        rows = f"{reading.table.source}, row {listing(np.unique(reading.table.rows[blank]), 5)}: there is no id"
        reading.log.notes.append(f"{rows}, so {own.counted[~peopled].sum():,.0f} cases were left out as place unknown.")
    return reading.without(blank, NO_PLACE)


def _must_wait(reading: Reading, text: str, where: Sequence[str]) -> bool:
    """An absent row takes its population from another period or cause, so those are chosen afterwards."""
    request, ((column, *_),) = reading.request, (conditions := parse_conditions([text]))
    if request.absent not in ("zero", "suppressed") or request.has_population_table or column in reading.sheet.ids:
        return False
    labels = restore_ids(pd.unique(reading.table[column]).tolist())
    if periods_if_all((label for label in labels if not is_aside(label)), column):
        return column not in reading.sheet.time_parts and not is_aside(conditions[0].value)
    if splits_people(column) or any(map(is_aside, labels)) or len(reading.sizes) != 1 or request.size_is_expected:
        return False
    others = [*reading.sheet.ids, *(own for _, own in reading.sheet.axes.values()), *parse_filters(where)]
    cells = reading.table.cells.groupby([own for own in dict.fromkeys(others) if own != column], sort=False)
    return bool(cells[reading.sizes[0]].nunique().max() == 1 < cells[column].nunique().max())


def _check_lost_areas(reading: Reading, keep: np.ndarray, where: Sequence[str]) -> None:
    """Choosing a cause should not choose areas, as it does where rows of zeros are hidden."""
    if keep.all() or not (reading.observed and reading.sizes):
        return
    areas = reading.table.cells.groupby(list(reading.sheet.ids), sort=False).ngroup().to_numpy()
    wanted = np.ones(len(keep), dtype=bool)
    splitting = []
    for column in parse_filters(where):
        own = [text for text in where if column in parse_filters([text])]
        if pd.Series(reading.table[column]).groupby(areas).nunique().max() == 1:
            wanted &= meeting(reading.table, own, reading.conventions())
        elif not (splits_people(column) or named_unit(column)):
            splitting += own
    is_area = ~testing(reading.table[reading.sheet.ids[0]], is_aside)
    lost = wanted & is_area & (np.bincount(areas, keep) == 0)[areas]
    if splitting and lost.any():
        remedy = "a --population-file" + (" and --absent-rows zero" if reading.request.absent != "zero" else "")
        reading.log.warnings.append(
            f"{reading.table.source}: {listing(pd.unique(reading.table[reading.sheet.ids[-1]][lost]), 5)} have rows, "
            f"but none with {listing(splitting)}, and were left out with their people. If they had no such cases, the "
            f"region's rate is too high: give {remedy}."
        )


def shared_out(cases: Reading, people: Reading) -> tuple[list[str], list[str]]:
    """Each table's conditions. Two tables may spell a value differently, or only one may have it."""
    request = cases.request
    columns = people.sheet.counterparts
    own: dict[Reading, list[str]] = {reading: list(reading.sheet.where) for reading in (cases, people)}
    for name, other in columns.items():
        pairs = [
            {cases: condition, people: condition._replace(column=other)}
            for condition in parse_conditions(request.where)
            if condition.column == name and condition.table is None
        ]
        pairs = [pair for pair in pairs if all(str(condition) in own[reading] for reading, condition in pair.items())]
        has = [{reading: _names_a_row(reading, condition) for reading, condition in pair.items()} for pair in pairs]
        # A value that both have shows that they spell alike, and so that one which either lacks is a mistake.
        spelt_apart = not any(all(found.values()) for found in has)
        for pair, found in zip(pairs, has, strict=True):
            if sum(found.values()) != 1:
                continue
            (having,), (lacking,) = (
                [reading for reading in found if found[reading] == state] for state in (True, False)
            )
            condition = pair[lacking]
            has_own = any(
                also[lacking] for twin, also in zip(pairs, has, strict=True) if twin[lacking].sign == condition.sign
            )
            is_id = name in cases.sheet.ids
            if (has_own and (spelt_apart or is_id)) or (
                condition.sign == "!=" and (is_id or is_aside(condition.value))
            ):
                own[lacking].remove(str(condition))
                continue
            column, prefix = Column.of(lacking.table, condition.column), "cases" if having is cases else "population"
            raise InputError(
                f"{lacking.table.source} has no row with {condition.column}={condition.value}, as "
                f"{having.table.source} has. It has {listing(column.labels, 8)}. If it spells the value otherwise, "
                "add a --where with its spelling. To choose in one table alone, write --where "
                f"'{prefix}:{pair[cases]}'."
            )
    return own[cases], own[people]


def _names_a_row(reading: Reading, condition: Condition) -> bool:
    return bool(Column.of(reading.table, condition.column, reading.conventions()).having(condition).any())
