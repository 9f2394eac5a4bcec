"""Square grids with one square of raised risk (Louie and Kolaczyk 2006, section 4)."""

from dataclasses import dataclass

import numpy as np

from nestmap.detection.tree import Tree
from nestmap.errors import InputError
from nestmap.geography.grid import nested_grid
from nestmap.geography.hierarchy import Hierarchy


def quadtree(side: int = 16) -> Hierarchy:
    """A grid merged two by two down to four quadrants. Level `scale-j` is the paper's scale j, with 4^j areas.

    >>> quadtree(8).level_names
    ('scale-3', 'scale-2', 'scale-1')
    """
    depth = side.bit_length() - 1
    if depth < 1 or side != 2**depth:
        raise InputError(f"A landscape's grid cannot have side {side}. Use a square grid whose side is a power of 2.")
    return nested_grid(side, [f"scale-{scale}" for scale in range(depth, 0, -1)])


@dataclass(frozen=True)
class Landscape:
    """Risk 1, except in a square of `size` cells a side whose top left cell is at `row` and `column`, from 0.

    >>> Landscape(side=4, size=2, row=1, column=2).risks.reshape(4, 4)[1].tolist()
    [1.0, 1.0, 3.0, 3.0]
    """

    side: int = 16
    size: int = 0
    row: int = 0
    column: int = 0
    risk: float = 3.0
    expected: float = 7.0

    def __post_init__(self) -> None:
        if max(self.row, self.column) + self.size > self.side:
            raise InputError(
                f"A square of size {self.size} at row {self.row}, column {self.column} leaves the grid of side "
                f"{self.side}. Move it or make it smaller; rows and columns count from 0."
            )

    @property
    def risks(self) -> np.ndarray:
        """The risk of each cell, in row order."""
        risks = np.ones((self.side, self.side))
        risks[self.row : self.row + self.size, self.column : self.column + self.size] = self.risk
        return risks.ravel()

    @property
    def exposures(self) -> np.ndarray:
        return np.full(self.side**2, float(self.expected))

    @property
    def means(self) -> np.ndarray:
        return self.exposures * self.risks

    def uneven(self, tree: Tree) -> np.ndarray:
        """The truth: the nodes whose children do not share their mean in proportion to the expected counts."""
        true, even = (tree.shares(tree.totals(values)) for values in (self.means, self.exposures))
        return (
            tree.sum_children(~np.isclose(true, even, rtol=1e-9, atol=0) & (tree.totals(self.means) > 0)[tree.parent])
            > 0
        )

    def draw(self, random: np.random.Generator) -> np.ndarray:
        return random.poisson(self.means)
