"""Square grids whose cells merge two by two, the artificial geography of the simulation studies."""

from collections.abc import Sequence

import numpy as np
import shapely

from nestmap.geography.graph import Graph
from nestmap.geography.hierarchy import Hierarchy


def nested_grid(
    side: int = 16, levels: Sequence[str] = ("lower", "medium", "higher"), queen: bool = False
) -> Hierarchy:
    """A grid in row order from the top left. Each level halves the side.

    Neighbours share an edge (rook), or with `queen` also a corner.

    >>> [level.size for level in nested_grid().levels]
    [256, 64, 16]
    """
    cells = np.arange(side * side).reshape(side, side)
    rows, columns = np.divmod(cells.ravel(), side)
    beside = [(cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:])]
    beside += [(cells[:-1, :-1], cells[1:, 1:]), (cells[:-1, 1:], cells[1:, :-1])] if queen else []
    pairs = np.vstack([np.column_stack([first.ravel(), second.ravel()]) for first, second in beside])
    width = len(str(side - 1))
    memberships = {
        name: [f"r{row:0{width}}c{column:0{width}}" for row, column in zip(rows >> up, columns >> up, strict=True)]
        for up, name in enumerate(levels)
    }
    squares = shapely.box(columns, side - rows - 1, columns + 1, side - rows)
    return Hierarchy.from_memberships(memberships, Graph.from_pairs(side * side, pairs), squares)
