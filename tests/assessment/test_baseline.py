import numpy as np
import pytest
from scipy import integrate, stats

from nestmap.assessment.baseline import course
from nestmap.assessment.baseline.prediction import Uncertainty, chance_of_as_many, predicted
from nestmap.assessment.baseline.regression import SeriesDesign, without_outbreaks


def line(periods):
    return np.column_stack([np.ones(periods), np.linspace(-1, 1, periods)])


def fitted(cases, columns, usual=100.0):
    design = SeriesDesign(columns, np.full(2, 10.0), np.zeros(2, dtype=bool))
    return without_outbreaks(np.array(cases, float)[:, None], np.full((len(cases), 1), usual), design)


@pytest.mark.parametrize(
    ("cases", "median", "sd"),
    [(1, 0.05, 0.01), (4, 0.3, 1), (30, 10, 0.1), (30, 10, 0.3), (9000, 8000, 0.03), (2, 5, 2)],
)
def test_the_chance_of_as_many_cases_is_the_integral(cases, median, sd):
    def density(score):
        return stats.poisson.sf(cases - 1, median * np.exp(sd * score)) * stats.norm.pdf(score)

    exact = integrate.quad(density, -10, 10, points=range(-9, 10), epsabs=0)[0]
    found = chance_of_as_many(np.array([float(cases)]), np.log([median]), np.array([sd**2]))
    assert found == pytest.approx([exact], rel=0.01)


def test_the_filter_gives_what_generalised_least_squares_does():
    cases = np.random.default_rng(0).poisson(100 * np.exp(0.2 * np.sin(np.arange(15)))).astype(float)
    cases[6] = np.nan
    fit, sizes, correlations = fitted(cases, columns := line(15))[0], np.array([0.05, 0.2]), np.array([0, 0.8])
    log_likelihood, coefficients, covariances = (each[0] for each in course._weighed(fit, [0], sizes, correlations))

    used, means = fit.used[:, 0], fit.means[:, 0]
    working, densities = (columns @ fit.coefficients[0] + cases / means - 1)[used], []
    for at, (size, correlation) in enumerate(zip(sizes, correlations, strict=True)):
        scatter = size**2 * correlation ** np.abs(np.subtract.outer(np.arange(16), np.arange(16)))
        whole = (100 * columns @ columns.T + scatter[:15, :15] + np.diag(1 / means))[np.ix_(used, used)]
        with_unknowns = np.vstack([100 * columns.T, scatter[15, :15]])[:, used]
        gain = np.linalg.solve(whole, with_unknowns.T).T
        assert coefficients[at] == pytest.approx(gain @ working, abs=1e-8)
        assert covariances[at] == pytest.approx(np.diag([100, 100, size**2]) - gain @ with_unknowns.T, abs=1e-8)
        densities.append(stats.multivariate_normal.logpdf(working, cov=whole))
    # Counts of a hundred temper the likelihood by half a per cent.
    assert np.diff(log_likelihood) == pytest.approx(np.diff(densities), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_outbreaks_and_gaps_do_not_steer_the_fit(seed):
    means = np.full(150, 100.0)
    means[140:146] *= [1.6, 2.5, 3, 3, 2.5, 1.6]
    means[20] *= 0.2
    fit, outlying = fitted(np.random.default_rng(seed).poisson(means), line(150))
    assert outlying[[20, 141, 142, 143, 144]].all() and not fit.used[140:146].any() and (~fit.used).sum() < 11
    assert fit.means[-1, 0] == pytest.approx(100, abs=6)


def test_the_limits_of_a_sum_cover_it_and_a_steady_trend_is_carried_on():
    random, columns, covered, errors = np.random.default_rng(4), line(13), [], []
    means = 8000 * 0.96 ** np.arange(13)
    for _ in range(120):
        cases = random.poisson(means * random.lognormal(0, 0.02, 13)).astype(float)
        found = course.course_of_one(fitted(cases[:10], columns[:10], 8000.0)[0])
        baseline, unknown = (
            8000 * np.exp(found.log_ratios(columns[10:])),
            Uncertainty.of(found, columns[10:], 1000, random),
        )
        _, lower, upper, _ = predicted(cases[10:, None], baseline, np.ones(3, dtype=bool), unknown, random)[:, -1, 0]
        covered.append(lower <= cases[10:].sum() <= upper)
        errors.append(baseline[-1, 0] / means[-1] - 1)
    # Of 120 intervals that cover 95% of the time, fewer than 107 do so once in 300 runs.
    assert sum(covered) >= 107 and abs(np.mean(errors)) < 0.01
