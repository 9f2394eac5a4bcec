"""The time that people are at risk, and so the time that a rate refers to."""

import calendar as gregorian
import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.datasets.calendar import MEAN_DAYS, MONTHS, Calendar, Period, month_count, unit_of
from nestmap.datasets.ledger import CONVERTED
from nestmap.errors import InputError, plural
from nestmap.options.checks import parse_filters
from nestmap.reading.columns import has_column
from nestmap.reading.labelling import Reading
from nestmap.reading.periods.conventions import part_of_a_year, words
from nestmap.reading.periods.pooling import Pooling
from nestmap.reading.periods.study import StudyPeriod
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Rows
from nestmap.reading.values.labels import splits_people

_FINANCIAL = re.compile(r"\d{4}([-/]\d\d|/\d{4})")
_PERSON_YEARS = re.compile(r"person ?y(ea)?rs?|\bp ?y(ea)?rs?\b|\bpyar\b")


def names_person_years(heading: str) -> bool:
    return bool(_PERSON_YEARS.search(words(heading)))


def are_long(periods: Iterable[Period]) -> bool:
    """Whether some are of several years, so that their population may be people or person-years."""
    return any(period.length > 1.5 * MEAN_DAYS["year"] for period in periods)


def lengths_in_years(periods: Mapping[str, Period], step_unit: str | None = None) -> dict[str, float] | None:
    """A month is a twelfth of a year, and a day is a 365th or 366th. None for steps of unknown length."""
    unit = unit_of(periods.values())
    if unit == "step":
        step = MEAN_DAYS.get(step_unit or "", 0) / MEAN_DAYS["year"]
        return {label: period.length * step for label, period in periods.items()} if step else None
    if unit in MONTHS:
        return {label: (month_count(end) - month_count(start)) / 12 for label, (start, end) in periods.items()}
    years = {
        label: (datetime.date.fromordinal(day).year for day in range(*period)) for label, period in periods.items()
    }
    return {label: sum(1 / (365 + gregorian.isleap(year)) for year in own) for label, own in years.items()}


def unit_within_periods(rows: Rows, cases: Reading, people: Reading) -> str | None:
    """The unit that each row's people are at risk for, if another column splits the periods, as months split years.

    Where it leaves out some of the cases' time but none of the people's, that is a warning.
    """
    dated, request = rows.dated, cases.request
    if (
        dated is None
        or request.size_is_expected
        or request.period_unit == "year"
        or not (periods := dated.periods)
        or unit_of(periods.values()) == "step"
    ):
        return None
    days, axes = min(period.length for period in periods.values()), {axis.name: axis for axis in rows.splits}
    chosen = parse_filters(cases.sheet.where)
    for column in dict.fromkeys([*axes, *chosen]):
        parts = axes[column].periods if column in axes else {}
        unit = unit_of(parts.values()) if parts else part_of_a_year(column)
        if column in (dated.name, *request.time_columns) or unit not in MEAN_DAYS or 2 * MEAN_DAYS[unit] > days:
            continue
        count = len(axes[column]) if column in axes else len(pd.unique(cases.table[column]))
        if has_column(people.table.header, column) and (parts or count == 1 or splits_people(column)):
            return unit
        if not parts and count < round(days / MEAN_DAYS[unit]) and (column in chosen or request.absent != "zero"):
            rows.tell(
                f"the cases are those of {plural(count, unit)} in {column!r}, but the people are at risk for all of "
                f"each {dated.name!r}. For rates of just that time, give both columns to --time.",
                serious=True,
            )
    return None


def at_risk(
    rows: Rows, study: StudyPeriod, pooling: Pooling, request: TableRequest, within: str | None = None
) -> tuple[Rows, str | None]:
    """From the people in each period to person-time, with the name of the time that its rates refer to.

    `within` is the shorter unit, if any, that each row's people are at risk for.
    """
    axis = rows.dated
    if axis is None or not (periods := axis.periods):
        if request.rate_per:
            raise InputError(
                f"{rows.table.source} does not say what time it covers. Give --time, or leave out --rate-per."
            )
        return rows, None
    years = None if request.size_is_expected else lengths_in_years(periods, request.period_unit)
    if within:
        years = dict.fromkeys(periods, MEAN_DAYS[within] / MEAN_DAYS["year"])
    if request.rate_per == "year" and years is None:
        raise InputError(
            f"{rows.table.source}: --rate-per year needs the length of a step. Give it with --period-unit."
        )
    is_spread = rows.log.rates_per == "year"
    are_person_years = not is_spread and names_person_years(request.size_column)
    per = request.rate_per or ("year" if years and (is_spread or are_person_years) else "period")
    name: str | None = "year" if per == "year" else within or _name(periods, request)
    factors, reason = dict.fromkeys(periods, 1.0), "to the days of the study"
    if years and (per == "year") != are_person_years:
        factors = {label: length if per == "year" else 1 / length for label, length in years.items()}
        reason = "to person-years" if per == "year" else "to the people in each period"
    if request.rate_per == "period" and pooling.run != 1 and not within:
        name = _name({label: whole for whole, label in pooling.names.items()}, request)
        factors = {label: factor / pooling.run for label, factor in factors.items()}
        reason = "to the mean of each pooled period"
    if years and max(years.values()) > 1.5 and not (is_spread or are_person_years):
        rows.tell(_about_long_periods(request, _name(periods, request)))
        name = name if request.rate_per else None
    if is_spread and years and list(years.values()) == [2] and _FINANCIAL.fullmatch(only := next(iter(years))):
        rows.tell(
            f"{only} was taken for two years at risk. If it is one, give --period-unit year. If it is two, write both "
            "in full, with a hyphen between them.",
            serious=True,
        )
    if study.clips:
        factors = {label: factor * study.covers(periods[label]) for label, factor in factors.items()}
    factor = np.array([factors.get(label, 1.0) for label in axis.labels])[axis.codes]
    rows.log.change_people(CONVERTED, reason, np.nansum(rows.people * (factor - 1)))
    converted = replace(rows, size=rows.size * factor, people=rows.people * factor)
    return converted, None if request.size_is_expected else name


def _name(periods: Mapping[str, Period], request: TableRequest) -> str:
    calendar = Calendar.of(periods, request.period_unit)
    return calendar.period_name if calendar else "period"


def _about_long_periods(request: TableRequest, length: str) -> str:
    column = repr(request.size_column)
    if request.rate_per == "year":
        return f"{column} was taken for people, each at risk for {length}. If it is person-years, leave out --rate-per."
    yearly = " If it is people, --rate-per year gives yearly rates." if not request.rate_per else ""
    return f"each period is {length} long. If {column} is already person-years, the rates are yearly ones.{yearly}"
