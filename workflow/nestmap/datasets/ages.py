"""Age groups."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from nestmap.errors import InputError, listing


class AgeGroup(NamedTuple):
    """The ages from `start` up to, but not including, `end`, which is infinite for the oldest group."""

    start: int
    end: float

    def __str__(self) -> str:
        if math.isinf(self.end):
            return f"{self.start}+"
        if self.end == self.start + 1:
            return "<1" if self.start == 0 else str(self.start)
        return f"{self.start}-{int(self.end) - 1}"

    def holds(self, other: "AgeGroup") -> bool:
        return self.start <= other.start and other.end <= self.end


ALL_AGES = AgeGroup(0, math.inf)


def groups_starting_at(starts: Iterable[int]) -> tuple[AgeGroup, ...]:
    """Consecutive groups, the last one open.

    >>> [str(group) for group in groups_starting_at([0, 1, 5])]
    ['<1', '1-4', '5+']
    """
    return tuple(AgeGroup(int(start), end) for start, end in pairwise([*map(int, starts), math.inf]))


def tiles(parts: Sequence[AgeGroup], whole: AgeGroup) -> bool:
    """Whether `parts`, in order, make up exactly `whole`."""
    joined = all(first.end == second.start for first, second in pairwise(parts))
    return bool(parts) and joined and (parts[0].start, parts[-1].end) == whole


def finest_groups(groups: Iterable[AgeGroup], where: str) -> tuple[AgeGroup, ...]:
    """The groups in order, without those that only add up others. They must neither overlap nor leave a gap."""
    distinct = sorted(set(groups))
    finest = [group for group in distinct if not any(other != group and group.holds(other) for other in distinct)]
    uneven = [
        group
        for group in distinct
        if group not in finest and not tiles([part for part in finest if group.holds(part)], group)
    ]
    overlaps = [f"{group} and {next(part for part in finest if group.holds(part))}" for group in uneven]
    overlaps += [f"{first} and {second}" for first, second in pairwise(finest) if first.end > second.start]
    if overlaps:
        raise InputError(f"{where}: the age groups {listing(overlaps)} overlap. Use one set of groups throughout.")
    gaps = [AgeGroup(int(first.end), second.start) for first, second in pairwise(finest) if first.end < second.start]
    if gaps:
        raise InputError(
            f"{where}: there is no row for ages {listing(gaps)}. Add those rows, with 0 where there were no cases."
        )
    return tuple(finest)
