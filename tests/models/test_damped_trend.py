import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from nestmap.models import damped_trend

SERIES = 0.04 * np.arange(8) + np.array([0, 3, -2, 1, 4, -3, 0, 2]) / 100
AHEAD = 3


def covariance(given):
    """That of the later values less the first, written out densely."""
    steps = np.arange(1, len(SERIES) + AHEAD)
    sums = np.tril(np.ones((len(steps), len(steps))))
    slopes = given.slope * given.damping ** np.abs(steps[:, None] - steps)
    return sums @ (slopes + given.level * np.eye(len(steps))) @ sums.T + given.noise * (1 + np.eye(len(steps)))


def test_the_forecast_is_that_of_the_dense_model_averaged_over_its_posterior():
    random, seen = np.random.default_rng(0), len(SERIES) - 1
    points, rises = random.normal(size=(4, 4000)), SERIES[1:] - SERIES[0]
    densities, means, variances = [], [], []
    for given in zip(*damped_trend._Parameters.at(points), strict=True):
        whole = covariance(damped_trend._Parameters(*given))
        gain = np.linalg.solve(whole[:seen, :seen], whole[:seen, seen:]).T
        densities.append(stats.multivariate_normal.logpdf(rises, cov=whole[:seen, :seen]))
        means.append(SERIES[0] + gain @ rises)
        variances.append(np.diag(whole[seen:, seen:] - gain @ whole[:seen, seen:]))
    filtered = damped_trend._filtered(np.tile(SERIES, (4000, 1)), damped_trend._Parameters.at(points))
    assert np.ptp(filtered.log_likelihood - densities) < 1e-5

    weights = softmax(densities)
    mean = weights @ np.array(means)
    sd = np.sqrt(weights @ (np.array(variances) + (np.array(means) - mean) ** 2))
    draws = damped_trend.continued(np.tile(SERIES, (4000, 1)), AHEAD, random)
    # The draws share 250 sets of parameters.
    assert (draws.mean(axis=0) - mean) / sd == pytest.approx(0, abs=0.12)
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.12)
