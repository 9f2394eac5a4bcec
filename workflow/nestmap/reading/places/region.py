"""Which of a table's areas belong to the region that is analysed."""

import re

import numpy as np

from nestmap.errors import listing
from nestmap.geography.ids import id_key
from nestmap.reading.log import NO_PLACE, matters
from nestmap.reading.places.geography import Places
from nestmap.reading.rows import Rows
from nestmap.reading.values.labels import says_total, says_unknown

OFF_THE_MAP = "areas that are not on the map"

_UNKNOWN_CODE = re.compile(r"\d+999|999+")
_STATE, _STATE_AND_COUNTY = 2, 5


def within_the_map(rows: Rows, places: Places, only_mapped: bool) -> Rows:
    """Of a national table, keep the part that a regional map shows. A few ids off the map are more likely mistakes."""
    known = places.knows(rows.area.labels) if places.has_map else None
    if known is None or known.all():
        return rows
    outside = ~known
    if not only_mapped:
        outside &= _elsewhere(rows.area.labels, known, places) if places.drawn else False
    if not (outside & ~rows.area.testing(says_total)).any():
        return rows
    dropped = outside[rows.area.codes]
    rows.tell(
        f"{outside.sum():,} areas that are not on the map were left out, so the region's rate is that of the other "
        f"{(~outside).sum():,}: {listing(sorted(rows.area.labels[outside]), 5)}.",
        serious=not only_mapped and outside.sum() < known.sum(),
    )
    return rows.without(dropped, OFF_THE_MAP)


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
        bias = "The areas that they belong to look lower than they are." if matters(cases, rows.counted.sum()) else None
        told = (
            f"what names no place and has no population was left out: {rows.areas(unplaced)}. Its cases: {cases:,.0f}."
        )
        rows.tell(told, bias=bias)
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
