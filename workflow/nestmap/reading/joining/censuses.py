"""The people in each of the cases' periods, from a population table that has periods of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from nestmap.datasets.calendar import MEAN_DAYS, MONTHS, Period, month_count, unit_of
from nestmap.datasets.ledger import CARRIED_OVER, ESTIMATED
from nestmap.errors import listing
from nestmap.reading.log import EVERY_PERIOD
from nestmap.reading.periods.study import StudyPeriod
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Rows, first_rows

_UNUSED = "periods of the population table that the cases do not have"
_A_YEAR = 366


def over_time(
    people: Rows, censuses: Axis, periods: dict[str, Period], cases: Axis, study: StudyPeriod, request: TableRequest
) -> Rows:
    """The population table's cells in each of `periods`. `cases` is the cases' axis of time."""
    # A label that both tables have means the same in both, though its neighbours might suggest otherwise.
    if cases.periods.keys() <= censuses.periods.keys() and any(
        censuses.spans[label] != span for label, span in cases.periods.items()
    ):
        censuses = replace(censuses, spans={label: periods[label] for label in censuses.labels if label in periods})
    known = set(censuses.periods.values())
    if (unit_of(known) == "step") != (unit_of(periods.values()) == "step"):
        return _of_one_census(people, censuses, periods)
    if request.absent == "zero":
        _check_ends(people, censuses, periods, study)
    if known >= set(periods.values()):
        labels = {period: label for label, period in periods.items()}
        kept = people.without(
            ~censuses.testing(lambda label: censuses.spans.get(label) in labels)[censuses.codes], _UNUSED
        )
        axis = kept.axis(censuses.name)
        return kept.with_axis(axis.renamed([labels[censuses.spans[label]] for label in axis.labels], periods))
    if request.size_is_expected:
        lacking = [label for label, period in periods.items() if period not in known]
        people.refuse(f"there are no expected counts for {listing(lacking)}. Add them, or choose periods with --where.")
        people.log.check()
    return _interpolated(people.with_axis(censuses), censuses, periods)


def _of_one_census(people: Rows, censuses: Axis, periods: dict[str, Period]) -> Rows:
    """Numbered steps cannot be placed among dates, so only one population can serve for them."""
    if len(censuses) > 1:
        people.refuse(
            f"its periods ({listing(censuses.labels, 3)}) and the cases' ({listing(periods, 3)}) are not of one kind. "
            "Give the cases their years, or choose one population, as with --where "
            f"'population:{censuses.name}={censuses.labels[0]}'."
        )
        people.log.check()
    alike = replace(censuses, spans={censuses.labels[0]: next(iter(periods.values()))})
    return _interpolated(people.with_axis(alike), alike, periods, is_dated=False)


def _check_ends(people: Rows, censuses: Axis, periods: dict[str, Period], study: StudyPeriod) -> None:
    """Where a period without cases has no row, the first and the last case need not be the ends of the study."""
    first, last = min(periods, key=periods.__getitem__), max(periods, key=periods.__getitem__)
    wanted = {label: census for label, census in censuses.periods.items() if study.wants(census)}
    sides = {
        "start": (
            first,
            study.start,
            [label for label, census in wanted.items() if census.end <= periods[first].start][::-1],
        ),
        "end": (last, study.end, [label for label, census in wanted.items() if census.start >= periods[last].end]),
    }
    for side, (label, bound, beyond) in sides.items():
        if beyond and np.isinf(bound):
            people.tell(
                f"the study was taken to {side} with {label}, as the cases do, so this table's "
                f"{listing(sorted(beyond), 6)} {'was' if len(beyond) == 1 else 'were'} left out. If there was merely "
                f"no case then, the rates are too high. Give --{side} {beyond[-1]} to count that time, or --{side} "
                f"{label} to confirm.",
                serious=True,
            )


def _moments(periods: list[Period], censuses: list[Period]) -> tuple[list[np.ndarray], np.ndarray]:
    """The middle of each year of each period, or of a shorter one, and the middle of each census, on one scale."""
    in_months = unit_of([*periods, *censuses]) in MONTHS
    ends, others = (
        np.array([list(map(month_count, own)) if in_months else own for own in part]) for part in (periods, censuses)
    )
    years = [max(round(period.length / MEAN_DAYS["year"]), 1) for period in periods]
    middles = [
        start + (end - start) * (np.arange(count) + 0.5) / count
        for (start, end), count in zip(ends, years, strict=True)
    ]
    return middles, others.mean(axis=1)


def _weights(times: np.ndarray, present: np.ndarray, middles: list[np.ndarray]) -> np.ndarray:
    """Periods by censuses: the share that each census has in each period's mean population."""
    order = np.flatnonzero(present)[np.argsort(times[present])]
    counts = np.array([len(own) for own in middles])
    place = np.interp(np.concatenate(middles), times[order], np.arange(len(order)))
    below, period = place.astype(int), np.repeat(np.arange(len(middles)), counts)
    weights = np.zeros((len(middles), len(times)))
    np.add.at(weights, (period, order[below]), 1 - (place - below))
    np.add.at(weights, (period, order[np.minimum(below + 1, len(order) - 1)]), place - below)
    return weights / counts[:, None]


