"""Fits to Georgia's real data, against an independent implementation's 30,000 NUTS draws."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from small_maps import monte_carlo_error

from nestmap.assessment.criteria import level_criteria
from nestmap.inference.convergence import FEW_DIVERGENCES
from nestmap.inference.fitting import fit_model
from nestmap.models.options import resolve_model
from nestmap.studies.data.catalog import prepare
from nestmap.studies.data.sources import sources

NAMES = ("intercept_county", "intercept_district", "sd_u_county", "sd_v_county", "sd_u_district", "sd_v_district")
PARAMETERS = {
    "shared": [(-0.018, 0.061), (-0.020, 0.058), None, (0.185, 0.110), (0.464, 0.161), (0.076, 0.061)],
    "shared-bym": [(-0.015, 0.064), (-0.019, 0.058), (0.185, 0.144), (0.170, 0.110), (0.450, 0.167), (0.082, 0.066)],
    "independent": [(0.033, 0.068), (-0.013, 0.068), (0.308, 0.186), (0.235, 0.126), (0.253, 0.165), (0.157, 0.093)],
    "aggregated": [(0.032, 0.068), None, (0.303, 0.187), (0.240, 0.126), None, None],
}
CRITERIA = ("p_dic", "dic", "p_waic", "waic", "mape", "mspe")
BY_LEVEL = {
    "shared": ("18.2 487.3 16.4 486.9 1.43 5.20", "8.5 107.8 3.8 104.1 4.83 39.5"),
    "shared-bym": ("20.4 487.8 18.2 487.7 1.42 5.16", "8.7 108.5 4.1 105.0 4.87 40.1"),
    "independent": ("26.8 490.4 24.3 492.2 1.42 5.22", "10.1 114.6 6.9 113.6 5.26 46.6"),
    "aggregated": ("27.0 490.4 24.4 492.2 1.42 5.23", "8.8 114.3 6.5 113.9 5.33 47.7"),
}
# Four standard errors of a difference, taking the reference's Monte Carlo error to equal ours.
ERRORS = 4 * np.sqrt(2)


@cache
def fitted(mirror, dataset, model):
    counts = prepare(dataset, {name: mirror / source.file for name, source in sources().items()})
    assert not counts.origin.placeholder
    posterior = fit_model(resolve_model(model), counts)
    assert posterior.convergence.converged
    return posterior


@pytest.mark.parametrize("model", PARAMETERS)
def test_parameters_and_criteria_match_the_reference(mirror, model):
    posterior = fitted(mirror, "georgia-oral", model)
    wanted = {name: moments for name, moments in zip(NAMES, PARAMETERS[model], strict=True) if moments}
    assert set(posterior.parameters) == set(wanted)
    for name, (mean, sd) in wanted.items():
        draws = posterior.parameters[name]
        assert abs(draws.mean() - mean) < ERRORS * monte_carlo_error(draws) + 0.0005, name
        assert abs(draws.std() - sd) < ERRORS * monte_carlo_error((draws - mean) ** 2) / (2 * sd) + 0.0005, name

    random = np.random.default_rng(0)
    batches = [
        replace(posterior, effects={}, log_risk=tuple(values[:, first : first + 100] for values in posterior.log_risk))
        for first in range(0, 1000, 100)
    ]
    for level, printed in enumerate(BY_LEVEL[model]):
        ours = level_criteria(posterior, level, random).values
        parts = [level_criteria(batch, level, random).values for batch in batches]
        for criterion, text in zip(CRITERIA, printed.split(), strict=True):
            # Predictive errors use 500 draws however many there are, so theirs is about one batch's error.
            error = np.std([part[criterion] for part in parts], ddof=1) / (1 if criterion[0] == "m" else np.sqrt(10))
            rounding = 0.5 * 10.0 ** -len(text.split(".")[1])
            assert abs(ours[criterion] - float(text)) < ERRORS * error + rounding, (level, criterion)


def test_deaths_with_their_large_counts_converge_near_the_raw_ratios():
    counts = prepare("georgia-deaths")
    posterior = fit_model(resolve_model("nested"), counts)
    assert posterior.convergence.converged
    # A divergence or two is chance.
    assert posterior.convergence.divergences <= FEW_DIVERGENCES
    large = counts.observed > 10_000
    draws, raw, error = (
        posterior.log_risk[0][..., large],
        np.log(counts.at(0).sir[large]),
        counts.observed[large] ** -0.5,
    )
    # Smoothing moves an estimate by its sampling variance over the prior's, which the ratios' own spread stands for.
    spread = np.log(counts.at(0).sir).std()
    shrinkage = (error / spread) ** 2
    mean = draws.mean(axis=(0, 1))
    assert (np.abs(mean - raw) < 4 * monte_carlo_error(draws) + 4 * spread * shrinkage).all()
    squares = (draws - mean) ** 2
    assert (
        np.abs(squares.mean(axis=(0, 1)) - error**2) < 4 * monte_carlo_error(squares) + 4 * shrinkage * error**2
    ).all()
