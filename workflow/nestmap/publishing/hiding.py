"""Which counts to hide: the small ones, and enough others that none of them follows by subtraction."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nestmap.errors import InputError, listing
from nestmap.publishing import audit
from nestmap.publishing.count_table import CountTable


class Hiding(NamedTuple):
    """Masks of a table's cells. The `small` ones have few cases, or few people who are not cases.

    The `further` ones are hidden only so that the others cannot be worked out.
    """

    small: np.ndarray
    further: np.ndarray


def _stuck(sums: sparse.csr_array, hidden: np.ndarray, secret: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The sums in which some secret cell cannot move, because no other hidden cell could make up for it."""
    entries = sums.tocoo()
    down, up = (hidden & (room[:, side] != 0) for side in (0, 1))
    adds, takes = (
        np.where(entries.data > 0, one[entries.col], other[entries.col]) for one, other in ((up, down), (down, up))
    )
    others_add, others_take = (
        np.bincount(entries.row, each, sums.shape[0])[entries.row] > each for each in (adds, takes)
    )
    is_stuck = secret[entries.col] & ~(adds & others_take) & ~(takes & others_add)
    return np.bincount(entries.row, is_stuck, sums.shape[0]) > 0


def _cheapest(sums: sparse.csr_array, costs: np.ndarray) -> np.ndarray:
    """One cell in each sum that has any of finite cost."""
    entries = sums.tocoo()
    order = np.lexsort((costs[entries.col], entries.row))
    chosen = entries.col[order][np.unique(entries.row[order], return_index=True)[1]]
    return np.asarray(chosen[np.isfinite(costs[chosen])])


def _costs(table: CountTable, hidden: np.ndarray) -> np.ndarray:
    """Small counts are the least loss. A cell costs more for each of its sums that would then need a second one."""
    lonely = sum(abs(sums).T @ (abs(sums) @ hidden == 0) for sums in table.sums)
    return np.where(~hidden & (table.cases > 0) & (table.non_cases != 0), table.cases * (1 + lonely) ** 2, np.inf)


def _refusal(table: CountTable, pinned: np.ndarray, below: int) -> InputError:
    labels = table.cells.loc[pinned, ["name", "group", "outcome", "period", "age"]].to_numpy()
    named = listing((" ".join(filter(None, row)) for row in labels), 5)
    zeros = "" if table.zeros_are_small else "--hide-zeros or "
    return InputError(
        f"The copy failed its audit, and was not written: whatever else is hidden, the counts of {named} can be worked "
        f"out. Give {zeros}a higher --hide-below than {below}, or analyse larger areas or longer periods."
    )


def choose_hidden(table: CountTable, below: int) -> Hiding:
    """Give every sum's hidden cell a companion, and then hide more around any that the audit finds pinned."""
    printed, room = table.cells["printed"].to_numpy(bool), audit.room(table, below)
    small = audit.few_cases(table, below) | audit.few_non_cases(table, below)
    hidden, safe = small | ~printed, np.zeros(len(small), dtype=bool)
    while True:
        before = hidden.sum()
        for sums in table.sums:
            hidden[_cheapest(sums[_stuck(sums, hidden, hidden & (printed | small), room)], _costs(table, hidden))] = (
                True
            )
        if hidden.sum() > before:
            continue
        secret = hidden & (printed | small)
        # Hiding more never pins a cell that was safe.
        if not (pinned := audit.pinned(table, hidden, below, secret & ~safe)).any():
            return Hiding(small & printed, hidden & printed & ~small)
        safe, around = secret & ~pinned, pinned
        while hidden.sum() == before:
            touched = [sums[abs(sums) @ around > 0] for sums in table.sums]
            for sums in touched:
                hidden[_cheapest(sums, _costs(table, hidden))] = True
            wider = around | (sum(abs(sums).sum(axis=0) for sums in touched) > 0)
            if hidden.sum() == before and (wider == around).all():
                raise _refusal(table, pinned, below)
            around = wider
