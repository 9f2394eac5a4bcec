"""Several diseases or groups from one table. Each is read as if `--where` had chosen it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.datasets.expected import expected_counts
from nestmap.datasets.ledger import LEFT_OUT, Ledger, LeftOut, PeopleChange
from nestmap.datasets.origin import Origin
from nestmap.datasets.outcomes import COMMON_RATES, MOST_OUTCOMES, stacked
from nestmap.errors import InputError, listing
from nestmap.reading.age_counts import read_age_counts
from nestmap.reading.cell_table import Cells
from nestmap.reading.counts import counts_of, read_cells_for
from nestmap.reading.groups import check_total_of_groups, group_labels, of_group
from nestmap.reading.log import NOT_CHOSEN
from nestmap.reading.request import CountsRequest, RatesRequest
from nestmap.reading.values.labels import says_total, suggests_total

_LEFT_OUT = "for the reasons in the notes, or not chosen"
_SAME_PEOPLE = "The outcomes have the same populations, so they are taken for diseases of people who are counted once."
_Request = TypeVar("_Request", CountsRequest, RatesRequest)
_Read = TypeVar("_Read")


def _requests(request: _Request) -> dict[str, _Request]:
    column = str(request.outcome)
    if not 2 <= len(labels := group_labels(request, column)) <= MOST_OUTCOMES:
        raise InputError(
            f"{request.source_name}: the outcomes in {column!r} are {listing(labels) or 'blank'}, and a model takes 2 "
            f"to {MOST_OUTCOMES}. Choose among them with --where, or give each an analysis of its own with --by."
        )
    check_total_of_groups(request, column)
    return {label: of_group(request, column, label) for label in labels}


def _read_each(requests: Mapping[str, _Request], read: Callable[[str, _Request], _Read]) -> dict[str, _Read]:
    """An error says which outcome's rows it is about."""
    found = {}
    for outcome, request in requests.items():
        try:
            found[outcome] = read(outcome, request)
        except InputError as error:
            raise InputError(*(f"For the outcome {outcome!r}: {problem}" for problem in error.problems)) from None
    return found


def _check_alike(parts: Mapping[str, Counts], request: CountsRequest | RatesRequest) -> None:
    for kind, labels_of in (("areas", lambda part: part.hierarchy.finest.ids), ("periods", lambda part: part.periods)):
        everywhere = {label for part in parts.values() for label in labels_of(part)}
        for outcome, part in parts.items():
            if lacking := sorted(everywhere - set(labels_of(part))):
                raise InputError(
                    f"{request.source_name}: {outcome!r} has no rows for the {kind} {listing(lacking)}. Add them: with "
                    "no cases, with an empty count or, where nobody of a group lives, with a population of 0."
                )


def _check_for_a_total(parts: Mapping[str, Counts], request: CountsRequest | RatesRequest) -> None:
    """A total beside its parts would count each case twice, and be correlated with them by arithmetic alone."""
    lower, upper = (np.array([getattr(part.at(0), bound) for part in parts.values()]) for bound in ("lower", "upper"))
    for at, outcome in enumerate(parts):
        least, most = (np.delete(bounds, at, axis=0).sum(axis=0) for bounds in (lower, upper))
        holds_them = (upper[at] >= least).all()
        is_their_sum = (
            len(parts) > 2 and holds_them and (lower[at] <= most).all() and (lower[at] == most).sum() > len(most) / 2
        )
        if says_total(outcome) or is_their_sum or (holds_them and suggests_total(outcome)):
            raise InputError(
                f"{request.source_name}: the outcome {outcome!r} is a total of the others, so their cases would count "
                f"twice. Leave it out with --where '{request.outcome}!={outcome}'."
            )


def _at_common_rates(parts: Sequence[Cells]) -> list[np.ndarray]:
    """Each one's expected counts at the rates of all of them together, stratum by stratum."""
    labels = [
        f"{part.ages[age] if part.ages else ''} {part.strata[stratum] if part.strata else ''}"
        for part in parts
        for age, stratum in zip(part.age, part.stratum, strict=True)
    ]
    size, lower, upper = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("size", "lower", "upper")
    )
    expected = expected_counts(np.arange(len(size)), pd.factorize(np.array(labels))[0], size, lower, upper)
    return np.split(expected, np.cumsum([len(part.size) for part in parts])[:-1])


