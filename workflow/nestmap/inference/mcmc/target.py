"""The NumPyro model as the plain functions that a sampler needs.

NumPyro is imported only to trace them, which a job with stored programs never does.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from nestmap.inference.mcmc.coordinates.design import VARIANCES, Design, Geometry, Layout, Observations
from nestmap.inference.mcmc.programs import KeptProgram

Position = dict[str, Any]
"""The model's sample sites by name."""


def potential(
    layout: Layout, geometry: Geometry, observations: tuple[Observations, ...], position: Position
) -> tuple[Array, dict[str, Array]]:
    """Minus the log posterior density up to a constant, and the parameters, effects and log risks."""
    from numpyro import validation_enabled
    from numpyro.infer.util import log_density

    from nestmap.inference.mcmc.coordinates.density import disease_model

    with validation_enabled(False):
        density, trace = log_density(disease_model, (layout, geometry, observations), {}, position)
    return -density, {name: site["value"] for name, site in trace.items() if site["type"] == "deterministic"}


def reported(values: dict[str, Array]) -> dict[str, Array]:
    """What a sampler keeps. Changes, and a large map's effects in layers, are in the log risks and would swell them."""
    dropped = ("u/", "v/") if VARIANCES in values else ("u/change/", "v/change/")
    return {name: value for name, value in values.items() if not name.startswith(dropped)}


def _is_latent(site: dict[str, Any]) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def _origin(layout: Layout, geometry: Geometry, observations: tuple[Observations, ...]) -> Position:
    from numpyro import handlers, validation_enabled

    from nestmap.inference.mcmc.coordinates.density import disease_model

    zeros = handlers.substitute(
        disease_model, substitute_fn=lambda site: jnp.zeros(site["fn"].shape()) if _is_latent(site) else None
    )
    with validation_enabled(False):
        trace = handlers.trace(zeros).get_trace(layout, geometry, observations)
    return {name: site["value"] for name, site in trace.items() if _is_latent(site)}


_ORIGIN = KeptProgram(_origin, static=1)


def site_shapes(design: Design) -> dict[str, tuple[int, ...]]:
    origin = _ORIGIN.eval_shape(design.layout, design.geometry, design.observations)
    return {name: tuple(value.shape) for name, value in origin.items()}


def starting_position(shapes: dict[str, tuple[int, ...]], chains: int, random: np.random.Generator) -> Position:
    """Dispersed starts, so that R-hat can tell chains that have not met."""
    spreads = ("scale", "radius", "angle")
    return {
        name: random.uniform(0.3, 1.3, chains) if name.startswith(spreads) else random.normal(size=(chains, *shape))
        for name, shape in shapes.items()
    }
