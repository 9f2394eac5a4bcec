"""The sampler's density against the textbook model's, exactly.

Both sets of coordinates map one to one onto the parameters and the terms' values. So each density, less the log
volume of its map, must be the same up to a constant.
"""

import datetime
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.infer import init_to_uniform
from numpyro.infer.util import log_density
from quick_programs import quick_jit
from small_maps import archipelago, counts_on, counts_over_time, three_levels, with_gaps

from nestmap.datasets.calendar import Calendar
from nestmap.datasets.counts import Strata
from nestmap.datasets.ledger import Ledger
from nestmap.datasets.origin import Origin
from nestmap.datasets.outcomes import stacked
from nestmap.inference.joint import sampling_order
from nestmap.inference.mcmc.coordinates.design import design_of
from nestmap.inference.mcmc.target import potential, site_shapes
from nestmap.models.model import build_model
from nestmap.models.options import ModelOptions, resolve_model
from nestmap.models.priors import Exponential, Parameter, PenalisedMixing, Uniform, UniformShare
from nestmap.models.structures import Icar, Independent, Walk
from nestmap.models.terms.base import RandomTerm, Share
from nestmap.models.textbook import textbook_model


def standard_values(term, arrays, values):
    """Those that the textbook model would need to give this term's values."""
    standard = values[term.key].reshape(
        [len(root_of(term, axis, arrays, values)) for axis in ("period", "age", "area")]
    )
    for position, axis in enumerate(("period", "age", "area")):
        inverse = jnp.linalg.pinv(root_of(term, axis, arrays, values))
        standard = jnp.moveaxis(jnp.tensordot(inverse, standard, (1, position)), 0, position)
    return standard[None] / term.scale(values)


def root_of(term, axis, arrays, values):
    root = term.on(axis).root(arrays[axis], values) if term.on(axis) else jnp.ones(1)
    return jnp.diag(root) if root.ndim == 1 else root


def density_gaps(model, counts, textbook=None):
    """At three random points. The `textbook` model may differ from the sampled one."""
    design, random = design_of(model, counts), np.random.default_rng(1)
    with jax.enable_x64(True):
        origin, unravel = ravel_pytree({name: np.zeros(shape) for name, shape in site_shapes(design).items()})
        given = jax.device_put((design.geometry, design.data))

        def translated(point):
            energy, values = potential(design.layout, *given, unravel(point))
            sites = {parameter.key: values[parameter.key] for parameter in model.parameters}
            for term in model.terms_of(RandomTerm):
                sites[f"{term.key}:standard"] = standard_values(term, term.arrays(counts), values)
            density, trace = log_density(textbook_model, (textbook or model, counts), {}, sites)
            errors = [trace[key]["value"] - values[key] for key in values if key.startswith("log_risk")]
            if "outlook" in values:
                errors.append(outlook(model, counts, sites) - values["outlook"])
            return ravel_pytree(sites)[0], -energy - density, jnp.abs(jnp.concatenate(errors)).max()

        return gaps_at_random_points(quick_jit(translated), len(origin), random)


def gaps_at_random_points(evaluate, size, random):
    gaps = []
    for point in random.normal(scale=0.7, size=(3, size)):
        _, gap, error = evaluate(point)
        assert error < 1e-8
        jacobian = (
            np.array([evaluate(point + move)[0] - evaluate(point - move)[0] for move in 1e-6 * np.eye(size)]) / 2e-6
        )
        gaps.append(float(gap) - np.linalg.slogdet(jacobian)[1])
    return gaps


def outlook(model, counts, sites):
    total = 0
    for term in model.terms:
        arrays = term.arrays(counts)
        ahead = term.outlook(
            term.evaluate(sites, arrays, sites.get(f"{getattr(term, 'key', '')}:standard")), sites, arrays
        )
        total += ahead.ravel()[counts.hierarchy.ancestors(term.level)] if ahead.size > 1 else ahead.ravel()
    return total


def by_age(periods):
    counts = counts_over_time(archipelago(), 3 * periods)
    return replace(counts, periods=tuple("123")[:periods] * (periods > 1), ages=tuple("abc"))


