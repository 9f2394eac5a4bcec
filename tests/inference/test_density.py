"""The model's density against one written from the definitions with scipy.

The sampler's coordinates map one to one onto the parameters. So its density, less the log determinant of that map
(found here by brute force), must differ from the textbook density by a constant.
"""

from dataclasses import replace

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from quick_programs import quick_jit
from scipy import integrate, special, stats
from small_maps import archipelago, counts_on, icar_covariance, three_levels, with_gaps

from nestmap.geography.spectrum import icar_spectrum
from nestmap.inference.mcmc.coordinates.design import build_design
from nestmap.inference.mcmc.runtime import sampling_runtime
from nestmap.inference.mcmc.target import potential, site_shapes
from nestmap.models.mixing_prior import LOGITS, mixing_log_density
from nestmap.models.options import ModelOptions, resolve_model

# Which effects enter each fitted level, straight from the papers.
SHARED = {0: "v0 u1", 1: "u1 v1"}
INDEPENDENT = {0: "u0 v0", 1: "u1 v1"}
BOTH_SHARED = {0: "u0 v0 u1 v1", 1: "u1 v1"}
CASES = {
    "shared": (archipelago, SHARED),
    "shared-bym": (three_levels, {0: "u0 v0 u1", 1: "u1 v1 u2", 2: "u2 v2"}),
    "shared+ancestors": (three_levels, {0: "v0 u1 u2", 1: "u1 v1 u2", 2: "u2 v2"}),
    "independent": (archipelago, INDEPENDENT),
    "zip-shared+area": (archipelago, BOTH_SHARED),
    "zip-shared+logit+share-v": (archipelago, {0: "u0 v0 v1", 1: "u1 v1"}),
    "zip-fixed": (archipelago, {0: "", 1: ""}),
    "bcm": (archipelago, {0: "u0 v0"}),
    "nested+nb+zi": (archipelago, {0: "u0 v0 u1 v1"}),
}


def effect_log_prior(spec, counts, values, level, kinds):
    graph, priors = counts.hierarchy.levels[level].graph, spec.priors
    if priors.effects == "pc":
        total, mixing = values[f"sd/{level}"], values[f"mixing/{level}"]
        sds = {"u": total * np.sqrt(mixing), "v": total * np.sqrt(1 - mixing)}
        table = mixing_log_density(icar_spectrum(graph, True).values, 0.5, 2 / 3)
        density = stats.expon(scale=1 / np.log(100)).logpdf(total)
        density += np.interp(special.logit(mixing), LOGITS, table) - np.log(mixing * (1 - mixing))
    else:
        sds = {kind: values[f"sd_{kind}/{level}"] for kind in kinds}
        gamma = [stats.gamma(2, scale=2).logpdf(sd**-2) - 3 * np.log(sd) for sd in sds.values()]
        density = sum(gamma) if priors.effects == "gamma" else 0
    for kind in kinds:
        covariance = icar_covariance(graph, priors.effects == "pc") if kind == "u" else np.eye(graph.size)
        normal = stats.multivariate_normal(cov=sds[kind] ** 2 * covariance, allow_singular=True)
        density += normal.logpdf(values[f"{kind}/{level}"])
    return density


def intercept_log_prior(kind, value):
    if kind == "hierarchical":
        return np.log(integrate.quad(lambda sd: stats.norm.pdf(value, scale=sd), 0, 100, points=[abs(value)])[0])
    return stats.norm.logpdf(value, scale=10) if kind == "normal" else 0


