"""The space-time density against the dense Kronecker form."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from exact_prior import priors_at_random_scales, textbook_hyperprior
from quick_programs import quick_jit
from small_maps import archipelago, counts_over_time, icar_covariance

from nestmap.geography import spectrum
from nestmap.geography.graph import Graph
from nestmap.inference.mcmc.coordinates.design import build_design
from nestmap.inference.mcmc.target import potential, site_shapes
from nestmap.models.options import resolve_model

STEPS = 4
PATH = Graph.from_pairs(STEPS, [(step, step + 1) for step in range(STEPS - 1)])
CORNERS = {"I": (0, 0), "II": (0, 1), "III": (1, 0), "IV": (1, 1)}


def mixture(graph, share, centred=False):
    return (1 - share) * (np.eye(graph.size) - centred / graph.size) + share * icar_covariance(graph, True)


def kronecker_covariance(hierarchy, values, interaction):
    size, lasting = hierarchy.finest.size, np.ones((STEPS, STEPS))
    course = values["sd/time"] ** 2 * mixture(PATH, values["mixing/time"], centred=True)
    total = np.kron(10**2 * lasting + course, np.ones((size, size)))
    for k, level in enumerate(hierarchy.levels):
        cells = np.ix_(hierarchy.ancestors(k), hierarchy.ancestors(k))
        total += values[f"sd/{k}"] ** 2 * np.kron(lasting, mixture(level.graph, values[f"mixing/{k}"])[cells])
        if interaction != "none":
            across, along = CORNERS.get(interaction) or (values[f"across/{k}"], values[f"along/{k}"])
            shape = np.kron(mixture(PATH, along, centred=True), mixture(level.graph, across)[cells])
            total += values[f"sd_change/{k}"] ** 2 * shape
    return total


def spec_of(interaction):
    return resolve_model("nested" if interaction == "mixed" else f"nested+type-{interaction}")


def check_against_kronecker(design, counts, interaction):
    gaps = []
    for prior in priors_at_random_scales(design, counts):
        np.testing.assert_allclose(prior.mean, 0, atol=1e-4)
        wanted = kronecker_covariance(counts.hierarchy, prior.hyperparameters, interaction)
        np.testing.assert_allclose(prior.covariance, wanted, atol=1e-3)
        gaps.append(prior.log_density - textbook_hyperprior(design.geometry.tables, prior.hyperparameters))
    assert np.ptp(gaps) < 1e-3


def with_a_peak(counts, height=60):
    return replace(counts, observed=counts.observed * np.repeat([0, 1, height, 1], counts.hierarchy.finest.size))


@pytest.mark.parametrize(
    ("interaction", "sparse", "mean"),
    [
        ("mixed", False, 6),
        ("mixed", True, 60),
        ("I", False, 60),
        ("II", False, 2),
        ("III", True, 2),
        ("IV", False, 6),
        ("none", False, 6),
    ],
)
def test_density_is_the_dense_kronecker_one(interaction, sparse, mean, monkeypatch):
    monkeypatch.setattr(spectrum, "SMOOTH_MODES", 3)
    # The sparse form finds its scale by Monte Carlo, whose error this makes negligible.
    monkeypatch.setattr(spectrum, "_VARIANCE_PROBES", 64_000)
    counts = counts_over_time(archipelago.__wrapped__(), STEPS, mean)
    design = build_design(spec_of(interaction), counts, dense_limit=5 if sparse else 1000)
    assert design.large == sparse and not design.epidemic
    check_against_kronecker(design, counts, interaction)


@pytest.mark.parametrize(("interaction", "mean"), [("mixed", 6), ("I", 1), ("IV", 1), ("none", 6)])
def test_an_epidemic_has_the_same_density_in_its_own_coordinates(interaction, mean):
    counts = with_a_peak(counts_over_time(archipelago(), STEPS, mean))
    design = build_design(spec_of(interaction), counts)
    assert design.epidemic
    check_against_kronecker(design, counts, interaction)


def test_an_epidemic_has_the_same_outlook_and_terms_in_either_coordinates():
    counts = with_a_peak(counts_over_time(archipelago(), STEPS, 0.5))
    design = build_design(spec_of("mixed"), counts)
    usual = replace(design, data=(design.data[0]._replace(epidemic=None),))
    kept = "log_risk/0", "outlook", "course", "over_time/u/0", "over_time/v/0"
    assert design.epidemic
    for own, wanted in zip(*(priors_at_random_scales(each, counts, kept) for each in (design, usual)), strict=True):
        np.testing.assert_allclose(own.covariance, wanted.covariance, atol=1e-3)


def test_an_epidemic_may_skip_a_period():
    counts = counts_over_time(archipelago(), STEPS, 20)
    counts = replace(counts, observed=counts.observed * np.repeat([0, np.nan, 60, 1], counts.hierarchy.finest.size))
    design = build_design(spec_of("mixed"), counts)
    energy = partial(potential, design.layout, *jax.device_put((design.geometry, design.data)))
    position = {name: np.full(shape, 0.5) for name, shape in site_shapes(design).items()}
    assert design.epidemic
    assert all(np.isfinite(part).all() for part in jax.tree.leaves(quick_jit(jax.grad(energy, has_aux=True))(position)))


def test_a_mild_season_or_a_skipped_period_is_no_epidemic():
    counts = counts_over_time(archipelago(), STEPS, 20)
    for factors in ([1, 2, 4, 2], [1, np.nan, 1, 1]):
        changed = replace(counts, observed=counts.observed * np.repeat(factors, counts.hierarchy.finest.size))
        assert not build_design(spec_of("mixed"), changed).epidemic
