"""Simulation-based calibration (Talts et al. 2018): a truth drawn from the prior ranks uniformly among the draws."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats
from small_maps import archipelago, two_levels

from nestmap.datasets.counts import Counts
from nestmap.geography.spectrum import icar_spectrum
from nestmap.inference.fitting import fit_replicates
from nestmap.models.mixing_prior import LOGITS, mixing_log_density
from nestmap.models.options import ModelOptions, resolve_model

REPLICATES = 320
PROPER = ModelOptions(priors={"intercept": "normal", "intercept_sd": 0.5, "sd_max": 1})


def draw_level(level, scaled, random):
    spectrum = icar_spectrum(level.graph, scaled)
    if scaled:
        weights = np.exp(mixing_log_density(spectrum.values, 0.5, 2 / 3))
        mixing = special.expit(random.choice(LOGITS, p=weights / weights.sum()))
        sd = random.exponential(1 / np.log(100))
        parameters, sd_u, sd_v = {"sd": sd, "mixing": mixing}, sd * np.sqrt(mixing), sd * np.sqrt(1 - mixing)
    else:
        sd_u, sd_v = random.uniform(size=2)
        parameters = {"sd_u": sd_u, "sd_v": sd_v}
    # The symmetric root gives the same draw whichever signs LAPACK gives the eigenvectors.
    u = spectrum.vectors @ (random.normal(size=level.size) @ spectrum.vectors / np.sqrt(spectrum.values))
    effect = sd_u * u + sd_v * random.normal(size=level.size)
    return {f"{name}_{level.name}": value for name, value in parameters.items()}, effect


def draw_from_prior(hierarchy, nested, random):
    truth = {"intercept_county": random.normal(scale=0.5)}
    log_risk = truth["intercept_county"]
    for position in range(2 if nested else 1):
        parameters, effect = draw_level(hierarchy.levels[position], nested, random)
        truth, log_risk = truth | parameters, log_risk + effect[hierarchy.ancestors(position)]
    expected = np.geomspace(1, 60, hierarchy.finest.size)
    observed = random.poisson(expected * np.exp(log_risk)).astype(float)
    # The first area's count is known only to a block of five, and the last one's not at all.
    upper = observed.copy()
    observed[0], upper[0] = observed[0] // 5 * 5, observed[0] // 5 * 5 + 4
    counts = Counts(hierarchy, observed, expected, upper)
    return truth, log_risk, replace(counts, observed=np.append(observed[:-1], np.nan))


@pytest.mark.parametrize(
    ("model", "hierarchy"), [pytest.param("aggregated", two_levels, marks=pytest.mark.long), ("nested", archipelago)]
)
def test_ranks_are_uniform(model, hierarchy):
    random = np.random.default_rng(0)
    truths, log_risks, datasets = zip(
        *(draw_from_prior(hierarchy(), model == "nested", random) for _ in range(REPLICATES)), strict=True
    )
    posteriors = fit_replicates(resolve_model(model, PROPER), datasets, range(REPLICATES))
    ranks, converged = [], 0
    for truth, log_risk, posterior in zip(truths, log_risks, posteriors, strict=True):
        areas = (posterior.log_risk[0] < log_risk).mean(axis=(0, 1))[[0, 5, -2, -1]]
        ranks.append([*((posterior.parameters[name] < value).mean() for name, value in truth.items()), *areas])
        converged += posterior.convergence.converged
    assert converged >= 0.99 * REPLICATES
    ranks = np.transpose(ranks)
    # Folded ranks show a posterior that is too narrow or too wide. The level is 1% over all comparisons.
    p_values = [stats.kstest(values, "uniform").pvalue for values in (*ranks, *np.abs(2 * ranks - 1))]
    assert min(p_values) > 0.01 / len(p_values)
