"""Totals that their labels give away: "Persons", 65+ beside 65-74 and 75+, or 2020-2021 beside its years."""

import re
from itertools import pairwise

import numpy as np

from nestmap.errors import listing
from nestmap.reading.log import TOTALS
from nestmap.reading.rows import Axis, Role, Rows
from nestmap.reading.strata import is_time
from nestmap.reading.totals.overlaps import icd_codes
from nestmap.reading.totals.shortfalls import Totals, check_parts
from nestmap.reading.values.labels import says_total, says_unknown, splits_people, suggests_total
from nestmap.text import fold

_IN_A_TOTAL = "rows within a total that was used"
_ROUNDING = 0.98
_OF_SOME = re.compile(r"all (?!causes?|sites|deaths|cases|types|stages|diagnoses|categories|groups|persons|people)\w")


def without_labelled_totals(rows: Rows, by_spans: bool = True, by_period: bool = False) -> Rows:
    """Keep either each total or its parts, and say so if the parts fall short.

    `by_period` keeps the parts of a total over time in any case, since another table must be matched to them.
    """
    for name in [axis.name for axis in rows.splits if not (by_period and is_time(axis))]:
        rows = _using_totals(rows, rows.axis(name), by_spans)
    totals = [_totals(rows, axis, by_spans) for axis in rows.axes]
    for axis, found in zip(rows.axes, totals, strict=True):
        if by_spans and _may_nest(axis):
            _check_spans(rows, axis, found)
    marks = [np.isin(axis.codes, list(found)) for axis, found in zip(rows.axes, totals, strict=True)]
    dropped = np.any(marks, axis=0)
    if not dropped.any():
        return rows
    if dropped.all():
        rows.refuse(f"every row is a total by {listing(axis.name for axis in rows.axes)}. Export the parts too.")
        rows.log.check()
    for axis, found in zip(rows.axes, totals, strict=True):
        if found:
            labels, numbers = axis.labels[list(found)], rows.table.rows[rows.at[np.isin(axis.codes, list(found))]]
            shown = listing(map(repr, sorted(labels, key=lambda label: label in axis.spans)), 5)
            verb = "adds" if len(found) == 1 else "add"
            rows.tell(f"{axis.name} {shown} {verb} up other rows: totals were left out, in row {listing(numbers, 5)}.")
    check_parts(rows, totals, marks)
    _record_the_whole(rows, marks)
    return rows.without(dropped, TOTALS)


def _record_the_whole(rows: Rows, marks: list[np.ndarray]) -> None:
    """Keep the size of a total over all the areas, to which those must add up once their own totals are gone."""
    plain = ~np.any([np.zeros(len(rows), dtype=bool), *marks[1:]], axis=0)
    whole, parts, cells = plain & marks[0], plain & ~marks[0], rows.groups(rows.splits)
    if not np.array_equal(np.sort(cells[whole]), np.unique(cells[parts])) or (rows.lower != rows.upper)[whole].any():
        return
    sizes = rows.counted if np.isnan(rows.size).all() else np.nan_to_num(rows.size)
    if min(values[mask].sum() for values in (sizes, rows.counted) for mask in (whole, parts)) > 0:
        size, cases = (values[whole].sum() / values[parts].sum() for values in (sizes, rows.counted))
        rows.log.whole = frozenset(rows.area.values[parts]), size, cases


def _totals(rows: Rows, axis: Axis, by_spans: bool) -> Totals:
    named = axis.testing(says_total)
    if axis.role is not Role.AREA and (suggested := axis.testing(suggests_total)).any():
        # A total is never smaller than a part.
        sizes, fewest, most = (
            axis.sum(np.nan_to_num(v, nan=nan)) for v, nan in ((rows.size, 0), (rows.counted, 0), (rows.upper, np.inf))
        )
        is_large = (sizes >= _ROUNDING * sizes.max()) & (most >= _ROUNDING * fewest.max())
        named |= suggested & is_large & axis.testing(lambda label: _has_every_code(label, axis))
    totals = {} if named.all() else dict.fromkeys(np.flatnonzero(named).tolist(), ~named)
    if by_spans and _may_nest(axis):
        spans = [axis.spans.get(label) for label in axis.labels]
        for label, span in enumerate(spans):
            held = np.array([bool(span and other and other != span and span.holds(other)) for other in spans])
            if held.any():
                totals[label] = held
    return totals


