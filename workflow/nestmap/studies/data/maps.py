"""Geographies with no counts, for the simulation studies to fill."""

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.datasets.origin import Origin
from nestmap.geography.grid import nested_grid
from nestmap.geography.hierarchy import Hierarchy
from nestmap.studies.data.georgia import Files, georgia_hierarchy


def _empty(hierarchy: Hierarchy, origin: Origin) -> Counts:
    size = hierarchy.finest.size
    return Counts(hierarchy, np.full(size, np.nan), np.ones(size), origin=origin)


def georgia(files: Files = None, seed: int = 0) -> Counts:
    return _empty(georgia_hierarchy(), Origin("Georgia", "159 counties in 18 public health districts."))


def grid(files: Files = None, seed: int = 0) -> Counts:
    return _empty(nested_grid(), Origin("A nested grid", "16 by 16 cells, within 8 by 8, within 4 by 4."))


def queen_grid(files: Files = None, seed: int = 0) -> Counts:
    about = "16 by 16 cells, within 8 by 8, within 4 by 4. Cells that touch at a corner are neighbours too."
    return _empty(nested_grid(queen=True), Origin("A nested grid", about))


def grid_of_ten(files: Files = None, seed: int = 0) -> Counts:
    return _empty(nested_grid(10, ("area", "district")), Origin("A nested grid", "10 by 10 cells, within 5 by 5."))


def grid_of_four(files: Files = None, seed: int = 0) -> Counts:
    return _empty(nested_grid(4, ("area",)), Origin("A grid", "4 by 4 cells."))
