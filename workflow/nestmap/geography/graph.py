"""Which areas are neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph on `size` areas. `edges` lists each pair once, smaller position first, in order."""

    size: int
    edges: np.ndarray

    @classmethod
    def from_pairs(cls, size: int, pairs: ArrayLike) -> "Graph":
        """Build a graph from pairs in any order; repeats and self-pairs are dropped.

        >>> Graph.from_pairs(3, [(1, 0), (0, 1), (2, 2)]).edges.tolist()
        [[0, 1]]
        """
        low, high = np.sort(np.asarray(pairs, dtype=np.int64).reshape(-1, 2), axis=1).T
        codes = np.unique((low * size + high)[low != high])
        return cls(size, np.column_stack(np.divmod(codes, size)))

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        rows, columns = np.concatenate([self.edges, self.edges[:, ::-1]]).T
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(self.size, self.size))

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.bincount(self.edges.ravel(), minlength=self.size)

    @cached_property
    def components(self) -> np.ndarray:
        """The number of each area's connected component."""
        return connected_components(self.adjacency, directed=False)[1]

    @property
    def laplacian(self) -> sparse.csr_array:
        return (sparse.diags_array(self.degrees.astype(float)) - self.adjacency).tocsr()

    def shared_links(self, other: "Graph") -> int:
        return int(np.isin(self.edges @ [self.size, 1], other.edges @ [self.size, 1]).sum())

    def patches(self, count: int) -> np.ndarray:
        """Number each area by the nearest of `count` scattered ones. A component that has none is one patch."""
        centres = np.random.default_rng(0).choice(self.size, count, replace=False)
        links = sparse.csr_matrix(self.adjacency)
        nearest = dijkstra(links, indices=centres, unweighted=True, min_only=True, return_predecessors=True)[2]
        return np.unique(np.where(nearest < 0, self.size + self.components, nearest), return_inverse=True)[1]

    def coarsen(self, parents: np.ndarray, size: int) -> "Graph":
        """Parents are neighbours when any two of their children are."""
        return Graph.from_pairs(size, parents[self.edges])
