"""The map of a user's scenario, and the record of it that their generators and models are given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.geography.hierarchy import Hierarchy
from nestmap.storage import read_arrays


@dataclass(frozen=True, eq=False)
class Areas:
    """The finest areas of a map. Every array has a value for each area, in the order of `ids`.

    `neighbours` has a row for each pair of neighbours, with their two positions. `parents` has an array for each
    coarser level, from finer to coarser, with each area's position in that level; `levels` has those levels' names.
    `x` and `y` are the centroids on a plane, or None where the map has no coordinates.
    """

    ids: np.ndarray
    expected: np.ndarray
    neighbours: np.ndarray
    parents: tuple[np.ndarray, ...]
    levels: tuple[str, ...]
    x: np.ndarray | None
    y: np.ndarray | None
    covariates: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, counts: Counts, centroids: np.ndarray | None) -> "Areas":
        """The arrays are copies, so that nothing a user's function does to them reaches another replicate."""
        hierarchy, graph = counts.hierarchy, counts.hierarchy.finest.graph
        assert graph is not None
        x, y = (None, None) if centroids is None else centroids.T.copy()
        return cls(
            hierarchy.finest.ids.copy(),
            counts.expected.astype(float),
            graph.edges.copy(),
            tuple(hierarchy.ancestors(level) for level in range(1, len(hierarchy.levels))),
            hierarchy.level_names[1:],
            x,
            y,
            {name: values.copy() for name, values in counts.covariates.items()},
        )


def centroids_of(hierarchy: Hierarchy) -> np.ndarray | None:
    if hierarchy.polygons is None:
        return None
    from nestmap.geography.centroids import projected_centroids

    return projected_centroids(hierarchy)


def load_map(path: str | Path) -> Counts:
    """A stored data set with one expected count for each area, summed over any ages and periods, and no cases."""
    stored = AgeCounts.load(path).totals() if "cases" in read_arrays(path)[0] else Counts.load(path)
    size = stored.hierarchy.finest.size
    covariates = {name: values.reshape(-1, size).mean(axis=0) for name, values in stored.covariates.items()}
    expected = stored.expected.reshape(-1, size).sum(axis=0)
    return replace(
        Counts(stored.hierarchy, np.full(size, np.nan), expected), covariates=covariates, origin=stored.origin
    )
