"""Which of a table's areas belong to the region that is analysed."""

import re

import numpy as np

from nestmap.datasets.ledger import OFF_THE_MAP, TOLERATED
from nestmap.errors import listing, plural
from nestmap.geography.ids import id_key
from nestmap.reading.log import NO_PLACE, TOTALS
from nestmap.reading.places.geography import Places
from nestmap.reading.rows import Rows
from nestmap.reading.values.labels import says_total, says_unknown

BEYOND_THE_MAP = "areas that are not on the map, being those of other regions"

_UNKNOWN_CODE = re.compile(r"\d+999|999+")
_STATE, _STATE_AND_COUNTY = 2, 5


def within_the_map(rows: Rows, places: Places, only_mapped: bool) -> Rows:
    """Of a national table, keep the part that a regional map shows. A few ids off the map are more likely mistakes."""
    known = places.knows(rows.area.labels) if places.has_map else None
    if known is not None and only_mapped:
        known = known & ~places.lack_outlines(rows.area.labels)
    if known is None or known.all() or not known.any():
        return rows
    elsewhere = ~known & _elsewhere(rows.area.labels, known, places) if only_mapped or places.drawn else known & False
    outside = ~known if only_mapped else elsewhere
    if not (outside & ~rows.area.testing(says_total)).any():
        return rows
    areas = plural(int(outside.sum()), "area that is not on the map was", "areas that are not on the map were")
    rows.tell(
        f"{areas} left out, so the region's rate is that of the other {(~outside).sum():,}: "
        f"{listing(sorted(rows.area.labels[outside]), 5)}."
        + (" To add one to a mapped area, give --recode." if (outside & ~elsewhere).any() else ""),
        serious=not only_mapped and outside.sum() < known.sum(),
    )
    totals = outside & _are_totals(rows, known)
    reasons = np.select([totals, elsewhere, outside], [TOTALS, BEYOND_THE_MAP, OFF_THE_MAP], "")[rows.area.codes]
    for reason in (TOTALS, BEYOND_THE_MAP, OFF_THE_MAP):
        rows, reasons = (
            rows.without(reasons == reason, reason, doubtful=reason == OFF_THE_MAP),
            reasons[reasons != reason],
        )
    return rows


def _are_totals(rows: Rows, known: np.ndarray) -> np.ndarray:
    """The areas off the map that merely repeat the others, so that nobody is lost with them."""
    totals = rows.area.testing(says_total)
    sizes = rows.area.sum(np.nan_to_num(rows.counted if np.isnan(rows.size).all() else rows.size))
    for whole in (sizes[known].sum(), sizes[~totals].sum() / 2):
        totals |= ~known & (np.abs(sizes - whole) <= TOLERATED * whole)
    times = sizes[~known & ~totals].sum() / max(sizes[known].sum(), 1e-300)
    return totals | (~known & (round(times) > 0 and abs(times - round(times)) <= TOLERATED))


def _elsewhere(labels: np.ndarray, known: np.ndarray, places: Places) -> np.ndarray:
    """The labels that plainly belong to other regions than the map's."""
    # Within a state, say, all codes have one length and start alike.
    width = max(map(len, labels[known]))
    codes = np.strings.zfill(labels.astype(str), width + (width == _STATE_AND_COUNTY - 1))
    starts = codes.astype(f"U{_STATE}")
    if (
        width > _STATE + 1
        and known.sum() > 1
        and len(set(starts[known])) == 1
        and np.strings.isdigit(codes[known]).all()
    ):
        others = starts != starts[known][0]
        if (others & np.strings.isdigit(codes)).sum() > 1:
            return others
    whole_map = known.sum() >= len(places.keys)
    return ~known & (whole_map and (~known).sum() >= known.sum())


def without_the_same(cases: Rows, before: Rows, after: Rows, reason: str) -> Rows:
    """Leave out of the cases the areas that the population table has lost between `before` and `after`."""
    if len(before.area) == len(after.area):
        return cases
    lost = set(map(id_key, before.area.labels)) - set(map(id_key, after.area.labels))
    return cases.without(cases.area.testing(lambda label: id_key(label) in lost)[cases.area.codes], reason)


def is_nowhere(rows: Rows) -> np.ndarray:
    """The areas whose label or name says that the place is not known."""
    return rows.area.testing(lambda label: says_unknown(rows.names.get(label, label)) or _UNKNOWN_CODE.fullmatch(label))


def without_unplaced(rows: Rows, unplaced: np.ndarray) -> Rows:
    """Leave out the areas in a mask as being no place."""
    dropped = unplaced[rows.area.codes]
    if dropped.any():
        cases = rows.counted[dropped].sum()
        told = (
            f"what names no place and has no population was left out: {rows.areas(unplaced)}. Its cases: {cases:,.0f}."
        )
        rows.tell(told)
    return rows.without(dropped, NO_PLACE)


def without_empty_labels(rows: Rows, places: Places) -> Rows:
    """Leave out the areas that have no people and are no place: "Unknown", or a code that is no longer in use."""
    empty = rows.area.sum(np.nan_to_num(rows.size)) == 0
    if not empty.any() or empty.all():
        return rows
    known = places.knows(rows.area.labels) if places.has_map else None
    off_the_map = np.zeros_like(empty) if known is None else ~known
    unplaced = empty & is_nowhere(rows) & (off_the_map | (known is None))
    unused = empty & ~unplaced & (rows.area.sum(np.nan_to_num(rows.lower)) == 0)
    unused &= off_the_map | places.have_changed(rows.area.labels)
    if unused.any():
        rows.tell(
            f"{rows.areas(unused)} have no people, no cases and no place of their own on the map, and were left out."
        )
    rows, unplaced = rows.without(unused[rows.area.codes], OFF_THE_MAP), unplaced[~unused]
    return without_unplaced(rows, unplaced)
