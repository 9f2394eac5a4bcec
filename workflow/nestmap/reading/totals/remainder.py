"""Once a total is known, the areas that remain must add up to it. If they have more, totals are left among them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nestmap.reading.totals import candidates
from nestmap.reading.totals.sums import SIZE_SLACK, Sums

_SURE = 1e-4
# The rows may exceed a total by this share for other reasons, such as rounding or a part that it leaves out.
_CLEARLY_MORE = 0.1
_EXACTLY = 1.001
_MOST_SUSPECTS, _MOST_TWINS = 8, 4
_FEWEST_PARTS = 5
_MOST_EXCLAVES = 8


class Remainder(NamedTuple):
    """The labels that are further `totals`. Or else the `suspects`, and how many `times` the rows hold the whole."""

    totals: Sequence[int] = ()
    suspects: Sequence[int] = ()
    times: float = 1.0


def _sets_to_try(
    sums: Sums, labels: np.ndarray, columns: Sequence[np.ndarray], size: float, cases: float
) -> Iterator[tuple[np.ndarray, float]]:
    """Sets of labels, each with the number of such sets to a unit of size."""
    largest = labels[np.argsort(-sums.sizes[labels], kind="stable")[: candidates.LARGEST]]
    yield from candidates.subsets_near(sums, largest, size, cases)
    by_size = labels[np.lexsort((sums.fewest[labels], sums.sizes[labels]))]
    # A region that has a single area repeats its numbers.
    twins = by_size[1:][(np.diff(sums.sizes[by_size]) == 0) & (np.diff(sums.fewest[by_size]) == 0)]
    if 0 < len(twins) <= _MOST_TWINS:
        yield from candidates.subsets_near(sums, np.union1d(largest[: -len(twins)], twins), size, cases)
    for tier, trials in candidates.tiers(sums, labels, columns) if len(labels) > 2 else ():
        yield tier, trials / sums.sizes[tier].min() if len(tier) else np.inf


def _excess(
    sums: Sums, labels: np.ndarray, free: np.ndarray, columns: Sequence[np.ndarray], whole: tuple[float, float, float]
) -> np.ndarray | None:
    """The few `free` labels without which the others have the size, and the fewest to most cases, of a `whole`."""
    size, fewest = sums.sizes[labels].sum() - whole[0], sums.fewest[labels].sum() - whole[1]
    best, least = None, _SURE
    for chosen, density in _sets_to_try(sums, free, columns, size, fewest) if size > 0 and len(free) else ():
        rest = np.setdiff1d(labels, chosen)
        if not 0 < 2 * len(chosen) <= len(rest):
            continue
        lower, upper = sums.fewest[rest].sum(), sums.most[rest].sum()
        leeway = 2 * max(whole[1] - upper, lower - whole[2], 0) + (upper - lower) + (whole[2] - whole[1]) + 1
        of_cases = 1 if sums.has_one_rate or not sums.has_sizes else min(leeway / (2.5 * np.sqrt(max(fewest, 1))), 1)
        chance = density * (2 * abs(sums.sizes[rest].sum() - whole[0]) + sums.size_grain) * of_cases
        if chance < least:
            best, least = chosen, chance
    return best


def _unsettled(sums: Sums, free: np.ndarray, size: float, times: float) -> Remainder:
    """The suspects are the largest areas, as many as would make up the excess."""
    order = free[np.argsort(-sums.sizes[free], kind="stable")]
    count = int(np.searchsorted(np.cumsum(sums.sizes[order]), 0.97 * size)) + 1
    return Remainder(suspects=order[: min(count, _MOST_SUSPECTS)].tolist(), times=times)


def beyond_a_labelled_total(
    sums: Sums, labels: np.ndarray, free: np.ndarray, columns: Sequence[np.ndarray], shares: tuple[float, float]
) -> Remainder:
    """`shares` are the size and the cases of the row that says "Total", over those of all the areas' rows.

    The `labels` remain, and only the `free` ones among them may be totals, since the others are on the map.
    """
    size, cases = shares[0] * sums.sizes.sum(), shares[1] * sums.fewest.sum()
    times = min(sums.sizes[labels].sum() / size, sums.fewest[labels].sum() / cases)
    if times <= _EXACTLY or not len(free):
        return Remainder()
    if (found := _excess(sums, labels, free, columns, (size, cases, cases))) is not None:
        return Remainder(totals=found.tolist())
    return _unsettled(sums, free, (times - 1) * size, times) if times > 1 + _CLEARLY_MORE else Remainder()


def _whole(sums: Sums, label: int) -> tuple[float, float, float]:
    return sums.sizes[label], sums.fewest[label], sums.most[label]


def _is_the_same_region(sums: Sums, larger: int, smaller: int, labels: np.ndarray) -> bool:
    """Whether two totals differ only by a few of the smallest areas, as a nation may with and without its exclaves."""
    size, cases = (values[larger] - values[smaller] for values in (sums.sizes, sums.fewest))
    if not 0 < size < SIZE_SLACK * sums.sizes[larger] or sums.has_one_rate:
        return False
    smallest = labels[np.argsort(sums.sizes[labels], kind="stable")[:_MOST_EXCLAVES]]
    return any(
        np.isclose(sums.sizes[chosen].sum(), size) and sums.fewest[chosen].sum() == cases
        for chosen, _ in candidates.subsets_near(sums, smallest, size, cases)
    )


def beyond_a_found_total(
    sums: Sums,
    labels: np.ndarray,
    free: np.ndarray,
    columns: Sequence[np.ndarray],
    totals: Sequence[int],
    is_settled: bool,
) -> Remainder:
    """The largest of some `totals` need not hold everyone: the areas beyond it may be those of another region.

    The matter `is_settled` if the totals were found as whole tiers, unless two of them are of the same region.
    """
    largest, *others = sorted(totals, key=lambda label: -sums.sizes[label])
    size, remaining = sums.sizes[largest], sums.sizes[labels].sum()
    if (times := remaining / size) <= _EXACTLY or not len(free):
        return Remainder()
    distinct = np.array([label for label in others if not _is_the_same_region(sums, largest, label, labels)], dtype=int)
    beside = candidates.subsets_near(sums, distinct[: candidates.LARGEST], remaining - size, 0)
    if next(beside, None) or (len(distinct) == len(others) and is_settled):
        return Remainder()
    found = _excess(sums, labels, free, columns, _whole(sums, largest))
    if found is not None and abs(times - 2) < SIZE_SLACK:
        return Remainder(totals=found.tolist())
    is_twice = abs(times - 2) < 2 * _CLEARLY_MORE
    if found is not None and (others or is_twice) and sums.sizes[found].min() > np.median(sums.sizes[labels]):
        return Remainder(suspects=found.tolist(), times=times)
    return _unsettled(sums, free, remaining - size, times) if is_twice and not len(distinct) else Remainder()


def beyond_the_largest(sums: Sums, labels: np.ndarray, free: np.ndarray, columns: Sequence[np.ndarray]) -> Remainder:
    """The largest area may be the sum of all the others but a few, which are then regions within it or beside it."""
    largest = int(labels[sums.sizes[labels].argmax()])
    rest = labels[labels != largest]
    times = sums.sizes[rest].sum() / sums.sizes[largest]
    if largest not in free or len(rest) < 2 * _FEWEST_PARTS or not 1 < times < candidates.MOST_TIERS:
        return Remainder()
    found = _excess(sums, rest, free[free != largest], columns, _whole(sums, largest))
    return Remainder() if found is None else Remainder(suspects=[largest, *found.tolist()], times=times + 1)