def level_log_density(spec, counts, values, level, terms):
    hierarchy, data = counts.hierarchy, counts.at(level)
    x = np.column_stack(
        [(counts.covariate_at(n, level) - v.mean()) / v.std(ddof=1) for n, v in counts.covariates.items()]
    )
    log_risk = values[f"intercept/{level}"] + x @ values[f"slope/{level}"]
    for kind, place in terms.split():
        log_risk = log_risk + values[f"{kind}/{place}"][hierarchy.ancestors(int(place), level)]
    np.testing.assert_allclose(values[f"log_risk/{level}"], log_risk, atol=1e-10)

    density = intercept_log_prior(spec.priors.intercept, values[f"intercept/{level}"])
    density += stats.norm.logpdf(values[f"slope/{level}"], scale=10).sum()
    mean = data.exposure * np.exp(log_risk)
    law, zero = stats.poisson(mean), 0.0
    if spec.likelihood == "negative-binomial":
        size = values[f"dispersion/{level}"] ** -2
        law = stats.nbinom(size, size / (size + mean))
        density += stats.expon(scale=1 / np.log(100)).logpdf(size**-0.5)
    if level in spec.zero_inflated:
        zero = values.get(f"zero_probability/{level}", 0.5)
        if spec.zero_probability == "logit":
            coefficients = np.append(values[f"zero_intercept/{level}"], values[f"zero_slope/{level}"])
            zero = special.expit(coefficients[0] + x @ coefficients[1:])
            density += stats.norm.logpdf(coefficients, scale=1.5).sum()
    mass = sum(law.pmf(data.lower + extra) * (data.lower + extra <= data.upper) for extra in range(20))
    return density + np.log(zero * (data.lower == 0) + (1 - zero) * mass)[data.informative].sum()


def textbook_log_density(spec, counts, values, predictors):
    effects = {term for terms in predictors.values() for term in terms.split()}
    density = sum(level_log_density(spec, counts, values, level, terms) for level, terms in predictors.items())
    for level in {int(place) for _, place in effects}:
        density += effect_log_prior(spec, counts, values, level, [kind for kind in "uv" if f"{kind}{level}" in effects])
    return density


def density_gaps(spec, counts, predictors, points=4):
    design = build_design(spec, counts)
    random, gaps = np.random.default_rng(1), []
    with sampling_runtime(double=True):
        origin, unravel = ravel_pytree({name: np.zeros(shape) for name, shape in site_shapes(design).items()})

        def parameters(point):
            energy, values = potential(design.layout, design.geometry, design.data, unravel(point))
            return ravel_pytree({k: v for k, v in values.items() if not k.startswith("log_risk")})[0], (energy, values)

        evaluate = quick_jit(parameters)
        for _ in range(points):
            point = random.normal(scale=0.7, size=len(origin))
            steps = 1e-6 * np.eye(len(point))
            jacobian = np.array([evaluate(point + step)[0] - evaluate(point - step)[0] for step in steps]) / 2e-6
            energy, values = jax.device_get(evaluate(point)[1])
            volume = np.log(np.linalg.svd(jacobian, compute_uv=False)).sum()
            gaps.append(-energy - volume - textbook_log_density(spec, counts, values, predictors))
    return gaps


@pytest.mark.parametrize("name", CASES)
def test_density_is_the_textbook_one(name):
    hierarchy, predictors = CASES[name]
    counts = with_gaps(counts_on(hierarchy(), covariates=2))
    assert np.ptp(density_gaps(resolve_model(name), counts, predictors)) < 1e-3


@pytest.mark.parametrize("name", ["shared-bym", "nested+nb+zi"])
def test_density_is_the_textbook_one_with_many_cases(name):
    hierarchy, predictors = CASES[name]
    counts = counts_on(hierarchy(), mean=40, covariates=1)
    assert build_design(resolve_model(name), counts).layout.many_cases
    assert np.ptp(density_gaps(resolve_model(name), counts, predictors)) < 1e-3


def test_every_level_can_be_zero_inflated():
    counts = counts_on(archipelago(), covariates=1)
    counts = replace(counts, observed=np.where(counts.hierarchy.ancestors(1) == 3, 0, counts.observed))
    spec = resolve_model("zip-independent", ModelOptions(zero_inflated=["county", "district"]), ("county", "district"))
    assert spec.zero_inflated == (0, 1)
    assert np.ptp(density_gaps(spec, counts, INDEPENDENT)) < 1e-3


def test_the_comparison_notices_a_wrong_prior():
    spec = resolve_model("zip-fixed", ModelOptions(priors={"slope_sd": 0.1}))
    assert np.ptp(density_gaps(spec, counts_on(archipelago(), covariates=1), {0: "", 1: ""})) > 0.1
