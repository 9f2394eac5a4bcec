"""Fits over time against a reference posterior, the prior they claim, and hard real data."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from small_maps import archipelago, icar_covariance, monte_carlo_error

import nestmap
from nestmap.assessment.forecast import forecast_log_risk
from nestmap.datasets.counts import Counts
from nestmap.geography.graph import Graph
from nestmap.inference.fitting import fit_model, fit_replicates
from nestmap.models.mixing_prior import LOGITS, mixing_log_density
from nestmap.models.options import ModelOptions, resolve_model
from nestmap.studies.data.catalog import prepare

STEPS, AHEAD, REPLICATES = 4, 2, 128
# Under the default of 1, a few replicates change tenfold between periods, and take minutes to converge.
SD_LIMIT = 0.5
PATH = Graph.from_pairs(STEPS, [(step, step + 1) for step in range(STEPS - 1)])
# Means and standard deviations from 3,000 draws of NUTS in double precision, on a separate implementation.
REFERENCE = {
    "sd_county": (0.197, 0.016),
    "mixing_county": (0.71, 0.13),
    "sd_change_county": (0.063, 0.007),
    "across_county": (0.54, 0.18),
    "along_county": (0.69, 0.16),
    "sd_district": (0.042, 0.029),
    "sd_change_district": (0.008, 0.006),
    "sd_time": (0.030, 0.009),
    "mixing_time": (0.81, 0.18),
}


@pytest.mark.long
def test_georgia_s_births_match_the_reference(mirror, examples):
    counts = prepare("georgia-births", {"georgia_births": mirror / "data.final.csv"})
    table = pd.read_csv(examples / "georgia_births" / "counts.csv").sort_values(["year", "county"])
    assert [counts.observed.tolist(), counts.population.tolist()] == table[
        ["low_weight", "births"]
    ].T.to_numpy().tolist()
    posterior = fit_model(resolve_model("nested+binomial"), counts)
    assert posterior.convergence.converged
    # The reference is taken to have an effective size of 400 for parameters and 1,000 for cells, and is rounded.
    for name, (mean, sd) in REFERENCE.items():
        draws = posterior.parameters[name]
        assert abs(draws.mean() - mean) < 4 * np.hypot(monte_carlo_error(draws), sd / 20) + sd / 12, name
    reference = pd.read_csv(examples / "georgia_births" / "reference_percent.csv").sort_values(["period", "id"])
    percent = 100 * np.exp(posterior.log_risk[0]) * counts.expected / counts.population
    errors = np.hypot(monte_carlo_error(percent), reference["sd"] / np.sqrt(1000))
    assert (np.abs(percent.mean(axis=(0, 1)) - reference["mean"]) < 4.5 * errors).all()
    assert np.mean(percent.std(axis=(0, 1)) / reference["sd"]) == pytest.approx(1, abs=0.02)


@pytest.mark.long
def test_valencia_which_is_mostly_zeros_converges(examples):
    folder = examples / "valencia"
    table = pd.read_csv(folder / "counts.csv", dtype=str).merge(pd.read_csv(folder / "areas.csv", dtype=str))
    options = {"id": "id", "observed": "observed", "expected": "expected", "time": "period", "levels": ["province"]}
    counts = nestmap.fit(table, neighbours=folder / "neighbours.csv", dry_run=True, **options).counts
    assert len(counts.observed) == 540 * 12 and np.mean(counts.observed == 0) > 0.5
    assert fit_model(resolve_model("nested"), counts).convergence.converged


def fields(graph, share, count, random):
    values, vectors = np.linalg.eigh((1 - share) * np.eye(graph.size) + share * icar_covariance(graph, True))
    return random.normal(size=(count, graph.size)) @ (vectors * np.sqrt(values.clip(0))) @ vectors.T


def over_time(along, draw):
    """A scaled walk plus noise, which goes on after the periods that it is centred on."""
    step = stats.gmean(np.diag(icar_covariance(PATH, False))) ** -0.5
    values = np.sqrt(along) * step * draw().cumsum(axis=0) + np.sqrt(1 - along) * draw()
    return values - values[:STEPS].mean(axis=0)


def scale_and_mixing(graph, name, random):
    variances = np.linalg.eigvalsh(icar_covariance(graph, True))
    weights = np.exp(mixing_log_density(1 / variances[variances > 1e-9], 0.5, 2 / 3))
    mixing = special.expit(random.choice(LOGITS, p=weights / weights.sum()))
    return {f"sd_{name}": random.exponential(SD_LIMIT / np.log(100)), f"mixing_{name}": mixing}


def level_from_prior(level, random):
    truth = scale_and_mixing(level.graph, level.name, random)
    sd, mixing = truth.values()
    change, across, along = random.exponential(SD_LIMIT / np.log(100)), *random.uniform(size=2)
    truth |= {f"sd_change_{level.name}": change, f"across_{level.name}": across, f"along_{level.name}": along}
    changes = over_time(along, lambda: fields(level.graph, across, STEPS + AHEAD, random))
    return truth, sd * fields(level.graph, mixing, 1, random) + change * changes


def draw_from_prior(hierarchy, random):
    truth = {"intercept_county": random.normal(scale=0.5), **scale_and_mixing(PATH, "time", random)}
    course = over_time(truth["mixing_time"], lambda: random.normal(size=(STEPS + AHEAD, 1)))
    log_risk = truth["intercept_county"] + truth["sd_time"] * course
    for position, level in enumerate(hierarchy.levels):
        parameters, effect = level_from_prior(level, random)
        truth, log_risk = truth | parameters, log_risk + effect[:, hierarchy.ancestors(position)]
    expected = np.tile(np.geomspace(1, 200, hierarchy.finest.size), STEPS)
    observed = random.poisson(expected * np.exp(log_risk[:STEPS].ravel())).astype(float)
    upper = observed.copy()
    observed[0], upper[0], observed[17] = observed[0] // 5 * 5, observed[0] // 5 * 5 + 4, np.nan
    return truth, log_risk, Counts(hierarchy, observed, expected, upper, periods=tuple("1234"))


@pytest.mark.long
def test_ranks_of_parameters_risks_and_forecasts_are_uniform():
    random, ranks, converged = np.random.default_rng(0), [], 0
    truths, log_risks, datasets = zip(*(draw_from_prior(archipelago(), random) for _ in range(REPLICATES)), strict=True)
    spec = resolve_model("nested", ModelOptions(priors={"intercept_sd": 0.5, "sd_limit": SD_LIMIT}))
    for truth, log_risk, posterior in zip(
        truths, log_risks, fit_replicates(spec, datasets, range(REPLICATES)), strict=True
    ):
        cells = (posterior.log_risk[0] < log_risk[:STEPS].ravel()).mean(axis=(0, 1))[[0, 17, 30, 47]]
        errors = forecast_log_risk(posterior, AHEAD, random) - log_risk[STEPS:]
        forecasts = [
            errors[:, 0, 0],
            errors[:, 0, 11],
            errors[:, 1, 10],
            errors[:, 0, 10] - errors[:, 0, 9],
            errors[:, 1, 7] - errors[:, 0, 7],
        ]
        parameters = [(posterior.parameters[name] < value).mean() for name, value in truth.items()]
        ranks.append([*parameters, *cells, *np.mean(np.array(forecasts) < 0, axis=1)])
        converged += posterior.convergence.converged
    assert converged >= 0.99 * REPLICATES
    ranks = np.transpose(ranks)
    p_values = [stats.kstest(values, "uniform").pvalue for values in (*ranks, *np.abs(2 * ranks - 1))]
    assert min(p_values) > 0.01 / len(p_values)
