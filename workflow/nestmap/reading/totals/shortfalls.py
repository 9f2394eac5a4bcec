"""Labelled totals against their parts: the cases that are in no part, and parts that have too many."""

from itertools import product
from typing import NamedTuple

import numpy as np

from nestmap.datasets.ledger import NO_PART
from nestmap.errors import listing
from nestmap.geography.ids import id_key
from nestmap.reading.log import TOTALS, Log, matters
from nestmap.reading.rows import Axis, Rows

Totals = dict[int, np.ndarray]
"""For each label that is a total, a mask of the labels that it holds."""


class Shortfall(NamedTuple):
    """For each cell of the total `name`: its area (blank for the region), its cases, and those in none of its parts."""

    source: str
    name: str
    areas: np.ndarray
    whole: np.ndarray
    lost: np.ndarray


def check_parts(rows: Rows, totals: list[Totals], marks: list[np.ndarray]) -> None:
    """Compare each kind of total with the rows that it should add up, and log the kind that has most cases over."""
    leaves, shortfalls = ~np.any(marks, axis=0), []
    unknown = np.isnan(rows.upper)
    most, excess = np.where(unknown, np.inf, rows.upper), None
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
        if (lost := np.maximum(whole - at_most, 0)).any():
            areas = np.full(len(whole), "", dtype=object)
            areas[cells[these]] = rows.area.values[these] if kind[0] is None else ""
            shortfalls.append(Shortfall(rows.table.source, name, areas, whole, lost))
        alone = np.bincount(cells[these & (rows.lower == rows.upper)], minlength=len(whole)) == 1
        if kind[0] is None and matters(np.maximum(least - whole, 0)[alone].sum(), whole[alone].sum()):
            excess = f"the parts of {name} have {least[alone].sum():,.0f} cases, where it has {whole[alone].sum():,.0f}"
        if (gapped := alone & np.isinf(at_most)).any() and not (rows.lower < rows.upper)[parts].any():
            rows.log.in_blanks = max(rows.log.in_blanks or 0, float((whole - least)[gapped].sum()))
    if shortfalls:
        rows.log.shortfalls.append(max(shortfalls, key=lambda shortfall: shortfall.lost.sum()))
    if excess:
        rows.tell(
            f"{excess}. They overlap, so some cases count twice. Leave some out with --where COLUMN!=VALUE.", True
        )


def tell_shortfalls(log: Log) -> None:
    """This waits until it is known which areas are themselves totals, whose shortfalls are those of the others."""
    for source, name, areas, whole, lost in log.shortfalls:
        own = np.array([(None, id_key(area)) not in log.totals for area in areas], dtype=bool)
        areas, whole, lost = areas[own], whole[own], lost[own]
        if lost.any():
            log.tell(
                f"{source}: {lost.sum():,.0f} of the {whole.sum():,.0f} cases under {name} are in none of its parts, "
                f"in {listing(sorted(set(areas[lost > 0])), 5) or 'the region'}. Those cases were dropped with the "
                "totals, so the results cover only the parts. Export every part, or choose the totals instead with "
                "--where.",
                matters(lost, whole),
            )
            log.leave_out(TOTALS, -lost.sum())
            log.leave_out(NO_PART, lost.sum())
