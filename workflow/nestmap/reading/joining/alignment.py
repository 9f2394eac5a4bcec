"""The same labels for the cases and the people: strata by name, and ages in common groups."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from nestmap.datasets.ages import AgeGroup
from nestmap.errors import listing
from nestmap.geography.ids import match_ids
from nestmap.reading.joining.censuses import over_time
from nestmap.reading.periods.study import StudyPeriod
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import UNKNOWN, Axis, Rows
from nestmap.reading.values.ages import NotAGroup, parse_ages
from nestmap.reading.values.labels import says_unknown
from nestmap.text import fold


def aligned(
    cases: Rows, people: Rows, name: str, request: TableRequest, study: StudyPeriod | None = None
) -> tuple[Rows, Rows]:
    """Both, with the same labels on the axis `name`. Faults go to the log."""
    ours, theirs = cases.axis(name), people.axis(name)
    theirs = replace(theirs, role=ours.role)
    people = people.with_axis(theirs)
    if ours.periods and theirs.periods:
        study = study or StudyPeriod.of(cases)
        periods = study.periods if ours is cases.dated else ours.periods
        return cases, over_time(people, theirs, periods, ours, study, request)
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
