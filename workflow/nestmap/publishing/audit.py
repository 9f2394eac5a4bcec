"""Whether a hidden count can be worked out from those that are shown, by linear programming.

The reader is taken to know every sum and population, whether zeros are hidden, and the range that the copy
states for each of the finest hidden counts. A count is safe if some table that agrees with all that has it higher
or lower.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from nestmap.publishing.count_table import CountTable, few_cases, is_small

TOLERANCE = 1e-6
_CELLS_AT_ONCE = 4000
_MOST_ONE_BY_ONE = 40


def few_non_cases(table: CountTable, below: int) -> np.ndarray:
    """Which of the other counts leave only a small number of people who are not cases."""
    few = is_small(table.non_cases, below) | (table.zeros_are_small & (table.non_cases == 0))
    return np.asarray(few & (table.cases >= below))


def room(table: CountTable, below: int) -> np.ndarray:
    """How far down and up each cell could be from its count, were it hidden."""
    cases, others, printed = table.cases, table.non_cases, table.cells["printed"].to_numpy(bool)
    small, nearly_all, told = few_cases(table, below), few_non_cases(table, below), table.cells["finest"].to_numpy(bool)
    least_hidden = 0 if table.zeros_are_small else 1
    down = np.select([told & ~small, printed], [below, least_hidden], 0) - cases
    down = np.where(told & nearly_all, np.maximum(down, others - (below - 1)), down)
    up = np.select(
        [told & small, nearly_all, told & (others >= below)],
        [below - 1 - cases, others - least_hidden, others - below],
        np.inf,
    )
    # No count exceeds its population. An estimated population of one is too rough to say so.
    is_bounded = (others >= 0) & (table.is_binomial | (cases + others > 1))
    return np.column_stack([down, np.where(is_bounded, np.minimum(up, others), up)])


def _moved(sums: sparse.csr_array, limits: np.ndarray, pushes: np.ndarray) -> np.ndarray:
    """The cells that differ by one or more in the table that follows the `pushes` furthest, by up to one each."""
    bounds = np.where(pushes[:, None] != 0, np.clip(limits, -1, 1), limits)
    found = linprog(-pushes, A_eq=sums, b_eq=np.zeros(sums.shape[0]), bounds=bounds, method="highs")
    if not found.success or np.abs(sums @ found.x).max(initial=0) > TOLERANCE:
        return np.zeros(len(pushes), dtype=bool)
    return np.asarray(np.abs(found.x) > 1 - TOLERANCE)


def _unmoved(
    sums: sparse.csr_array, limits: np.ndarray, doubted: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Each solution clears all the cells that it moves, so a few programs with random aims clear most."""
    sums, idle = sums[np.diff(sums.indptr) > 0], 0
    while doubted.any() and idle < 2:
        signs = np.select([limits[:, 0] == 0, limits[:, 1] == 0], [1, -1], random.choice([-1, 1], len(doubted)))
        pushes = signs * random.uniform(1, 2, len(doubted))
        before, doubted = doubted.sum(), doubted & ~_moved(sums, limits, pushes * doubted)
        doubted = doubted & ~_moved(sums, limits, -pushes * doubted) if doubted.sum() == before else doubted
        idle = idle + 1 if doubted.sum() == before else 0
    for cell in np.flatnonzero(doubted) if doubted.sum() * len(doubted) <= _MOST_ONE_BY_ONE * _CELLS_AT_ONCE else ():
        for sign in (1, -1):
            if doubted[cell]:
                doubted = doubted & ~_moved(sums, limits, sign * (np.arange(len(doubted)) == cell))
    return doubted


def _in_pieces(sums: sparse.csr_array, cells: np.ndarray) -> list[np.ndarray]:
    """Those cells in sets that share no sum, with small sets put together."""
    own = sums[:, cells]
    parts = connected_components(sparse.block_array([[None, own.T], [own, None]]), directed=False)[1][: len(cells)]
    sizes = np.bincount(parts)
    pieces = ((np.cumsum(sizes) - sizes) // _CELLS_AT_ONCE)[parts]
    return [cells[pieces == piece] for piece in np.unique(pieces)]


def pinned(table: CountTable, hidden: np.ndarray, below: int, among: np.ndarray) -> np.ndarray:
    """Those of the hidden cells `among` that could not be shown to be safe."""
    sums, limits, doubted = sparse.csc_array(sparse.vstack(table.sums)), room(table, below), among.copy()
    random = np.random.default_rng(0)
    for cells in _in_pieces(sums, np.flatnonzero(hidden)) if among.any() else ():
        doubted[cells] = _unmoved(sparse.csr_array(sums[:, cells]), limits[cells], doubted[cells], random)
    return doubted
