"""The latent normal field of a model in one period, and its posterior given a normal likelihood.

The predictor is `A S z + s v`. The entries of z have the fixed sparse precision Q, and S holds their scales. v is the
finest independent effect, which is eliminated cell by cell: given the curvature w of each cell's log likelihood, z sees
the weights `w D`, with `D = 1 / (1 + w s²)`. So z has the precision `H = Q + S Aᵀ diag(w D) A S`.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from nestmap.aliases import moved_from
from nestmap.datasets.counts import Counts
from nestmap.models.model import Model
from nestmap.models.priors import Normal, Values
from nestmap.models.structures import Independent
from nestmap.models.terms.base import RandomTerm, Term

# These two make the system quasi-definite, so that it can be factorised in any order. The first is added to Q, and the
# second is the variance of each sum that is to be zero.
_JITTER, _SLACK = 1e-7, 1e-8


class _Block(NamedTuple):
    """One term's part of z. Each cell takes the `columns` of it times the `entries`, and Q is `rootᵀ root`."""

    key: str
    columns: np.ndarray
    entries: np.ndarray
    root: Any
    constraints: Any


def _block(term: Term, counts: Counts) -> _Block:
    cells = counts.hierarchy.finest.size
    if isinstance(term, RandomTerm):
        columns = counts.hierarchy.ancestors(term.level)[:, None]
        return _Block(term.key, columns, np.ones((cells, 1)), *term.structures[0].sparse_form(counts.axes))
    [parameter] = term.parameters
    entries = np.ones((cells, 1)) if parameter.size is None else term.arrays(counts).reshape(cells, -1)
    size, precision = entries.shape[1], parameter.prior.sd**-2 if isinstance(parameter.prior, Normal) else 0.0
    root, unconstrained = np.sqrt(precision) * sparse.eye_array(size), sparse.csr_array((0, size))
    return _Block(parameter.key, np.tile(np.arange(size), (cells, 1)), entries, root, unconstrained)


class LatentField:
    """What does not depend on the hyperparameters. `places` are the terms' parts of z, by their keys in the draws."""

    def __init__(self, model: Model, counts: Counts) -> None:
        finest = (Independent("area", 0),)
        self.noise = next((term for term in model.terms_of(RandomTerm) if term.structures == finest), None)
        self.terms = [term for term in model.terms if term is not self.noise]
        blocks = [_block(term, counts) for term in self.terms]
        self.sizes = [block.root.shape[1] for block in blocks]
        starts, self.size = np.cumsum([0, *self.sizes]), sum(self.sizes)
        self.places = {block.key: slice(*starts[at : at + 2]) for at, block in enumerate(blocks)}
        columns = np.hstack([start + block.columns for start, block in zip(starts, blocks, strict=False)])
        entries = np.hstack([block.entries for block in blocks])
        cells = np.repeat(np.arange(len(columns)), columns.shape[1])
        self.design = sparse.csr_array((entries.ravel(), (cells, columns.ravel())), (len(columns), self.size))
        self.transposed = self.design.T.tocsr()
        self.root = sparse.block_diag([block.root.T for block in blocks], format="csr")
        self._lay_out(columns, entries, sparse.block_diag([block.constraints for block in blocks]))
        self._solvers = threading.local()

    def _lay_out(self, columns: np.ndarray, entries: np.ndarray, constraints: Any) -> None:
        """The upper triangle of `[[H, Cᵀ], [C, -slack]]`, where C z = 0. Its determinant allows for the constraints."""
        precision = self.root @ self.root.T + _JITTER * sparse.eye_array(self.size)
        slack = -_SLACK * sparse.eye_array(constraints.shape[0])
        fixed = sparse.triu(sparse.block_array([[precision, constraints.T], [None, slack]]), format="coo")
        order, (first, second) = fixed.shape[0], np.triu_indices(columns.shape[1])
        codes = np.concatenate(
            [fixed.col.astype(np.int64) * order + fixed.row, (columns[:, second] * order + columns[:, first]).ravel()]
        )
        codes, positions = np.unique(codes, return_inverse=True)
        self._columns, self._rows = np.divmod(codes, order)
        self._starts = np.searchsorted(self._columns, np.arange(order + 1))
        self._fixed = np.bincount(positions[: fixed.nnz], fixed.data, len(codes))
        cells = np.repeat(np.arange(len(columns)), len(first))
        products = (entries[:, first] * entries[:, second]).ravel()
        self._by_weight = sparse.csr_array((products, (positions[fixed.nnz :], cells)), (len(codes), len(columns)))

    def given(self, values: Values, curvature: np.ndarray) -> "NormalPosterior":
        """It is valid until this thread asks for another, since each thread reuses one factorisation."""
        scales = np.repeat(_scales(self.terms, values), self.sizes)
        noise = float(self.noise.scale(values)) ** 2 if self.noise else 0.0
        shrinkage, order = 1 / (1 + curvature * noise), len(self._starts) - 1
        padded = np.pad(scales, (0, order - self.size))
        data = self._fixed + self._by_weight @ (curvature * shrinkage) * padded[self._rows] * padded[self._columns]
        matrix = sparse.csc_matrix((data, self._rows, self._starts), (order, order))
        if hasattr(self._solvers, "solver"):
            self._solvers.solver.update(matrix, upper=True)
        else:
            self._solvers.solver = qdldl.Solver(matrix, upper=True)
        return NormalPosterior(self, self._solvers.solver, order, scales, noise, curvature, shrinkage)


