"""The density in the tuned coordinates as the plain functions that a sampler needs.

NumPyro is imported only to trace them, which a job with stored programs never does.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from nestmap.inference.mcmc.coordinates.design import Design, Layout, unreported
from nestmap.inference.mcmc.coordinates.geometry import Geometry
from nestmap.inference.mcmc.coordinates.level_data import LevelData
from nestmap.inference.mcmc.programs import KeptProgram
from nestmap.inference.mcmc.roles import SiteRole

Position = dict[str, Any]
"""The model's sample sites by name."""


def potential(
    layout: Layout, geometry: Geometry, observations: tuple[LevelData, ...], position: Position
) -> tuple[Array, dict[str, Array]]:
    """Minus the log posterior density up to a constant, and the parameters, effects and log risks."""
    from numpyro import validation_enabled
    from numpyro.infer.util import log_density

    from nestmap.inference.mcmc.coordinates.density import disease_model

    with validation_enabled(False):
        density, trace = log_density(disease_model, (layout, geometry, observations), {}, position)
    return -density, {name: site["value"] for name, site in trace.items() if site["type"] == "deterministic"}


def reported(values: dict[str, Array], layout: Layout, observations: tuple[LevelData, ...]) -> dict[str, Array]:
    """What a sampler keeps."""
    dropped = unreported(layout, observations)
    return {name: value for name, value in values.items() if name not in dropped}


def _is_latent(site: dict[str, Any]) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def _origin(layout: Layout, geometry: Geometry, observations: tuple[LevelData, ...]) -> Position:
    """Zeros for each site, under the name of its role, which is thus stored with the trace."""
    from numpyro import handlers, validation_enabled

    from nestmap.inference.mcmc.coordinates.density import disease_model

    zeros = handlers.substitute(
        disease_model, substitute_fn=lambda site: jnp.zeros(site["fn"].shape()) if _is_latent(site) else None
    )
    with validation_enabled(False):
        trace = handlers.trace(zeros).get_trace(layout, geometry, observations)
    latent = {name: site for name, site in trace.items() if _is_latent(site)}
    return {name: {site["infer"].get("role", SiteRole.OTHER).value: site["value"]} for name, site in latent.items()}


_ORIGIN = KeptProgram(_origin, static=1)


class Site(NamedTuple):
    shape: tuple[int, ...]
    role: SiteRole


def sites_of(design: Design) -> dict[str, Site]:
    origin = _ORIGIN.eval_shape(design.layout, design.geometry, design.data)
    return {
        name: Site(tuple(zero.shape), SiteRole(role)) for name, site in origin.items() for role, zero in site.items()
    }


def site_shapes(design: Design) -> dict[str, tuple[int, ...]]:
    return {name: site.shape for name, site in sites_of(design).items()}


def starting_position(sites: dict[str, Site], chains: int, random: np.random.Generator) -> Position:
    """Dispersed starts, so that R-hat can tell chains that have not met."""
    spreads = (SiteRole.SCALE, SiteRole.RADIUS, SiteRole.ANGLE)
    return {
        name: random.uniform(0.3, 1.3, chains) if role in spreads else random.normal(size=(chains, *shape))
        for name, (shape, role) in sites.items()
    }
