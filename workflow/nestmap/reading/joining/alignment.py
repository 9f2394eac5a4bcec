"""The same labels for the cases and the people: strata by name, ages in common groups, and people between censuses."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from nestmap.datasets.ages import AgeGroup
from nestmap.errors import listing
from nestmap.geography.ids import match_ids
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import UNKNOWN, Axis, Rows, first_rows
from nestmap.reading.strata import is_time
from nestmap.reading.values.ages import NotAGroup, parse_ages
from nestmap.reading.values.labels import says_unknown
from nestmap.reading.values.periods import Period, parse_periods
from nestmap.text import fold


def aligned(cases: Rows, people: Rows, name: str, request: TableRequest) -> tuple[Rows, Rows]:
    """Both, with the same labels on the axis `name`. Faults go to the log."""
    ours, theirs = cases.axis(name), people.axis(name)
    theirs = replace(theirs, role=ours.role)
    people = people.with_axis(theirs)
    if is_time(theirs):
        periods = ours.spans or {label: span for label, span in parse_periods(ours.labels).items() if span}
        if periods:
            ours = replace(ours, spans=periods)
            return cases.with_axis(ours), _over_time(people, theirs, ours, request)
    matches = match_ids(ours.labels.tolist(), theirs.labels.tolist())
    if any(label not in matches and not says_unknown(label) for label in ours.labels) and theirs.spans:
        return _by_age(cases, people, name, exact=request.line_list)
    for label in ours.labels:
        # M and F for Male and Female.
        longer = [other for other in theirs.labels if len(label) == 1 and fold(other).startswith(fold(label))]
        if label.isalpha() and len(longer) == 1:
            matches.setdefault(label, longer[0])
    if not matches:
        cases.refuse(
            f"{name!r} has {listing(ours.labels, 5)}, but {people.table.source} has {listing(theirs.labels, 5)}. "
            "Write them alike."
        )
    return cases.with_axis(ours.renamed([matches.get(label) or label for label in ours.labels], theirs.spans)), people


def _by_age(cases: Rows, people: Rows, name: str, exact: bool) -> tuple[Rows, Rows]:
    """Each age goes into the widest group of either table that holds it. In a line list, a lone number is an age."""
    ours, theirs = cases.axis(name), people.axis(name)
    ages = parse_ages(ours.labels)
    for label in ours.labels if exact else ():
        with suppress(ValueError):
            if 0 <= float(label) < 130:
                ages[label] = AgeGroup(int(float(label)), int(float(label)) + 1)
    spans = {label: age for label, age in ages.items() if isinstance(age, AgeGroup)}
    groups = {*spans.values(), *(theirs.spans[label] for label in theirs.labels if label in theirs.spans)}
    widest = sorted(group for group in groups if not any(other != group and other.holds(group) for other in groups))
    faults = [f"{a} and {b} overlap" for a, b in pairwise(widest) if a.end > b.start]
    faults += [f"{label!r} is no age" for label, age in ages.items() if age in (None, NotAGroup.TOTAL)]
    if faults:
        cases.refuse(
            f"the ages in {name!r} cannot be grouped as those of {people.table.source}: {listing(faults, 4)}. Write "
            "ages in years, or groups that fit into each other."
        )

    def regrouped(axis: Axis, own: dict[str, AgeGroup]) -> Axis:
        homes = [
            next((str(g) for g in widest if label in own and g.holds(own[label])), UNKNOWN) for label in axis.labels
        ]
        return axis.renamed(homes, {str(group): group for group in widest})

    return cases.with_axis(regrouped(ours, spans)), people.with_axis(regrouped(theirs, dict(theirs.spans)))


def _over_time(people: Rows, censuses: Axis, wanted: Axis, request: TableRequest) -> Rows:
    """The person-years in each of the cases' periods."""
    periods = {wanted.spans[label]: label for label in wanted.labels if label in wanted.spans}
    known = {censuses.spans[label]: label for label in censuses.labels if label in censuses.spans}
    if request.absent == "zero":
        # A period in which nobody fell ill has no row to name it.
        first, last, lengths = min(periods), max(periods), {round(period.length, 2) for period in periods}
        years = {Period(year, year + 1): str(year) for year in range(int(first.start), int(last.end))}
        between = {
            span: label for span, label in known.items() if first < span < last and {round(span.length, 2)} == lengths
        }
        periods = (years if lengths == {1} else between) | periods
    spans = {label: period for period, label in periods.items()}
    if periods.keys() <= known.keys():
        kept = people.take(censuses.testing(lambda label: censuses.spans.get(label) in periods)[censuses.codes])
        axis = kept.axis(censuses.name)
        return kept.with_axis(axis.renamed([periods[axis.spans[label]] for label in axis.labels], spans))
    if request.size_is_expected:
        lacking = [label for period, label in periods.items() if period not in known]
        people.refuse(f"there are no expected counts for {listing(lacking)}. Add them, or choose periods with --where.")
        return people
    beyond = [
        label for period, label in periods.items() if not min(known).start - 1 < period.start < max(known).end + 1
    ]
    people.tell(f"person-years were interpolated along straight lines between {listing(censuses.labels, 6)}.")
    if any(span.length > 1 for span in known):
        people.tell("a population that is given for several years together was taken as that of their middle.", True)
    if beyond:
        people.tell(f"its nearest population stands for {listing(beyond, 4)}.")
    return _interpolated(people, censuses, dict(sorted(spans.items())))


def _interpolated(people: Rows, censuses: Axis, periods: dict[str, Period]) -> Rows:
    dated = censuses.testing(censuses.spans.__contains__)
    people = people.take(dated[censuses.codes])
    censuses = people.axis(censuses.name)
    times = np.array([np.mean(censuses.spans[label]) for label in censuses.labels])
    cells = people.groups(people.others(censuses))
    first = first_rows(cells)
    # An area has a census if any of its strata has; one that has no row then holds nobody.
    taken = np.zeros((len(people.area), len(times)), dtype=bool)
    taken[people.area.codes, censuses.codes] = True
    patterns, pattern = np.unique(taken, axis=0, return_inverse=True)
    weights = np.array([[_weights(times, present, period) for period in periods.values()] for present in patterns])
    measures: dict[str, Any] = {}
    for measure in ("size", "people"):
        values, years = np.zeros((len(first), len(times))), np.empty((len(first), len(periods)))
        np.add.at(values, (cells, censuses.codes), getattr(people, measure))
        for kind, weight in enumerate(weights):
            chosen = pattern[people.area.codes[first]] == kind
            years[chosen] = values[chosen] @ weight.T
        measures[measure] = years.ravel()
    grid = people.take(np.repeat(first, len(periods)))
    codes, labels = np.tile(np.arange(len(periods)), len(first)), np.array(list(periods), dtype=object)
    return replace(grid.with_axis(Axis(censuses.name, censuses.role, codes, labels, periods)), **measures)


def _weights(times: np.ndarray, present: np.ndarray, period: Period) -> np.ndarray:
    """What each census adds to a period's person-years: the population at the middle of each year, or part of one."""
    steps = math.ceil(period.length - 1e-9)
    middles = period.start + (np.arange(steps) + 0.5) * period.length / steps
    order = np.flatnonzero(present)[np.argsort(times[present])]
    weights = np.zeros(len(times))
    weights[order] = [np.interp(middles, times[order], unit).mean() for unit in np.eye(len(order))]
    return weights * period.length
