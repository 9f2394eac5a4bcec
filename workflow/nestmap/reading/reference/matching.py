"""The reference rate of each of a user's rows, by its age, its strata and its period."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nestmap.datasets.ages import AgeGroup, tiles
from nestmap.datasets.calendar import MEAN_DAYS, Period
from nestmap.errors import InputError, listing
from nestmap.reading.labelling import Reading
from nestmap.reading.periods.meaning import periods_if_all
from nestmap.reading.periods.person_time import are_long, names_person_years
from nestmap.reading.reference.table import AGE, CASES, PERIOD, YEARS, Reference, spelling_among
from nestmap.reading.rows import Axis, Role, Rows, first_rows
from nestmap.text import fold

_MOST_DATES = 2000


def _of_stratum(reference: Reference, axis: Axis, label: str) -> np.ndarray:
    column = reference.cells[axis.name]
    if (match := spelling_among(label, theirs := column.unique().tolist())) is None:
        raise InputError(
            f"{reference.source} has no rate for {axis.name} {label!r}, but only for {listing(theirs)}. Add it, or "
            "write the two alike with --recode."
        )
    return np.asarray(column == match)


def _of_age(reference: Reference, axis: Axis, label: str) -> np.ndarray:
    """The narrowest of the reference's groups that holds this one, or else the groups that make it up."""
    own, theirs = axis.spans[label], sorted(set(reference.cells[AGE]))
    finest = [group for group in theirs if not any(other != group and group.holds(other) for other in theirs)]
    holders = sorted((group for group in theirs if group.holds(own)), key=lambda group: (-group.start, group.end))
    parts: list[AgeGroup] = [group for group in finest if own.holds(group)]
    can_pool = tiles(parts, own) and reference.weighted and own not in theirs
    if not (chosen := parts if can_pool else holders[:1]):
        remedy = "Give it cases and people, so that its groups can be pooled" if tiles(parts, own) else "Add that group"
        raise InputError(
            f"{reference.source} has no rate for ages {own}: its groups are {listing(theirs, 25)}. {remedy}, or "
            "regroup the ages with --recode."
        )
    return np.array([group in chosen for group in reference.cells[AGE]])


def _of_period(reference: Reference, axis: Axis, label: str) -> np.ndarray:
    """The reference's periods that this one lies in or is made of."""
    own: Period = axis.spans[label]
    theirs = set(reference.cells[PERIOD])
    parts = [period for period in theirs if own.holds(period)]
    if sum(period.length for period in parts) != own.length or (len(parts) > 1 and not reference.weighted):
        parts = [period for period in theirs if period.start <= own.middle < period.end and period.length > own.length]
    if not parts:
        raise InputError(
            f"{reference.source} has rates for several periods, but none for {label}. Add that period, or remove its "
            "column of periods to use the same rates throughout."
        )
    return np.array([period in parts for period in reference.cells[PERIOD]])


def _axes(rows: Rows, reference: Reference) -> list[tuple[Axis, Any]]:
    """The axes that the reference rates differ by, each with the function that finds a label's rows."""
    names = {axis.name for axis in rows.splits}
    if lacking := [name for name in reference.strata if name not in names]:
        raise InputError(f"The populations have no column {lacking[0]!r}. Add it, or leave it out of --strata.")
    axes: list[tuple[Axis, Any]] = [(rows.axis(name), _of_stratum) for name in reference.strata]
    if AGE in reference.cells:
        if not (ages := rows.having(Role.AGE)):
            raise InputError(f"{reference.source} has rates by age, but the populations have no ages. Add them.")
        axes.append((ages[0], _of_age))
    if PERIOD in reference.cells and reference.cells[PERIOD].nunique() > 1:
        if rows.dated and rows.dated.periods:
            return [*axes, (rows.dated, _of_period)]
        if not reference.weighted:
            raise InputError(f"{reference.source} has rates for several periods, and the cases have none. Keep one.")
        rows.log.notes.append(f"{reference.source}: its {reference.cells[PERIOD].nunique():,} periods were pooled.")
    return axes


def with_reference_rates(rows: Rows, reference: Reference) -> Rows:
    """Give each row that has people its rate per person-year."""
    axes, peopled = _axes(rows, reference), np.nan_to_num(rows.size) > 0
    kinds = rows.groups(axis for axis, _ in axes)
    cases, years = (reference.cells[name].to_numpy(float) for name in (CASES, YEARS))
    first, rates = first_rows(kinds), np.full(kinds.max() + 1, np.nan)
    found: dict[tuple[str, str], np.ndarray] = {}
    for kind in np.unique(kinds[peopled]):
        labels = [axis.labels[axis.codes[first[kind]]] for axis, _ in axes]
        matching = np.ones(len(cases), dtype=bool)
        for (axis, rows_of), label in zip(axes, labels, strict=True):
            if axis.role is Role.AGE and label not in axis.spans:
                raise InputError(
                    f"The people of unknown {axis.name} have no reference rate. Leave them out with --where."
                )
            if (axis.name, label) not in found:
                found[axis.name, label] = rows_of(reference, axis, label)
            matching &= found[axis.name, label]
        if not years[matching].sum():
            raise InputError(f"{reference.source} has no rate or no people for {listing(labels)}. Add that row.")
        rates[kind] = cases[matching].sum() / years[matching].sum()
    adjusted_for = [(axis.name, len(axis)) for axis, rows_of in axes if rows_of is not _of_period]
    rows.log.reference = reference.source, tuple(adjusted_for)
    return replace(rows, reference_rate=rates[kinds])


def years_at_risk(rate_per: str | None) -> float:
    """The years that each unit of a population stands for, where its rates refer to `rate_per`.

    >>> years_at_risk("5 years"), years_at_risk("quarter"), years_at_risk(None)
    (5.0, 0.25, 1.0)
    """
    *count, unit = (rate_per or "year").split()
    if (days := MEAN_DAYS.get(unit.removesuffix("s"))) is None:
        raise InputError("Reference rates are yearly, so the length of a period must be known. Give --period-unit.")
    return (float(count[0].replace(",", "")) if count else 1) * days / MEAN_DAYS["year"]


def expected_at_reference(rows: Rows, rate_per: str | None) -> np.ndarray:
    """Each row's expected cases. One that took its people from another period has its area's mean rate."""
    assert rows.reference_rate is not None
    rates, sizes = pd.Series(rows.reference_rate), np.nan_to_num(rows.size)
    if rate_per is None and rows.dated and are_long(rows.dated.periods.values()):
        rows.tell(
            "each period is several years long, and its population was taken for person-years in the expected counts. "
            "If it is people, give --rate-per year, or the expected counts are several times too low.",
            serious=True,
        )
    rates = rates.fillna(rates.groupby(rows.area.codes).transform("mean")).fillna(0)
    return np.asarray(sizes * rates.to_numpy() * years_at_risk(rate_per))


def check_for_unused_dates(rows: Rows, cases: Reading) -> None:
    """Warn of cases whose dates span several years, where their people were taken to be at risk for one."""
    if rows.dated or names_person_years(cases.request.size_column):
        return
    for name, values in cases.sheet.other_columns.items():
        is_time = re.search(r"date|year|month|week|onset|diagnos", fold(name)) and not re.search(
            "birth|born", fold(name)
        )
        periods = periods_if_all(filter(None, values.unique()[:_MOST_DATES]), name).values() if is_time else ()
        if periods and are_long([Period(min(periods).start, max(periods).end)]):
            rows.tell(
                f"the cases' {name!r} spans several years, but the expected cases are those of one. Name that column "
                "with --time, unless the populations are person-years already.",
                serious=True,
            )
