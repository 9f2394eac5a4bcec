"""A hierarchy's parents and spatial fields, as the arrays that the sampler's density takes."""

from typing import Any, NamedTuple

import numpy as np

from nestmap.aliases import with_old_attributes
from nestmap.geography.graph import Graph
from nestmap.geography.hierarchy import Hierarchy, Level
from nestmap.geography.spectrum import Spectrum, draw_fields, icar_spectrum, path_spectrum

# Up to this many entries, a matrix product moves values between levels faster than indexing does.
_DENSE_MEMBERSHIP = 40_000
_PROBES = 48
_PATCH_SIZE, _FEWEST_PATCHES = 8, 20
_FEW_MODES = 12


class Matrix(NamedTuple):
    """A matrix with its transpose, which XLA would otherwise work out at every gradient."""

    entries: Any
    transposed: Any

    @classmethod
    def of(cls, entries: np.ndarray) -> "Matrix":
        return cls(entries, np.ascontiguousarray(entries.T))

    @property
    def T(self) -> "Matrix":
        return Matrix(self.transposed, self.entries)


class Rough(NamedTuple):
    """The sparse form of what a large field's modes leave out. `patches` are for `mcmc.patches`."""

    neighbours: Any
    extra_pairs: Any
    weights: Any
    widths: Any
    components: Any
    component_shares: Any
    diagonal: Any
    patches: tuple[Any, ...] = ()


@with_old_attributes
class Field(NamedTuple):
    """An ICAR field of unit scale, with the variance of an area given its neighbours and of a parent's mean.

    `of_finer_fields[k]` is the further variance that the field of the finer level k has on each of this field's modes.
    """

    vectors: Matrix
    values: Any
    local_variance: Any
    parent_variance: Any
    rough: Rough | None
    of_finer_fields: Any = None


class Geometry(NamedTuple):
    """`memberships[k]` ties level k to its parents, as positions or as a 0-1 matrix. Periods and ages are paths.

    `tables` are those of the priors that have one, by their parameters' keys.
    """

    memberships: tuple[Any, ...]
    fields: dict[int, Field]
    path: Field | None
    age_path: Field | None
    tables: dict[str, Any]


def membership(groups: np.ndarray) -> Matrix | np.ndarray:
    count = groups.max() + 1
    return Matrix.of(np.eye(count)[groups]) if len(groups) * count <= _DENSE_MEMBERSHIP else groups


def _patches(graph: Graph) -> tuple[np.ndarray, ...]:
    """Each area's patch of neighbours, then each patch's larger patch, and so on."""
    found, count = [], graph.size
    while (count := count // _PATCH_SIZE) >= _FEWEST_PATCHES:
        found.append(graph.patches(count))
        graph = graph.coarsen(found[-1], found[-1].max() + 1)
    return tuple(found)


def _rough(spectrum: Spectrum) -> Rough:
    """Neighbours as a table padded with the area itself; pairs past its width are listed apart."""
    graph = spectrum.graph
    adjacency = graph.adjacency.tocoo()
    slots = np.arange(adjacency.nnz) - graph.adjacency.indptr[adjacency.row]
    width = max(1, int(np.quantile(graph.degrees, 0.85)))
    table = np.tile(np.arange(graph.size), (width, 1))
    fits = slots < width
    table[slots[fits], adjacency.row[fits]] = adjacency.col[fits]
    shares = 1 / np.bincount(graph.components)
    shares[graph.components[spectrum.free]] = 0
    extra = np.stack([adjacency.row[~fits], adjacency.col[~fits]])
    widths = np.maximum(spectrum.diagonal, 1) ** -0.5
    diagonal = spectrum.weights * graph.degrees
    return Rough(
        table, extra, spectrum.weights, widths, membership(graph.components), shares, diagonal, _patches(graph)
    )


def area_field(areas: Level, scaled: bool, dense_limit: int) -> Field:
    spectrum = icar_spectrum(areas.graph, scaled, dense_limit)
    parent_variance = 0.0
    if areas.parents is not None:
        sums = np.zeros((areas.parents.max() + 1, len(spectrum.values)))
        np.add.at(sums, areas.parents, spectrum.vectors)
        parent_variance = np.median((sums / np.bincount(areas.parents)[:, None]) ** 2 @ (1 / spectrum.values))
    rough = None if spectrum.complete else _rough(spectrum)
    return Field(Matrix.of(spectrum.vectors), spectrum.values, 1 / spectrum.diagonal.mean(), parent_variance, rough)


def _roughest(draws: np.ndarray, graph: Any) -> float:
    """About the variance of draws on the modes that a sparse field lacks. Neighbours' differences see the roughest."""
    return float(1.5 * np.mean(np.diff(draws[:, graph.edges]) ** 2) / 2)


def _probes(field: Field, spectrum: Spectrum, modes_only: bool) -> np.ndarray:
    random = np.random.default_rng(0)
    if modes_only:
        return random.normal(size=(_PROBES, len(field.values))) / np.sqrt(field.values) @ field.vectors.transposed
    return draw_fields(spectrum, _PROBES, random)


def with_overlaps(
    fields: dict[int, Field], hierarchy: Hierarchy, scaled: bool, dense_limit: int, rough_first: bool = False
) -> dict[int, Field]:
    """Tell each field how much the finer ones resemble its modes, from draws of those.

    A finer field hides a parent's smooth modes but hardly its rough ones, so what it adds to all is only the least.
    With `rough_first`, the finest field's rough part is known by the time the others are drawn, and hides nothing.
    """
    fields = {level: field._replace(of_finer_fields={}) for level, field in fields.items()}
    for level in sorted(fields)[:-1]:
        spectrum = icar_spectrum(hierarchy.levels[level].graph, scaled, dense_limit)
        draws = _probes(fields[level], spectrum, rough_first and not level)
        for coarser in range(level + 1, max(fields) + 1):
            parents = hierarchy.levels[coarser - 1].parents
            assert parents is not None
            draws = np.array([np.bincount(parents, draw) for draw in draws]) / np.bincount(parents)
            if coarser not in fields:
                continue
            variances, least = ((draws @ fields[coarser].vectors.entries) ** 2).mean(axis=0), 0.0
            if coarser == level + 1:
                sparse = fields[coarser].rough is not None
                least = (
                    _roughest(draws, hierarchy.levels[coarser].graph) if sparse else float(np.quantile(variances, 0.1))
                )
                fields[level] = fields[level]._replace(parent_variance=least)
            fields[coarser].of_finer_fields[level] = np.maximum(variances - least, 0)
    return fields


def with_few_modes(field: Field) -> Field:
    """Where the modes serve one field alone, reading all of them at each gradient costs more than they save."""
    vectors = np.ascontiguousarray(field.vectors.entries[:, :_FEW_MODES])
    return field._replace(vectors=Matrix.of(vectors), values=field.values[:_FEW_MODES])


def walk_field(length: int) -> Field:
    spectrum = path_spectrum(length)
    return Field(Matrix.of(spectrum.vectors), spectrum.values, 1 / spectrum.diagonal.mean(), 0.0, None)
