"""Totals that their labels give away: "Persons", 65+ beside 65-74 and 75+, or 2020-2021 beside its years."""

from itertools import pairwise, product

import numpy as np

from nestmap.errors import listing
from nestmap.reading.log import matters
from nestmap.reading.rows import Axis, Role, Rows
from nestmap.reading.strata import is_time
from nestmap.reading.values.labels import says_total, says_unknown, suggests_total

TOTALS = "totals of other rows"
_IN_A_TOTAL = "rows within a total that was used"
_NO_PART = "in a total but in none of its parts"
_ROUNDING = 0.98

Totals = dict[int, np.ndarray]
"""For each label that is a total, a mask of the labels that it holds."""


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
    lost = _check_parts(rows, totals, marks)
    rows = rows.without(dropped, TOTALS)
    rows.log.leave_out(TOTALS, -lost)
    rows.log.leave_out(_NO_PART, lost)
    return rows


def _totals(rows: Rows, axis: Axis, by_spans: bool) -> Totals:
    named = axis.testing(says_total)
    if axis.role is not Role.AREA and (suggested := axis.testing(suggests_total)).any():
        # A total is never smaller than a part.
        sums = [axis.sum(np.nan_to_num(values)) for values in (rows.size, rows.counted)]
        named |= suggested & next((each >= _ROUNDING * each.max() for each in sums if each.any()), True)
    totals = {} if named.all() else dict.fromkeys(np.flatnonzero(named).tolist(), ~named)
    if by_spans and _may_nest(axis):
        spans = [axis.spans.get(label) for label in axis.labels]
        for label, span in enumerate(spans):
            held = np.array([bool(span and other and other != span and span.holds(other)) for other in spans])
            if held.any():
                totals[label] = held
    return totals


def _may_nest(axis: Axis) -> bool:
    spans = sorted(axis.spans[label] for label in axis.labels if label in axis.spans)
    return any(first.end > second.start + 1e-9 for first, second in pairwise(spans))


def _using_totals(rows: Rows, axis: Axis, by_spans: bool) -> Rows:
    """A total is used in place of parts that are not needed, as less of it is withheld, or that have no population."""
    sizes = axis.sum(np.nan_to_num(rows.size))
    cells = rows.groups(other for other in rows.others(axis) if other.role is not Role.SUMMED)
    totals = _totals(rows, axis, by_spans)
    aside = axis.testing(says_unknown)
    for label, parts in sorted(totals.items(), key=lambda total: -sizes[total[0]]):
        holds_all = (parts | aside | np.isin(np.arange(len(axis)), list(totals))).all()
        everywhere = len(np.unique(cells[axis.codes == label])) == cells.max() + 1
        if axis.role is Role.SUMMED and holds_all and everywhere and sizes[label] >= _ROUNDING * sizes.max():
            rows.tell(
                f"only the rows whose {axis.name!r} is {axis.labels[label]!r} were used, as they hold the others."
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
    careless = 1 if axis.role is not Role.TIME and axis.spans[labels[0]].start < 1000 else 0
    pairs = [pair for pair in pairwise(labels) if axis.spans[pair[0]].end > axis.spans[pair[1]].start + careless + 1e-9]
    for total in (label for label in axis.labels[list(totals)] if label in axis.spans):
        whole = axis.spans[total]
        parts = [label for label in labels if whole.holds(axis.spans[label])]
        ends = [whole.start, *(end for label in parts for end in axis.spans[label]), whole.end]
        if any(start - end > 1e-9 for end, start in zip(ends[::2], ends[1::2], strict=True)):
            pairs.append((total, parts[0]))
    if pairs:
        rows.refuse(
            f"in {axis.name!r}, {listing(map(' and '.join, pairs), 4)} overlap, so some cases would count twice or not "
            f"at all. Keep one set, as with --where '{axis.name}!={pairs[0][1]}'. If the labels are no "
            "ranges, give --keep-totals."
        )


def _check_parts(rows: Rows, totals: list[Totals], marks: list[np.ndarray]) -> float:
    """Compare each kind of total with the rows that it should add up. Returns the most cases that one kind has over."""
    leaves, worst = ~np.any(marks, axis=0), (0.0, "", False)
    most = np.where(np.isnan(rows.upper), np.inf, rows.upper)
    excess = None
    for kind in product(*([None, *found] for found in totals)):
        these, parts = ~leaves, leaves.copy()
        kept: list[Axis] = []
        for axis, found, marked, label in zip(rows.axes, totals, marks, kind, strict=True):
            if label is None:
                these, kept = these & ~marked, [*kept, axis]
            else:
                these, parts = these & (axis.codes == label), parts & found[label][axis.codes]
        if not these.any():
            continue
        cells = rows.groups(kept)
        whole = np.zeros(cells.max() + 1)
        np.maximum.at(whole, cells[these], rows.counted[these])
        least, at_most = (np.bincount(cells[parts], values[parts], len(whole)) for values in (rows.counted, most))
        name = " and ".join(repr(axis.labels[at]) for axis, at in zip(rows.axes, kind, strict=True) if at is not None)
        if (lost := np.maximum(whole - at_most, 0)).sum() > worst[0]:
            where = rows.describe(these & (lost > 0)[cells], [rows.area]) if kind[0] is None else "the region"
            text = (
                f"{lost.sum():,.0f} of the {whole.sum():,.0f} cases under {name} are in none of its parts, in {where}"
            )
            worst = lost.sum(), text, matters(lost, whole)
        alone = np.bincount(cells[these & (rows.lower == rows.upper)], minlength=len(whole)) == 1
        if kind[0] is None and matters(np.maximum(least - whole, 0)[alone].sum(), whole[alone].sum()):
            excess = f"the parts of {name} have {least[alone].sum():,.0f} cases, where it has {whole[alone].sum():,.0f}"
    if worst[0]:
        rows.tell(
            f"{worst[1]}. Those cases were dropped with the totals, so the results cover only the parts. Export every "
            "part, or choose the totals instead with --where.",
            serious=worst[2],
        )
    if excess:
        rows.tell(
            f"{excess}. They overlap, so some cases count twice. Leave some out with --where COLUMN!=VALUE.", True
        )
    return worst[0]
