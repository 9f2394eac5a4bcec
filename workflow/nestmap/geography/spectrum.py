"""The eigenmodes of an intrinsic autoregressive (ICAR) field on a graph.

A small graph gets all its modes. A large one gets only the smoothest, which are those that data inform, and keeps the
sparse precision for the rest, so that memory and time grow linearly.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from nestmap.geography.graph import Graph

DENSE_LIMIT = 1000
SMOOTH_MODES = 48
_VARIANCE_PROBES = 256


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A field with precision `weights[i] * laplacian[i, j]` that sums to zero in each component.

    `vectors` and `values` are its eigenvectors and non-zero eigenvalues, all of them if `complete`. In a scaled field
    an island is `free`: it has an independent standard normal effect rather than none.
    """

    graph: Graph
    vectors: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    free: np.ndarray
    complete: bool

    @property
    def diagonal(self) -> np.ndarray:
        """The precision of each area given the others."""
        return self.weights * self.graph.degrees + self.free

    def all_values(self) -> np.ndarray:
        """Every non-zero eigenvalue. Those not computed are spaced evenly (Weyl's law), with the right sum."""
        rank = self.graph.size - (self.graph.components.max() + 1) + self.free.sum()
        if self.complete or rank == len(self.values):
            return self.values
        rest, first = rank - len(self.values), self.values.max(initial=0.01)
        mean = (self.diagonal.sum() - self.values.sum()) / rest
        return np.concatenate([self.values, np.linspace(min(first, mean), 2 * mean - min(first, mean), rest)])


def _dense_modes(graph: Graph, members: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(graph.laplacian[members][:, members].toarray())
    values, vectors = values[1:], vectors[:, 1:]
    return values, vectors, vectors**2 @ (1 / values)


def _smooth_modes(graph: Graph, members: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    laplacian, size = graph.laplacian[members][:, members].tocsc(), len(members)
    grounded = splu(laplacian[1:, 1:], permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def covariance_times(vector: np.ndarray) -> np.ndarray:
        solved = np.insert(grounded.solve((vector - vector.mean(axis=0))[1:]), 0, 0, axis=0)
        return solved - solved.mean(axis=0)

    random = np.random.default_rng(0)
    operator = LinearOperator((size, size), covariance_times, dtype=float)
    inverse_values, vectors = eigsh(operator, min(count, size - 2), v0=random.normal(size=size), tol=1e-9)

    # The rough modes' share of each variance is averaged over exact draws of the field.
    upper = sparse.triu(laplacian, k=1).tocoo()
    identity = sparse.eye_array(size, format="csc")
    differences = identity[:, upper.row] - identity[:, upper.col]
    rough = np.zeros(size)
    for _ in range(_VARIANCE_PROBES // 16):
        draws = covariance_times(differences @ random.normal(size=(upper.nnz, 16)))
        rough += ((draws - vectors @ (vectors.T @ draws)) ** 2).sum(axis=1) / _VARIANCE_PROBES
    return 1 / inverse_values, vectors, vectors**2 @ inverse_values + rough


@lru_cache(maxsize=16)
def icar_spectrum(graph: Graph, scaled: bool = False, dense_limit: int = DENSE_LIMIT) -> Spectrum:
    """The field's modes. `scaled` gives each component a geometric mean variance of 1 (Freni-Sterrantino et al. 2018).

    >>> icar_spectrum(Graph.from_pairs(3, [(0, 1), (1, 2)])).values.round(6).tolist()
    [1.0, 3.0]
    """
    complete = graph.size <= dense_limit
    weights, free = np.ones(graph.size), scaled & (graph.degrees == 0)
    order = np.argsort(graph.components, kind="stable")
    modes: list[tuple[float, np.ndarray, np.ndarray]] = []
    for members in np.split(order, np.cumsum(np.bincount(graph.components))[:-1]):
        if len(members) == 1:
            modes += [(1.0, members, np.ones(1))] if scaled and complete else []
            continue
        small = len(members) <= dense_limit
        values, vectors, variances = (
            _dense_modes(graph, members) if small else _smooth_modes(graph, members, SMOOTH_MODES)
        )
        weights[members] = weight = np.exp(np.log(variances).mean()) if scaled else 1.0
        modes += [(weight * value, members, vector) for value, vector in zip(values, vectors.T, strict=True)]

    modes = sorted(modes, key=lambda mode: mode[0])[: None if complete else SMOOTH_MODES]
    basis = np.zeros((graph.size, len(modes)))
    for column, (_, members, vector) in enumerate(modes):
        basis[members, column] = vector
    return Spectrum(graph, basis, np.array([mode[0] for mode in modes]), weights, free, complete)


@lru_cache(maxsize=16)
def path_spectrum(steps: int) -> Spectrum:
    """The modes of a scaled first-order random walk, which is the ICAR field on a path."""
    return icar_spectrum(Graph.from_pairs(steps, np.arange(steps - 1)[:, None] + [0, 1]), True, steps)


def draw_fields(spectrum: Spectrum, count: int, random: np.random.Generator) -> np.ndarray:
    """Exact draws of the field, one to a row."""
    graph = spectrum.graph
    if spectrum.complete:
        # Through the symmetric root, the draws do not depend on the eigenvectors' arbitrary signs.
        noise = random.normal(size=(count, graph.size))
        return (noise @ spectrum.vectors / np.sqrt(spectrum.values)) @ spectrum.vectors.T
    # Noise on the links has the Laplacian as covariance. Each component is pinned at one area, then centred.
    identity = sparse.eye_array(graph.size, format="csc")
    forces = (identity[:, graph.edges[:, 0]] - identity[:, graph.edges[:, 1]]) @ random.normal(
        size=(len(graph.edges), count)
    )
    pins = np.isin(np.arange(graph.size), np.unique(graph.components, return_index=True)[1])
    fields = splu((graph.laplacian + sparse.diags_array(pins.astype(float))).tocsc(), "MMD_AT_PLUS_A").solve(forces)
    members = sparse.csr_array((np.ones(graph.size), (graph.components, np.arange(graph.size))))
    fields -= (members @ fields / np.bincount(graph.components)[:, None])[graph.components]
    fields[spectrum.free] = random.normal(size=(spectrum.free.sum(), count))
    return fields.T / np.sqrt(spectrum.weights)