def _ledger(ledgers: Sequence[Ledger], same_people: bool) -> Ledger:
    """Each reading went through the whole table, so what none of them used is one entry."""
    first, used = ledgers[0], sum(each.used for each in ledgers)
    reasons = {reason for each in ledgers for reason, _ in each.left_out}
    left_out = (
        (LeftOut(NOT_CHOSEN if reasons <= {NOT_CHOSEN} else _LEFT_OUT, first.read - used),) if first.read - used else ()
    )
    hidden = sum(each.hidden[0] for each in ledgers), sum(each.hidden[1] for each in ledgers)
    whole = replace(
        first, used=used, left_out=left_out, suppressed=sum(each.suppressed for each in ledgers), hidden=hidden
    )
    size = first.size if same_people else sum(each.size for each in ledgers)
    change = size - (first.people_read or 0)
    reason = ("repeated for each outcome, or " if same_people else "") + "as the notes say"
    changes = (PeopleChange(LEFT_OUT if change < 0 else "Added", reason, change),) if abs(change) > 1e-9 * size else ()
    return replace(whole, size=size, people_changes=changes, missing=max(each.missing for each in ledgers))


def _origin(parts: Mapping[str, Counts], request: CountsRequest | RatesRequest, same_people: bool) -> Origin:
    """What was said of all outcomes is said once. The rest names its outcome."""
    origins = [part.origin for part in parts.values()]

    def merged(kind: str) -> tuple[str, ...]:
        texts = [(outcome, text) for outcome, each in zip(parts, origins, strict=True) for text in getattr(each, kind)]
        told = (
            text if all(text in getattr(each, kind) for each in origins) else f"{outcome}: {text}"
            for outcome, text in texts
        )
        return tuple(dict.fromkeys(text for text in told if f"{request.outcome}=" not in text or kind == "warnings"))

    ledger = _ledger([each.ledger for each in origins if each.ledger], same_people)
    caveat = "; ".join(dict.fromkeys(filter(None, (each.caveat for each in origins)))) or None
    notes = (*merged("notes"), _SAME_PEOPLE) if same_people else merged("notes")
    return replace(origins[0], notes=notes, warnings=merged("warnings"), ledger=ledger, caveat=caveat)


def read_outcomes(request: CountsRequest, binomial: bool = False, compared: bool = False) -> Counts:
    """Diseases of the same people have their own rates. Groups, and outcomes that are `compared`, share one set."""
    requests = _requests(request)
    cells = _read_each(requests, lambda _, own: read_cells_for(own, True, binomial))

    def counted(expected: Sequence[np.ndarray | None]) -> dict[str, Counts]:
        given = dict(zip(requests, expected, strict=True))
        return _read_each(
            requests, lambda name, own: counts_of(cells[name], own, True, binomial, True, True, given[name])
        )

    parts = counted([None] * len(cells))
    _check_alike(parts, request)
    _check_for_a_total(parts, request)
    people = [part.by_area(part.people) for part in cells.values()]
    same_people = not request.size_is_expected and all(np.allclose(each, people[0]) for each in people)
    notes = []
    if compared and request.reference_rates is not None:
        raise InputError(
            "--reference-outcome compares the outcomes at their common rates. Leave out --reference-rates."
        )
    if not request.size_is_expected and request.reference_rates is None and (compared or not same_people):
        parts = counted(_at_common_rates(list(cells.values())))
        notes = [COMMON_RATES]
    return replace(stacked(parts), origin=_origin(parts, request, same_people).adding(notes))


def read_age_outcomes(request: RatesRequest) -> AgeCounts:
    """Each outcome keeps its own rates by age, since the standard population is what makes them comparable."""
    parts = _read_each(_requests(request), lambda _, own: read_age_counts(own))
    totals, first = {outcome: part.totals() for outcome, part in parts.items()}, next(iter(parts.values()))
    _check_alike(totals, request)
    _check_for_a_total(totals, request)
    for outcome, part in parts.items():
        if part.ages != first.ages:
            raise InputError(
                f"{request.source_name}: {outcome!r} has the ages {listing(map(str, part.ages))}, unlike the first "
                "outcome. Give each the same age groups, or choose the common ones with --where."
            )
        if not np.nansum(part.most):
            raise InputError(f"{request.source_name}: {outcome!r} has no cases. Leave it out with --where.")
    same_people = all(np.allclose(part.population, first.population) for part in parts.values())
    return replace(AgeCounts.stacked(parts), origin=_origin(totals, request, same_people))
