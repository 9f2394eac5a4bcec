"""Spatially structured random fields."""

import numpy as np

from nestmap.geography.graph import Graph
from nestmap.geography.spectrum import draw_fields, icar_spectrum

_PASSES = 4


def exact_icar(graph: Graph, random: np.random.Generator) -> np.ndarray:
    """An ICAR field with unit conditional scale that sums to zero in each component."""
    return draw_fields(icar_spectrum(graph, False, graph.size), 1, random)[0]


def swept_icar(graph: Graph, scale: float, random: np.random.Generator, power: float = 0.5) -> np.ndarray:
    """Aregay et al.'s approximation: from standard normal values, four Gibbs passes over the ICAR conditionals.

    Their sd is `scale / neighbours ** power`. A power of 1 is what a variance passed as an sd would give.
    """
    field = random.normal(size=graph.size) * (graph.degrees > 0)
    neighbours = np.split(graph.adjacency.indices, graph.adjacency.indptr[1:-1])
    for noise in random.normal(size=(_PASSES, graph.size)):
        for area in np.flatnonzero(graph.degrees):
            degree = graph.degrees[area]
            field[area] = field[neighbours[area]].sum() / degree + scale * noise[area] / degree**power
    return field
