"""The one NumPyro model. Sites are named `quantity/level`, with levels by position."""

from typing import Any

import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates import ages, sites
from nestmap.inference.mcmc.coordinates.change import change
from nestmap.inference.mcmc.coordinates.design import VARIANCES, Geometry, Layout, Observations
from nestmap.inference.mcmc.coordinates.effects import Evidence, rough_effect
from nestmap.inference.mcmc.coordinates.passes import Intercepts, pass_down, pass_up
from nestmap.inference.mcmc.coordinates.passes import Scales as Scales
from nestmap.models.likelihood import binomial_log_likelihood, binomial_log_risk, log_likelihood
from nestmap.models.spec import Effect, Priors

_NEXT_TO_NONE = 1e-4


def _scales(layout: Layout, geometry: Geometry) -> Scales:
    scales: Scales = {}
    for level in sorted({level for _, level in layout.effects}):
        kinds = [kind for kind, place in layout.effects if place == level]
        drawn = sites.effect_scales(layout.spec.priors, level, kinds, geometry.fields.get(level))
        scales |= {(kind, level): scale for kind, scale in drawn.items()}
    return scales


def _regression(priors: Priors, level: int, data: Observations) -> Array | float:
    if not data.covariates.shape[1]:
        return 0.0
    steps = [sites.unconstrained(f"location_slope/{level}/{column}") for column in range(data.covariates.shape[1])]
    slopes = data.slope_start + data.slope_step * jnp.stack(steps)
    numpyro.factor(f"slope/{level}:prior", -0.5 * jnp.sum((slopes / priors.slope_sd) ** 2))
    numpyro.deterministic(f"slope/{level}", slopes)
    return jnp.sum(data.covariates * slopes, axis=1)


def _guess(layout: Layout, scales: Scales, data: Observations) -> Array | None:
    """The precision that the data would add to the finest unit field at the guessed variances."""
    if data.variances is None:
        return None
    numpyro.deterministic(VARIANCES, jnp.stack([jnp.square(scales.get((kind, 0), 0.0)) for kind in ("u", "v")]))
    precision = data.precision.reshape(layout.layers, -1).sum(axis=0)
    return data.variances[0] * precision / (1 + data.variances[1] * precision)


def _evenly(left: Evidence, rough: Array) -> Evidence:
    """Modes need one precision for all steps. That errs only on what is `left` beyond the `rough` departures."""
    precision = left.precision.mean(axis=0, keepdims=True)
    return Evidence(precision, left.pull + precision * rough)


def _in_layers(
    layout: Layout, geometry: Geometry, scales: Scales, data: Observations, evidence: Evidence, regression: Any
) -> Array:
    """The predictor of each period, age and area: the main effects, then each further term given those before it."""
    priors = layout.spec.priors
    cells = Evidence(*(values.reshape(layout.steps, layout.ages, -1) for values in evidence))
    by_age = cells if data.ages is None else cells.beyond(data.ages.rough)
    left = by_age if data.rough_change is None else by_age.beyond(data.rough_change[:, None])
    passed = [pass_up(layout, geometry, scales, 0, left.summed((0, 1)))]
    (main,) = pass_down(layout, geometry, scales, passed, Intercepts(priors), _guess(layout, scales, data))
    total = main
    if layout.steps > 1:
        changes, walk = change(layout, geometry, _evenly(left.summed(1).beyond(main), data.rough_change), main)
        latest = regression[-len(main) :] if data.covariates.shape[1] else 0.0
        numpyro.deterministic("outlook", main + walk + latest)
        total = (main + changes)[:, None]
    if data.ages is not None:
        unexplained = by_age.beyond(total).summed(0)
        # The region's pattern will take up each age's mean.
        centred = unexplained.beyond(
            unexplained.pull.sum(1, keepdims=True) / (unexplained.precision.sum(1, keepdims=True) + 1)
        )
        total += ages.departures(layout, geometry, data.ages, _evenly(centred, data.ages.rough))
        total += ages.pattern(priors, data.ages, cells.beyond(total).summed((0, 2)))[:, None]
        if layout.steps > 1:
            total += ages.courses(priors, geometry, cells.beyond(total).summed(2))[..., None]
    return total.ravel()


def _in_one_layer(layout: Layout, geometry: Geometry, scales: Scales, evidences: list[Evidence]) -> list[Array]:
    """The predictor of each fitted level.

    The rough part of a sparse finest field is too costly to make follow the other effects, so it comes first and they
    follow it. The passes then see a field of a few modes, which adds next to no noise to an area.
    """
    given: dict[Effect, Array] = {}
    if ("u", 0) in scales and (field := geometry.fields[0]).rough is not None:
        given["u", 0] = rough_effect(0, scales["u", 0], field)
        evidences = [evidences[0].beyond(given["u", 0]), *evidences[1:]]
        geometry = geometry._replace(
            fields=geometry.fields | {0: field._replace(rough=None, local_variance=_NEXT_TO_NONE)}
        )
    passed = [pass_up(layout, geometry, scales, level, evidence) for level, evidence in enumerate(evidences)]
    finest, *coarser = pass_down(layout, geometry, scales, passed, Intercepts(layout.spec.priors, given))
    return [finest + given.get(("u", 0), 0.0), *coarser]


def disease_model(layout: Layout, geometry: Geometry, observations: tuple[Observations, ...]) -> None:
    spec, priors = layout.spec, layout.spec.priors
    scales = _scales(layout, geometry)
    regressions, sizes, evidences = [], [], []
    for level, data in enumerate(observations):
        regressions.append(_regression(priors, level, data))
        evidence = Evidence(data.precision, data.pull).beyond(regressions[level])
        size = None
        if spec.likelihood == "negative-binomial":
            scale = sites.exponential_scale(
                f"scale_dispersion/{level}", priors.dispersion_limit, priors.dispersion_tail
            )
            numpyro.deterministic(f"dispersion/{level}", jnp.abs(scale))
            # The floor keeps the size where differences of log gamma functions are still accurate.
            size = 1 / (scale**2 + 1e-8)
            evidence = evidence.blurred(scale**2)
        sizes.append(size)
        evidences.append(evidence)

    if layout.layers > 1:
        totals = [_in_layers(layout, geometry, scales, observations[0], evidences[0], regressions[0])]
    else:
        totals = _in_one_layer(layout, geometry, scales, evidences)
    for level, total in enumerate(totals):
        data, predictor = observations[level], total + regressions[level]
        if data.trials is not None:
            numpyro.deterministic(f"log_risk/{level}", binomial_log_risk(data.trials, predictor))
            numpyro.factor(f"counts/{level}", binomial_log_likelihood(data.trials, predictor - data.log_reference))
            continue
        numpyro.deterministic(f"log_risk/{level}", predictor)
        inflated = level in spec.zero_inflated
        zero_logit = sites.zero_logits(priors, spec.zero_probability, level, data.covariates) if inflated else None
        numpyro.factor(f"counts/{level}", log_likelihood(data, predictor, sizes[level], zero_logit))
