"""Momenta that move whole patches of a sparse field at once.

Moved area by area, a field's broad patterns change slowly, and so do the scales that they inform. The root of the
inverse mass therefore has a further column for each patch of neighbours, at several sizes, as in the additive multigrid
preconditioner of Bramble, Pasciak and Xu (1990): `root = [diag(r), P₁ diag(r₁), P₂ diag(r₂), ...]`, where a column of
P raises the field evenly over one patch. Any constant root leaves the posterior as it is.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nestmap.inference.mcmc.coordinates.algebra import sums, to_children
from nestmap.inference.mcmc.coordinates.geometry import Geometry, Rough
from nestmap.inference.mcmc.target import Position
from nestmap.models.correlation import endings

# A patch's frequency, as a share of an area's. Patches overlap, so at full speed they would shorten the step.
_SPEED = 0.7

Patched = dict[str, Rough]


def patched_sites(geometry: Geometry, outcomes: int = 1) -> Patched:
    sparse = {level: field.rough for level, field in geometry.fields.items() if field.rough is not None}
    return {f"rough/{level}{ending}": rough for level, rough in sparse.items() for ending in endings(outcomes)}


def _names(site: str, rough: Rough) -> Iterator[tuple[str, Any]]:
    return ((f"{site}/patches/{depth}", patches) for depth, patches in enumerate(rough.patches))


def patch_shapes(sites: Patched) -> dict[str, tuple[int, ...]]:
    return {name: (int(patches.max()) + 1,) for site in sites for name, patches in _names(site, sites[site])}


def with_patch_sums(gradient: Position, sites: Patched, shapes: Position) -> Position:
    """Add `Pᵀ gradient` for each size of patch."""
    totals = {}
    for site, rough in sites.items():
        values = gradient[site] / rough.widths
        for name, patches in _names(site, rough):
            values = sums(values, patches, shapes[name].shape[-1])
            totals[name] = values
    return gradient | totals


def with_patches_spread(velocity: Position, sites: Patched) -> Position:
    """Fold the patches' velocities into their areas'."""
    areas = dict(velocity)
    for site, rough in sites.items():
        broad: Any = 0.0
        for name, patches in reversed(list(_names(site, rough))):
            broad = to_children(areas.pop(name) + broad, patches)
        areas[site] = areas[site] + broad / rough.widths
    return areas


def patch_roots(gradients: np.ndarray, site: str, rough: Rough) -> Position:
    """From one site's gradients, one to a row. Their variance along a column of P is the curvature there."""
    roots, values = {}, gradients / rough.widths
    for name, patches in _names(site, rough):
        values = np.array([np.bincount(patches, row) for row in values])
        roots[name] = _SPEED / np.sqrt(values.var(axis=0) + 1e-6)
    return roots