def _scales(terms: Sequence[Term], values: Values) -> list[float]:
    return [float(term.scale(values)) if isinstance(term, RandomTerm) else 1.0 for term in terms]


class FieldValues(NamedTuple):
    """Values of `S z`, of their sum `A S z` in each cell, and of the predictor. Each has a row for each of several."""

    terms: np.ndarray
    structured: np.ndarray
    predictor: np.ndarray


@dataclass(frozen=True)
class NormalPosterior:
    """The field's posterior under a normal likelihood with this `curvature`. `noise` is s², and `shrinkage` is D."""

    latent: LatentField
    solver: Any
    order: int
    scales: np.ndarray
    noise: float
    curvature: np.ndarray
    shrinkage: np.ndarray

    def log_determinant(self) -> float:
        """That of the posterior precision over the prior's, up to a constant."""
        return float(np.log(np.abs(self.solver.factors()[1])).sum() - np.log(self.shrinkage).sum())

    def _solved(self, on_cells: np.ndarray, on_terms: Any, of_noise: np.ndarray) -> FieldValues:
        latent, sides = self.latent, np.zeros((len(on_cells), self.order))
        sides[:, : latent.size] = self.scales * np.array([latent.transposed @ row for row in on_cells]) + on_terms
        terms = self.scales * np.array([self.solver.solve(side)[: latent.size] for side in sides])
        structured = np.array([latent.design @ row for row in terms])
        return FieldValues(terms, structured, self.shrinkage * structured + of_noise)

    def mean(self, scores: np.ndarray) -> FieldValues:
        """For each row of `scores`, the mean under the log likelihood `score x - curvature x² / 2`."""
        passed = self.shrinkage * scores
        return self._solved(passed, 0.0, self.noise * passed)

    def departures(self, count: int, random: np.random.Generator) -> FieldValues:
        """Draws less their mean. Each is one solve, against noise on the prior's links and on the cells."""
        root, cells = self.latent.root, len(self.curvature)
        on_links, on_cells, own = (
            random.standard_normal((count, size), np.float32) for size in (root.shape[1], cells, cells)
        )
        return self._solved(
            np.sqrt(self.curvature * self.shrinkage) * on_cells,
            np.array([root @ row for row in on_links]),
            np.sqrt(self.noise * self.shrinkage) * own,
        )

    def variances(self, departures: FieldValues) -> np.ndarray:
        """An estimate of each predictor's variance. The part that is v's own is exact."""
        return np.asarray(self.shrinkage * (self.noise + self.shrinkage * (departures.structured**2).mean(axis=0)))


__getattr__ = moved_from(__name__)
