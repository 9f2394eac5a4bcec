"""Totals that only their numbers give away: a state among its counties, or sex 0 beside sexes 1 and 2."""

import math
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from nestmap.errors import listing
from nestmap.geography.ids import id_key
from nestmap.reading.log import TOTALS
from nestmap.reading.rows import Axis, Role, Rows
from nestmap.reading.totals import candidates, remainder
from nestmap.reading.totals.sums import SIZE_SLACK, Sums

# How small the chance of a coincidence must be to leave a row out, to do so though it is on the map, and to warn.
_SURE = 2e-4
_SURE_THOUGH_MAPPED = 1e-8
_DOUBTFUL = 0.01
# However sure it is that there are tiers, a set of rows that agrees no better than this is not taken for one.
_UNLIKELY = 0.1
# One area that is exactly as large as this many others together, with exactly their cases, is no coincidence.
_MANY_PARTS = 5
_BRANCHES = 3
_KINDS_OF_FAMILY = 5


class Found(NamedTuple):
    labels: list[int]
    chance: float


@dataclass(frozen=True, eq=False)
class _Search:
    sums: Sums
    columns: Sequence[np.ndarray]

    def whole_tiers(self, labels: np.ndarray, times: int | None = None) -> tuple[Found, Found]:
        """Peel off tiers that each hold everyone until one is left. Returns that peeling, and the best first step."""
        steps = self._steps(labels, times)
        best = Found([], math.inf)
        for tier, below, chance in steps[:_BRANCHES]:
            rest = self.whole_tiers(np.setdiff1d(labels, tier), below - 1)[0] if below > 1 else Found([], 1)
            if chance * rest.chance < best.chance:
                best = Found([*tier.tolist(), *rest.labels], chance * rest.chance)
        return best, Found(steps[0][0].tolist(), steps[0][2]) if steps else best

    def _steps(self, labels: np.ndarray, times: int | None) -> list[tuple[np.ndarray, int, float]]:
        """The tiers of which the other labels are a multiple, with that multiple and the chance, likeliest first."""
        sizes, everyone = self.sums.sizes, self.sums.sizes[labels].sum()
        steps: dict[frozenset[int], tuple[np.ndarray, int, float]] = {}
        for tier, trials in candidates.tiers(self.sums, labels, self.columns) if len(labels) > 2 else ():
            size = sizes[tier].sum()
            below = round(everyone / size) - 1 if size else 0
            fits = (
                0 < below <= candidates.MOST_TIERS and times in (None, below) and len(labels) > (below + 1) * len(tier)
            )
            if not fits or abs(everyone - (below + 1) * size) > 0.1 * below * size:
                continue
            parts = labels[~np.isin(labels, tier)]
            chance = self.sums.chance(tier, parts, below) * trials
            if below == 1 < len(tier) and chance < 1:
                runs = candidates.runs_of(self.sums, tier, parts)
                chance = min(chance, trials * math.prod(map(self._chance, runs)))
            if len(tier) == below == 1 and len(parts) >= _MANY_PARTS and self._exactly(tier[0], parts):
                chance = min(chance, _SURE / 2)
            key = frozenset(tier.tolist())
            if chance < steps.get(key, (tier, below, _UNLIKELY))[2]:
                steps[key] = tier, below, chance
        return sorted(steps.values(), key=lambda step: (step[2], len(step[0])))

    def _exactly(self, total: int, parts: np.ndarray) -> bool:
        sizes, fewest, most = self.sums.sizes, self.sums.fewest, self.sums.most
        same_cases = fewest[parts].sum() <= most[total] and fewest[total] <= most[parts].sum()
        return bool(same_cases and fewest[total] > 0 and np.isclose(sizes[total], sizes[parts].sum(), rtol=2e-3))

    def unmapped(self, labels: np.ndarray, mapped: np.ndarray) -> Found:
        """The labels that are not on the map, if they hold everyone on it some number of times."""
        off, on, sizes = labels[~mapped], labels[mapped], self.sums.sizes
        times = round(sizes[off].sum() / sizes[on].sum()) if len(on) > 1 else 0
        return Found(off.tolist(), self.sums.chance(off, on, 1 / times, sizes[off].max()) if times else math.inf)

    def _chance(self, family: candidates.Family) -> float:
        return self.sums.chance(np.array([family.total]), family.parts, 1, family.scale) * max(family.trials, 1)

    def single_totals(self, labels: np.ndarray) -> list[Found]:
        families = [
            *candidates.families(self.sums, labels, self.columns),
            *candidates.sums_of_others(self.sums, labels),
        ]
        return [Found([family.total], self._chance(family) * _KINDS_OF_FAMILY) for family in families]

    def parents(self, ids: np.ndarray) -> list[Found]:
        """The ids that a column gives as others' parents, if each is at least as large as its children together."""
        found, sizes = [], self.sums.sizes
        for column in (column for column in self.columns if column.dtype == object):
            parent = pd.Index(ids).get_indexer(column)
            child = (parent >= 0) & (parent != np.arange(len(ids)))
            children, held = (np.bincount(parent[child], weights, len(ids)) for weights in (None, sizes[child]))
            named = children > 0
            if 2 * child.sum() > len(ids) > 2 * named.sum() and (sizes >= (1 - SIZE_SLACK) * held)[named].all():
                # A district may be named after the city that has most of its people.
                as_own_parent = (parent == np.arange(len(ids)))[named].any()
                found.append(Found(np.flatnonzero(named).tolist(), _DOUBTFUL / 2 if as_own_parent else _SURE / 2))
        return found


