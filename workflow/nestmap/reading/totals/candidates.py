"""Where to look for totals that have no telling label: by size, by place in the file, by code and by other columns."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from nestmap.reading.totals.sums import UNPLACED, Sums

MOST_TIERS = 4
_MOST_FOR_SUBSETS = 14
_MOST_FOR_LOOSE_RUNS = 5000
LARGEST, _MOST_TWINS = 16, 2
_NEAR, _NEAREST = 0.03, 6
_MOST_KINDS = 40
_MOST_TRIED = 2000
_FEWEST_COLUMNS, _MOST_TO_SOLVE, _MOST_SOLVED = 4, 1500, 40


class Family(NamedTuple):
    """A label that may be the total of `parts`. `trials` such were looked at, and `scale` is as in `Sums.chance`."""

    total: int
    parts: np.ndarray
    trials: float
    scale: float | None = None


def tiers(sums: Sums, labels: np.ndarray, columns: Sequence[np.ndarray]) -> Iterator[tuple[np.ndarray, float]]:
    """Sets of `labels` that may together hold everyone once, each with the number of such sets that were looked at.

    `columns` have a value for each label: its kind, or its parent.
    """
    sizes = sums.sizes[labels]
    by_size = np.argsort(-sizes, kind="stable")
    yield labels[by_size[:1]], 1
    for order in (by_size, np.arange(len(labels)), np.arange(len(labels))[::-1]):
        reach = np.cumsum(sizes[order])
        for count in range(2, MOST_TIERS + 2):
            near = np.abs(reach[: len(labels) // 2] - reach[-1] / count)
            yield labels[order[: near.argmin() + 1]], 3
    for order in (labels, labels[::-1]):
        yield _heads(sums, order), 3
    for column in columns:
        codes, kinds = pd.factorize(column[labels])
        if len(kinds) <= _MOST_KINDS:
            yield from ((labels[codes == kind], len(kinds) * len(columns)) for kind in range(len(kinds)))
        yield labels[by_size[np.unique(codes[by_size], return_index=True)[1]]], len(columns)
    # In no order at all, totals are still among the largest areas, or are the twins of their only parts.
    rest = labels[by_size[LARGEST:]]
    twins = rest[1:][(np.diff(sums.sizes[rest]) == 0) & (np.diff(sums.fewest[rest]) == 0)]
    pool = np.concatenate([labels[by_size[:LARGEST]], twins[: _MOST_TWINS * (len(twins) <= _MOST_TWINS)]])
    for count in range(2, MOST_TIERS + 2):
        for chosen, density in subsets_near(sums, pool, sizes.sum() / count, sums.fewest[labels].sum() / count):
            yield chosen, max(density * sums.sizes[chosen].min(), 1) * MOST_TIERS


def subsets_near(sums: Sums, pool: np.ndarray, size: float, cases: float) -> Iterator[tuple[np.ndarray, float]]:
    """The subsets that come closest to these numbers, each with the number of as small ones to a unit of size there."""
    sizes = counts = np.zeros(1)
    for label in pool:
        sizes, counts = np.append(sizes, sizes + sums.sizes[label]), np.append(counts, counts + sums.fewest[label])
    near = np.flatnonzero(np.abs(sizes - size) <= _NEAR * size)
    members = np.bitwise_count(near)
    density = np.cumsum(np.bincount(members))[members] / (2 * _NEAR * size)
    misses = (np.abs(sizes[near] - size) + 0.5) * (np.abs(counts[near] - cases) + 0.5) * density
    for at in np.argsort(misses, kind="stable")[:_NEAREST]:
        yield pool[(near[at] >> np.arange(len(pool)) & 1).astype(bool)], density[at]


def runs_of(sums: Sums, tier: np.ndarray, parts: np.ndarray) -> Iterator[Family]:
    """The first few of a tier with the parts that they would have, if both were listed in the same order."""
    tier, reach = np.sort(tier), np.append(0, np.cumsum(sums.sizes[parts]))
    ends = [0, *(np.abs(reach - due).argmin() for due in np.cumsum(sums.sizes[tier])[:_NEAREST])]
    for total, (start, end) in zip(tier, pairwise(ends), strict=False):
        yield Family(total, parts[start:end], 1, sums.sizes[total] / max(end - start, 1))


def _run_lengths(sums: Sums, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each label, how many of those right after it add up to it (0 if none do), and how far their size is off."""
    sizes, starts = sums.sizes[order], np.arange(1, len(order) + 1)
    reach, fewest, most = (np.append(0, np.cumsum(values[order])) for values in (sums.sizes, sums.fewest, sums.most))
    target = reach[1:] + sizes
    stops = np.minimum(np.searchsorted(reach, target), len(order))
    stops -= (stops > starts) & (target - reach[stops - 1] < reach[stops] - target)
    gaps = np.abs(reach[stops] - target)
    slack = sums.slack(sizes, stops - starts) / (1 if len(order) <= _MOST_FOR_LOOSE_RUNS else 30)
    enough = most[stops] - most[starts] >= (1 - UNPLACED) * sums.fewest[order]
    few_enough = fewest[stops] - fewest[starts] <= (1 + UNPLACED) * sums.most[order]
    return np.where((gaps <= slack) & enough & few_enough, stops - starts, 0), gaps