def proportions():
    """Two strata, one of them with cases in the majority, and a suppressed count."""
    counts, random = counts_over_time(archipelago(), 3, covariates=1), np.random.default_rng(0)
    people = random.integers(20, 60, (2, 36)).astype(float)
    lower = random.binomial(people.astype(int), [[0.1], [0.8]]).astype(float)
    upper = lower + 3 * (np.arange(36) == 4)
    totals = {"observed": lower.sum(axis=0), "upper": upper.sum(axis=0), "population": people.sum(axis=0)}
    return replace(counts, **totals, expected=0.45 * people.sum(axis=0), strata=Strata(lower, upper, people))


def seasonal():
    """Two years of halves, with a covariate and gaps."""
    calendar = Calendar("month", datetime.date(2020, 1, 1).toordinal(), 4, length=6, stride=6)
    counts = with_gaps(counts_over_time(archipelago(), 4, covariates=1))
    return replace(counts, origin=Origin(ledger=Ledger(0, 0, calendar=calendar)))


def untuned_terms(spec, counts):
    """One of each structure and of each kind of prior, none of which the sampler has heard of."""
    share = Parameter("pattern_share", 1, PenalisedMixing(0.4, 0.6, 1), "")
    smooth = Walk("period", share=Parameter("drift_share", 0, UniformShare(), ""))
    yield RandomTerm(
        key="waves",
        sd=Parameter("sd_waves", 1, Exponential(0.5, 0.1), ""),
        share=Share(share),
        structures=(Independent("period"), Icar("area", 1)),
        description="",
    )
    yield RandomTerm(key="drift", sd=Parameter("sd_drift", 0, Uniform(2), ""), structures=(smooth,), description="")


CASES = {
    "nested+nb+zi": lambda: with_gaps(counts_on(archipelago(), covariates=2)),
    "shared-bym": lambda: counts_on(three_levels(), mean=40),
    "zip-shared+logit": lambda: with_gaps(counts_on(archipelago(), covariates=1)),
    "bcm": lambda: counts_over_time(archipelago(), 3),
    "nested": lambda: with_gaps(counts_over_time(archipelago(), 4, covariates=1)),
    "nested+type-III": lambda: counts_over_time(archipelago(), 3, mean=60),
    "nested+binomial": proportions,
    "nested+type-II": lambda: by_age(1),
    "nested+nb": lambda: by_age(3),
    "nested+outliers+by-level+type-I": seasonal,
}


@pytest.mark.parametrize("name", CASES)
def test_the_sampler_s_density_is_the_textbook_one(name):
    counts = CASES[name]()
    assert np.ptp(density_gaps(build_model(resolve_model(name), counts), counts)) < 1e-4


def test_terms_without_tuned_coordinates_are_sampled_exactly_too():
    counts = counts_over_time(archipelago(), 3)
    model = build_model(replace(resolve_model("uh"), further_terms=(untuned_terms,)), counts)
    assert len(design_of(model, counts).layout.plain_terms) == 2
    assert np.ptp(density_gaps(model, counts)) < 1e-4


@pytest.mark.parametrize("broken", ["sd_change/1", "mixing/time"])
def test_a_prior_that_is_off_by_a_twentieth_is_noticed(broken):
    """The textbook model takes this one parameter's prior from other settings."""
    counts = counts_over_time(archipelago(), 3)
    model = build_model(resolve_model("nested+type-I"), counts)
    other = build_model(
        resolve_model("nested+type-I", ModelOptions(priors={"sd_limit": 1.05, "mixing_below": 0.7})), counts
    )
    wrong = {parameter.key: parameter for parameter in other.parameters}[broken]

    def altered(term):
        if not isinstance(term, RandomTerm) or broken not in [parameter.key for parameter in term.parameters]:
            return term
        return (
            replace(term, sd=wrong)
            if broken.startswith("sd")
            else replace(term, structures=(Walk("period", share=wrong),))
        )

    assert np.ptp(density_gaps(model, counts, replace(model, terms=tuple(map(altered, model.terms))))) > 1e-3


