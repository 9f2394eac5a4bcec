"""Which counts to hide: the small ones, and enough others that none of them follows by subtraction."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from nestmap.errors import InputError, listing
from nestmap.publishing import audit
from nestmap.publishing.count_table import CountTable, axes_totalled, few_cases

_WORTH_OF_A_TOTAL = 4.0
_CELLS_TO_SEARCH = 2000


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


def _losses(table: CountTable) -> np.ndarray:
    """What hiding each cell costs. Small counts are the least loss, and one that could not be other is no help.

    A total costs more than a part of the same size, since the estimates of all its parts rest on it.
    """
    can_help = (table.cases > 0) & (table.non_cases != 0)
    return np.where(can_help, table.cases * _WORTH_OF_A_TOTAL ** axes_totalled(table), np.inf)


def _costs(table: CountTable, hidden: np.ndarray) -> np.ndarray:
    """A cell costs more than its loss for each of its sums that would then need a second hidden cell."""
    lonely = sum(abs(sums).T @ (abs(sums) @ hidden == 0) for sums in table.sums)
    return np.where(hidden, np.inf, _losses(table) * (1 + lonely) ** 2)


def _refusal(table: CountTable, pinned: np.ndarray, below: int) -> InputError:
    labels = table.cells.loc[pinned, ["name", "group", "outcome", "period", "age"]].to_numpy()
    named = listing((" ".join(filter(None, row)) for row in labels), 5)
    zeros = "" if table.zeros_are_small else "--hide-zeros or "
    return InputError(
        f"The copy failed its audit, and was not written: whatever else is hidden, the counts of {named} can be worked "
        f"out. Give {zeros}a higher --hide-below than {below}, or analyse larger areas or longer periods."
    )


def _cheapest_change(sums: sparse.csc_array, room: np.ndarray, costs: np.ndarray, cell: int) -> np.ndarray | None:
    """The change of least cost that keeps the sums and moves one cell by 1, up or down, if there is any."""
    sums = sparse.csr_array(sums)
    sums, best = sums[np.diff(sums.indptr) > 0], None
    for side in np.flatnonzero(np.abs(room[cell]) >= 1):
        # Each cell has a fall and a rise, neither of which is negative.
        bounds = np.stack([np.zeros(room.T.shape), np.abs(room.T)], axis=-1)
        bounds[:, cell], bounds[side, cell] = 0, 1
        found = linprog(
            np.tile(costs, 2),
            A_eq=sparse.hstack([-sums, sums]),
            b_eq=np.zeros(sums.shape[0]),
            bounds=bounds.reshape(-1, 2),
        )
        if found.success and (best is None or found.fun < best.fun):
            best = found
    return None if best is None else np.diff(best.x.reshape(2, -1), axis=0)[0]


def _freeing_change(sums: sparse.csc_array, room: np.ndarray, costs: np.ndarray, cell: int) -> np.ndarray | None:
    """The `_cheapest_change` among the cells that are few sums away from a pinned one, or else among more of them."""
    near, ties = np.arange(len(costs)) == cell, abs(sums)
    while True:
        wider = near | ((ties.T @ (ties @ near) > 0) & np.isfinite(costs))
        if (is_all := wider.sum() == near.sum()) or wider.sum() > _CELLS_TO_SEARCH:
            change = _cheapest_change(sums[:, near], room[near], costs[near], int(near[:cell].sum()))
            if change is not None or is_all:
                return None if change is None else np.bincount(np.flatnonzero(near), change, len(near))
        near = wider


def choose_hidden(table: CountTable, below: int) -> Hiding:
    """Give every sum's hidden cell a companion. Then free each that the audit finds pinned, at the least loss."""
    printed, room = table.cells["printed"].to_numpy(bool), audit.room(table, below)
    small = few_cases(table, below) | audit.few_non_cases(table, below)
    hidden, before = small | ~printed, 0
    while hidden.sum() > before:
        before = hidden.sum()
        for sums in table.sums:
            stuck = _stuck(sums, hidden, hidden & (printed | small), room)
            hidden[_cheapest(sums[stuck], _costs(table, hidden))] = True

    all_sums, losses, safe = sparse.csc_array(sparse.vstack(table.sums)), _losses(table), np.zeros(len(small), bool)
    # Hiding more never pins a cell that was safe.
    while (pinned := audit.pinned(table, hidden, below, hidden & (printed | small) & ~safe)).any():
        if (pinned & safe).any():
            raise _refusal(table, pinned, below)
        safe = hidden & ~pinned
        for cell in np.flatnonzero(pinned).tolist():
            if safe[cell]:
                continue
            if (change := _freeing_change(all_sums, room, np.where(hidden, 0, losses), cell)) is None:
                raise _refusal(table, np.arange(len(small)) == cell, below)
            hidden |= np.abs(change) > audit.TOLERANCE
            safe |= np.abs(change) > 1 - audit.TOLERANCE
    return Hiding(small & printed, hidden & printed & ~small)