def without_hidden_totals(
    rows: Rows,
    axis: Axis,
    columns: Callable[[], Sequence[np.ndarray]] = list,
    known: Callable[[], np.ndarray | None] = lambda: None,
) -> Rows:
    """Leave out the labels of `axis` that surely add up others, and warn of those that may.

    `columns` give what else is said of each label, and `known` which labels the geography has as areas.
    """
    sums = Sums.of(rows, axis)
    labels = np.flatnonzero(sums.sizes > 0)
    if len(labels) < 3:
        return rows
    search, mapped = _Search(sums, columns()), known()

    def is_sure(found: Found) -> bool:
        if mapped is None or not found.labels:
            return found.chance < _SURE
        return found.chance < (_SURE_THOUGH_MAPPED if mapped[found.labels].any() else _UNLIKELY)

    totals: list[int] = []
    holding_everyone: list[int] = []
    for _ in range(candidates.MOST_TIERS + 1):
        peeling, first_step = search.whole_tiers(labels)
        if is_sure(first_step) and first_step.chance < _SURE:
            holding_everyone = first_step.labels
        if mapped is not None and is_sure(unmapped := search.unmapped(labels, mapped[labels])):
            peeling = unmapped
        singles = (
            [] if is_sure(peeling) else search.single_totals(labels) + ([] if totals else search.parents(axis.labels))
        )
        sure = {label for found in (peeling, *singles) if is_sure(found) for label in found.labels}
        totals, labels = [*totals, *sure], np.setdiff1d(labels, list(sure))
        if not sure or is_sure(peeling):
            break
    if (
        (whole := _labelled_whole(rows))
        and axis.role is Role.AREA
        and sums.sizes[labels].sum() < 0.9 * whole[0] * sums.sizes.sum() < 0.93 * sums.sizes.sum()
    ):
        # The rows that remain fall short of the labelled total, so some that were taken for totals are none.
        totals, labels = [], np.flatnonzero(sums.sizes > 0)
    free = labels if mapped is None else labels[~mapped[labels]]
    left = (
        _remainder(rows, search, labels, free, totals, is_sure(peeling))
        if axis.role is Role.AREA
        else remainder.Remainder()
    )
    totals, labels, sure = [*totals, *left.totals], np.setdiff1d(labels, left.totals), sure | set(left.totals)
    if left.suspects:
        _refuse(rows, axis, left, totals)
    elif not is_sure(peeling) and not left.totals and set(holding_everyone) & set(labels.tolist()):
        rows.refuse(
            f"{axis.name} {listing(axis.labels[holding_everyone])} holds everyone, but the other rows hold everyone "
            "several times over, so there are further totals among them. Keep only the finest areas, as with --where "
            "COLUMN=VALUE."
        )
    elif not sure and not (whole and np.isclose(sums.sizes[labels].sum(), whole[0] * sums.sizes.sum(), rtol=1e-3)):
        doubts = {label for found in (peeling, *singles) if found.chance < _DOUBTFUL for label in found.labels}
        doubts |= _outweighing(sums, labels, axis.labels) if axis.role is Role.AREA and not totals else set()
        _warn(rows, axis, [label for label in sorted(doubts) if mapped is None or not mapped[label]])
    if totals:
        names = sorted(axis.labels[totals])
        shown = listing(names if axis.role is Role.AREA else map(repr, names))
        verb = "adds up other rows, and was" if len(names) == 1 else "add up other rows, and were"
        rows.tell(f"{axis.name} {shown} {verb} left out. If that is mere chance, give --keep-totals.")
    if len(totals) == 1 and np.isnan(rows.lower).any() and not (rows.lower < rows.upper).any():
        whole, parts = (sums.fewest[chosen].sum() for chosen in (totals, labels))
        is_whole = (
            sums.most[totals].sum() == whole and sums.sizes[totals].sum() > (1 - SIZE_SLACK) * sums.sizes[labels].sum()
        )
        rows.log.in_blanks = float(whole - parts) if is_whole else rows.log.in_blanks
    rows.log.totals.update((_kind(axis), id_key(label)) for label in axis.labels[totals])
    return rows.without(np.isin(axis.codes, totals), TOTALS)