def joint_density_gaps(model, counts):
    """The same for several outcomes, whose standard values are unmixed by the Cholesky factors."""
    design, random, order = design_of(model, counts), np.random.default_rng(1), sampling_order(counts)
    assert order == list(range(model.outcomes))
    with jax.enable_x64(True):
        shapes = site_shapes(design)
        origin, unravel = ravel_pytree({name: np.zeros(shape) for name, shape in shapes.items()})
        given = jax.device_put((design.geometry, design.data))

        def translated(point):
            energy, values = potential(design.layout, *given, unravel(point))
            own = [{key[:-2]: each for key, each in values.items() if key.endswith(f"@{at}")} for at in order]
            sites = {f"{each.key}@{at}": own[at][each.key] for at in order for each in model.parameters}
            roots = {}
            for correlation in model.correlations:
                roots |= dict.fromkeys(correlation.terms, root := jnp.linalg.cholesky(values[correlation.key]))
                left = jnp.sqrt(1 - jnp.cumsum(root**2, axis=1) + root**2)
                pairs = zip(*np.tril_indices(model.outcomes, -1), strict=True)
                sites |= {
                    each.key: (1 + root[at] / left[at]) / 2
                    for each, at in zip(correlation.parameters, pairs, strict=True)
                }
            for term in model.terms_of(RandomTerm):
                mixed = jnp.stack([standard_values(term, term.arrays(counts.by_outcome[at]), own[at]) for at in order])
                unmixed = jnp.tensordot(jnp.linalg.inv(roots[term]), mixed, 1) if term in roots else mixed
                sites |= {f"{term.key}:standard@{at}": unmixed[at] for at in order}
            density, trace = log_density(textbook_model, (model, counts), {}, sites)
            errors = [trace[key]["value"] - values[key] for key in values if key.startswith("log_risk")]
            return ravel_pytree(sites)[0], -energy - density, jnp.abs(jnp.concatenate(errors)).max()

        return gaps_at_random_points(quick_jit(translated), len(origin), random)


@pytest.mark.parametrize(("outcomes", "periods"), [(3, 1), (2, 3)])
def test_several_outcomes_have_the_textbook_density_too(outcomes, periods):
    hierarchy = archipelago() if periods == 1 else archipelago().finest_only()
    means = [30, 10, 3][:outcomes]
    parts = [
        counts_on(hierarchy, mean=mean) if periods == 1 else counts_over_time(hierarchy, periods, mean)
        for mean in means
    ]
    counts = stacked(dict(zip("abc", [*parts[:-1], with_gaps(parts[-1])], strict=False)))
    assert np.ptp(joint_density_gaps(build_model(resolve_model("nested"), counts), counts)) < 1e-4


def test_without_correlation_the_joint_model_is_the_separate_ones():
    parts = {"a": counts_on(archipelago(), mean=30), "b": with_gaps(counts_on(archipelago(), seed=1, mean=5))}
    spec, counts = resolve_model("nested"), stacked(parts)
    joint = build_model(spec, counts)

    def gap(seed, share):
        sites = {each.key: share for correlation in joint.correlations for each in correlation.parameters}
        separate = 0
        for at, own in enumerate(parts.values()):
            started = handlers.substitute(handlers.seed(textbook_model, 10 * seed + at), substitute_fn=init_to_uniform)
            density, trace = log_density(started, (build_model(spec, own), own), {}, {})
            free = {name: site for name, site in trace.items() if site["type"] == "sample" and not site["is_observed"]}
            sites |= {f"{name}@{at}": site["value"] for name, site in free.items()}
            separate += density
        return float(log_density(textbook_model, (joint, counts), {}, sites)[0] - separate)

    # A share of one half is a correlation of zero.
    with jax.enable_x64(True):
        assert gap(1, 0.5) == pytest.approx(gap(2, 0.5), abs=0.01)
        assert gap(1, 0.8) != pytest.approx(gap(2, 0.8), abs=1)