def _interpolated(people: Rows, censuses: Axis, periods: dict[str, Period], is_dated: bool = True) -> Rows:
    """Along straight lines between the censuses, and level beyond the first and the last."""
    people = people.without(~censuses.testing(censuses.spans.__contains__)[censuses.codes], _UNUSED)
    censuses = people.axis(censuses.name)
    middles, times = _moments(list(periods.values()), [censuses.spans[label] for label in censuses.labels])
    cells = people.groups(people.others(censuses))
    first = first_rows(cells)
    people.check_cells(len(first) * len(periods))
    # An area has a census if any of its strata has; one that has no row then holds nobody.
    taken = np.zeros((len(people.area), len(times)), dtype=bool)
    taken[people.area.codes, censuses.codes] = True
    patterns, pattern = np.unique(taken, axis=0, return_inverse=True)
    given = np.zeros((2, len(first), len(times)))
    for values, measure in zip(given, (people.size, people.people), strict=True):
        np.add.at(values, (cells, censuses.codes), measure)
    spread = np.empty((2, len(first), len(periods)))
    for kind, present in enumerate(patterns):
        chosen = pattern[people.area.codes[first]] == kind
        spread[:, chosen] = given[:, chosen] @ _weights(times, present, middles).T
    _account(people, censuses, dict(zip(periods.items(), spread[1].sum(axis=0), strict=True)), is_dated)
    measures: dict[str, Any] = {"size": spread[0].ravel(), "people": spread[1].ravel()}
    grid = people.take(np.repeat(first, len(periods)))
    codes, labels = np.tile(np.arange(len(periods)), len(first)), np.array(list(periods), dtype=object)
    return replace(grid.with_axis(Axis(censuses.name, censuses.role, codes, labels, periods)), **measures)


def _account(people: Rows, censuses: Axis, totals: dict[tuple[str, Period], float], is_dated: bool) -> None:
    """`totals` are the people that each label and period has been given."""
    log, known = people.log, censuses.periods
    log.rates_per = "year"
    given = dict(zip((censuses.spans[label] for label in censuses.labels), censuses.sum(people.people), strict=True))
    first, last = min(given).start, max(given).end
    reach = _A_YEAR if is_dated and unit_of(given) != "step" else np.inf
    far = [label for label, period in totals if not first - reach < period.middle < last + reach]
    if len(given) == 1:
        log.change_people(
            CARRIED_OVER,
            EVERY_PERIOD,
            sum(size for (label, _), size in totals.items() if label not in far) - given[min(given)],
        )
        people.tell(f"its population of {listing(known)} stands for every period.")
    else:
        same = {period for _, period in totals if period in given}
        log.leave_out(
            "censuses that serve at most to estimate other periods", 0, sum(given[own] for own in given.keys() - same)
        )
        for (label, period), size in totals.items():
            if label not in far and first <= period.middle < last:
                log.change_people(ESTIMATED, "between censuses", size - given.get(period, 0))
            elif label not in far:
                log.change_people(CARRIED_OVER, "to within a year of the censuses", size)
        people.tell(f"person-years were interpolated along straight lines between {listing(known, 6)}.")
    if any(census.length > _A_YEAR for census in given):
        people.tell("a population that is given for several years together was taken as that of their middle.", True)
    if far:
        beyond = sum(size for (label, _), size in totals.items() if label in far)
        log.change_people(CARRIED_OVER, "to periods over a year from any census", beyond, doubtful=True)
        people.tell(f"its nearest population stands for {listing(far, 4)}.")
