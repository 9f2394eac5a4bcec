"""The mass matrix, estimated from windows of warm-up."""

from collections.abc import Sequence

import numpy as np

from nestmap.inference.mcmc.hmc import SCALARS, Trace
from nestmap.inference.mcmc.patches import Patched, patch_roots
from nestmap.inference.mcmc.roles import SiteRole
from nestmap.inference.mcmc.target import Position

# Scalars move this much faster than their spread suggests, up to this many radians in a unit of time.
_SCALAR_BOOST, _SCALAR_FREQUENCY = 1.4, 2.1


def window_ends(blocks: int) -> set[int]:
    """The blocks after which the mass is estimated: doubling, with the last kept for the step size."""
    last = blocks - max(1, blocks // 6)
    return {last >> halvings for halvings in range(4)} - {0}


def _folded(role: SiteRole, values: np.ndarray) -> np.ndarray:
    """A site's draws without the mirror images that the scales' arbitrary signs create."""
    if role is SiteRole.ANGLE:
        return np.arcsin(np.abs(np.sin(values)))
    return np.abs(values) if role is SiteRole.SCALE else values


def _scalar_root(position: np.ndarray, gradient: np.ndarray, roles: Sequence[SiteRole]) -> np.ndarray:
    """Locations share a dense block. Scalars mix slowest, so each moves as fast as its gradient allows."""
    columns = [_folded(role, position[..., column].ravel()) for column, role in enumerate(roles)]
    flat = np.column_stack(columns).astype(float)
    spread = flat.std(axis=0) + 1e-6
    locations = np.array([role is SiteRole.LOCATION for role in roles])
    standard = (flat - flat.mean(axis=0)) / spread * locations
    correlation = standard.T @ standard / (len(flat) + 2)
    np.fill_diagonal(correlation, 1)
    root = np.linalg.cholesky(correlation) * spread[:, None]
    frequency = (gradient.reshape(flat.shape).astype(float) @ root).std(axis=0) + 1e-6
    return root * np.minimum(_SCALAR_BOOST, _SCALAR_FREQUENCY / frequency)


def estimate_root(
    window: Sequence[Trace], lane: int, roles: Sequence[SiteRole], patched: Patched | None = None
) -> Position:
    """`(var(draws) / var(gradients)) ** (1 / 4)`, which needs far fewer draws than a variance (as in nutpie)."""
    root = {}
    for name in window[0].position:
        position = np.concatenate([trace.position[name][:, lane] for trace in window])
        gradient = np.concatenate([trace.gradient[name][:, lane] for trace in window])
        if name == SCALARS:
            root[name] = _scalar_root(position, gradient, roles)
        else:
            root[name] = (
                (position.var(axis=0).mean(axis=0) + 1e-4) / (gradient.var(axis=0).mean(axis=0) + 1e-4)
            ) ** 0.25
        if patched and name in patched:
            root |= patch_roots(gradient.reshape(-1, gradient.shape[-1]), name, patched[name])
    return root