def _labelled_whole(rows: Rows) -> tuple[float, float] | None:
    """The size and the cases of the row that said "Total", over the sums of all these areas."""
    whole = rows.log.whole
    return whole[1:] if whole and whole[0] == frozenset(rows.area.labels) else None


def _remainder(
    rows: Rows, search: _Search, labels: np.ndarray, free: np.ndarray, totals: list[int], is_settled: bool
) -> remainder.Remainder:
    """Hold the areas that remain against the best total that is known."""
    if whole := _labelled_whole(rows):
        return remainder.beyond_a_labelled_total(search.sums, labels, free, search.columns, whole)
    if totals and search.sums.sizes[totals].max() >= search.sums.sizes[labels].max():
        return remainder.beyond_a_found_total(search.sums, labels, free, search.columns, totals, is_settled)
    return (
        remainder.Remainder() if is_settled else remainder.beyond_the_largest(search.sums, labels, free, search.columns)
    )


def _leaving_out(axis: Axis, labels: Sequence[int]) -> str:
    return " ".join(f"--where {shlex.quote(f'{axis.name}!={name}')}" for name in axis.labels[list(labels)][:5])


def _refuse(rows: Rows, axis: Axis, left: remainder.Remainder, totals: list[int]) -> None:
    without = f"even without {listing(axis.labels[totals], 3)}, " if totals else ""
    otherwise = f"{_leaving_out(axis, totals)} --keep-totals".strip()
    rows.refuse(
        f"{without}the rows hold {left.times:.2f} times the people and cases of the largest total, so some seem to be "
        f"totals of others. The suspects are {listing(map(repr, axis.labels[list(left.suspects)]))}. Leave out every "
        f"row that is a nation or a region of other rows, as with {_leaving_out(axis, left.suspects)}, or give a map "
        f"of the finest areas as --boundaries. If no suspect is a total, give {otherwise}."
    )


def _kind(axis: Axis) -> str | None:
    return None if axis.role is Role.AREA else axis.name


def without_known_totals(rows: Rows) -> Rows:
    """Leave out the labels that another table has shown to be totals, unless the rows have no others."""
    for name in [axis.name for axis in rows.axes] if rows.log.totals else ():
        axis = rows.axis(name)
        known = np.array([(_kind(axis), id_key(label)) in rows.log.totals for label in axis.labels])
        rows = rows.without(known[axis.codes] & ~known.all(), TOTALS)
    return rows


def _outweighing(sums: Sums, labels: np.ndarray, ids: np.ndarray) -> set[int]:
    """An area with more people and cases than many others together may be a total whose parts are incomplete."""
    largest = labels[sums.sizes[labels].argmax()]
    rest = labels[labels != largest]
    larger = all((values[largest] >= 0.99 * values[rest].sum(axis=0)).all() for values in (sums.size, sums.lower))
    # So may a capital, but that seldom stands apart in the file, or is so nearly the sum of the rest.
    apart = largest in (labels[0], labels[-1]) or ids[largest].isdecimal() != ids[rest[0]].isdecimal()
    close = sums.sizes[largest] < 1.25 * sums.sizes[rest].sum()
    return {int(largest)} if larger and (apart or close) and len(rest) >= _MANY_PARTS - 1 else set()


def _warn(rows: Rows, axis: Axis, doubts: list[int]) -> None:
    if doubts:
        names = axis.labels[doubts]
        rows.tell(
            f"by their numbers, the rows of {axis.name} {listing(map(repr, names))} may be totals of other rows. They "
            f"were kept. If they are totals, cases count twice: leave them out, as with --where "
            f"'{axis.name}!={names[0]}'. If not, give --keep-totals.",
            serious=True,
        )