def _has_every_code(label: str, axis: Axis) -> bool:
    """A label such as "All cancers (C00-C97)" is no total of a column that also has diabetes."""
    own = icd_codes(label) if suggests_total(label) else set()
    return not own or all(icd_codes(other) <= own for other in axis.labels)


def _may_nest(axis: Axis) -> bool:
    spans = sorted(axis.spans[label] for label in axis.labels if label in axis.spans)
    return any(first.end > second.start for first, second in pairwise(spans))


def _using_totals(rows: Rows, axis: Axis, by_spans: bool) -> Rows:
    """A total is used in place of parts that are not needed, as less of it is withheld, or that have no population."""
    sizes, cases = axis.sum(np.nan_to_num(rows.size)), axis.sum(rows.counted)
    cells = rows.groups(other for other in rows.others(axis) if other.role is not Role.SUMMED)
    totals = _totals(rows, axis, by_spans)
    aside = axis.testing(says_unknown)
    for label, parts in sorted(totals.items(), key=lambda total: (-sizes[total[0]], -cases[total[0]])):
        holds_all = (parts | aside | np.isin(np.arange(len(axis)), list(totals))).all()
        everywhere = len(np.unique(cells[axis.codes == label])) == cells.max() + 1
        if axis.role is Role.SUMMED and holds_all and everywhere and sizes[label] >= _ROUNDING * sizes.max():
            is_unsure = _OF_SOME.match(fold(axis.labels[label])) and not splits_people(axis.name)
            rows.tell(
                f"only the rows whose {axis.name!r} is {axis.labels[label]!r} were used, as they hold the others.",
                bias="If they hold only some, the rest are lost. Choose with --where." if is_unsure else None,
            )
            return rows.without(axis.codes != label, _IN_A_TOTAL)
        if axis.labels[label] in axis.spans and sizes[label] > 0 and not sizes[parts].any():
            rows.tell(
                f"{axis.name} {listing(axis.labels[parts])} have no population, so {axis.labels[label]} was used."
            )
            rows = rows.without(parts[axis.codes], _IN_A_TOTAL)
            return _using_totals(rows, rows.axis(axis.name), by_spans)
    return rows


def _check_spans(rows: Rows, axis: Axis, totals: Totals) -> None:
    """The spans that are kept must not overlap, and must fill those that are dropped."""
    labels = [label for at, label in enumerate(axis.labels) if at not in totals and label in axis.spans]
    labels.sort(key=axis.spans.__getitem__)
    # Labels such as 15-45 beside 45-64 are only careless.
    careless = 0 if is_time(axis) else 1
    pairs = [pair for pair in pairwise(labels) if axis.spans[pair[0]].end > axis.spans[pair[1]].start + careless]
    for total in (label for label in axis.labels[list(totals)] if label in axis.spans):
        whole = axis.spans[total]
        parts = [label for label in labels if whole.holds(axis.spans[label])]
        ends = [whole.start, *(end for label in parts for end in axis.spans[label]), whole.end]
        if any(start > end for end, start in zip(ends[::2], ends[1::2], strict=True)):
            pairs.append((total, parts[0]))
    if pairs:
        rows.refuse(
            f"in {axis.name!r}, {listing(map(' and '.join, pairs), 4)} overlap, so some cases would count twice or not "
            f"at all. Keep one set, as with --where '{axis.name}!={pairs[0][1]}'. If the labels are no "
            "ranges, give --keep-totals."
        )