def _heads(sums: Sums, order: np.ndarray) -> np.ndarray:
    """The labels that stand before their parts, where no two share a part. An only part is its total's twin."""
    lengths, _ = _run_lengths(sums, order)
    heads, free = [], 0
    for at in np.flatnonzero(lengths).tolist() if lengths.max() > 1 else ():
        if at >= free:
            heads.append(at)
            free = at + 1 + lengths[at]
    return order[heads]


def families(sums: Sums, labels: np.ndarray, columns: Sequence[np.ndarray]) -> Iterator[Family]:
    """Single totals with their parts, for tables in which not every area has a total above it."""
    sizes = sums.sizes
    for order in (labels, labels[::-1]):
        lengths, gaps = _run_lengths(sums, order)
        large = (sizes[order][:-2] >= 0.9 * (sizes[order][1:-1] + sizes[order][2:])).sum()
        found = np.flatnonzero(lengths > 1)
        for at in found[np.argsort(gaps[found])[:_MOST_TRIED]]:
            yield Family(order[at], order[at + 1 : at + 1 + lengths[at]], 2 * large, sizes[order[at]] / lengths[at])
    by_size = labels[np.argsort(-sizes[labels], kind="stable")]
    for column in columns:
        codes = pd.factorize(column[by_size])[0]
        counts, largest = np.bincount(codes), by_size[np.unique(codes, return_index=True)[1]]
        half = np.abs(np.bincount(codes, sizes[by_size]) / sizes[largest] - 2) < 0.1
        for group in np.flatnonzero(half & (counts > 2))[:_MOST_TRIED]:
            members = by_size[codes == group]
            yield Family(members[0], members[1:], int((counts > 2).sum()) * len(columns))
    if len(labels) <= _MOST_FOR_SUBSETS:
        for total in labels:
            for parts, density in subsets_near(sums, labels[labels != total], sizes[total], sums.fewest[total]):
                if len(parts) > 1:
                    yield Family(total, parts, max(density * sizes[total], 1) * len(labels))


def sums_of_others(sums: Sums, labels: np.ndarray) -> Iterator[Family]:
    """The large labels whose people and cases are those of some smaller ones, period by period or age by age.

    Their parts may lie anywhere in the table. They are found by non-negative least squares, as weights of 0 and 1.
    """
    from scipy.optimize import nnls

    exact = (sums.lower == sums.upper)[labels].all(axis=0)
    if exact.sum() < _FEWEST_COLUMNS or len(labels) > _MOST_TO_SOLVE or sums.has_one_rate:
        return
    by_size = labels[np.argsort(-sums.sizes[labels], kind="stable")]
    numbers = np.hstack([sums.size, sums.lower[:, exact]])[by_size]
    for at, total in enumerate(by_size[: min(_MOST_SOLVED, len(labels) - 2)]):
        scale = 1 / np.sqrt(numbers[at] + 1)
        with suppress(RuntimeError):
            weights = nnls((numbers[at + 1 :] * scale).T, numbers[at] * scale)[0]
            parts = by_size[at + 1 :][weights > 0.5]
            if len(parts) > 1 and np.abs(weights - (weights > 0.5)).max() < 0.25:
                yield Family(total, parts, min(math.comb(len(weights), len(parts)), 1e200) * len(labels))


def code_columns(ids: np.ndarray) -> list[np.ndarray]:
    """What the ids themselves suggest of an area's kind and parent: their length, their zeros and their beginnings."""
    codes = ids.astype(str)
    lengths = np.strings.str_len(codes)
    columns: list[np.ndarray] = [lengths]
    if np.mean(np.strings.isdigit(np.strings.lstrip(codes, "ABCDEFGHIJKLMNOPQRSTUVWXYZ"))) > 0.5:
        columns.append(np.strings.endswith(codes, "00"))
        columns += [codes.astype(f"U{width}") for width in range(1, min(lengths.max(), 8))]
    return columns
