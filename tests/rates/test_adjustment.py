import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nestmap.rates.adjustment import LIMITS, adjust
from nestmap.studies.rate_ratios.regression import HUBER_CONSTANT, robust_line


@pytest.mark.parametrize(("limits", "upper"), [("fay-feuer", 188.300), ("tiwari", 112.858)])
def test_down_syndrome_limits(examples, limits, upper):
    table = pd.read_csv(examples / "down_syndrome" / "down_syndrome_michigan.csv").query("birth_order == 5")
    cases, births, standard = table[["cases", "births", "standard"]].to_numpy().T
    interval = adjust(cases, births, standard / standard.sum(), limits).interval()
    assert list(interval) == pytest.approx([75.529, 67.702, upper], abs=5e-4)


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("cases", [[0, 0], [1, 0], [7, 40]])
def test_a_population_shaped_like_the_standard_gets_exact_poisson_limits(limits, cases):
    rate, lower, upper = adjust(np.array(cases), np.array([75e3, 25e3]), np.array([0.75, 0.25]), limits).interval()
    total = sum(cases)
    assert rate == pytest.approx(total)
    assert stats.poisson.cdf(total, upper) == pytest.approx(0.025)
    assert stats.poisson.sf(total - 1, lower) == pytest.approx(0.025) if total else lower == 0


@pytest.mark.parametrize("limits", LIMITS)
def test_an_empty_age_cell_adds_nothing(limits):
    with_gap = adjust(np.array([3, 0, 9]), np.array([800, 0, 300]), np.array([0.5, 0.3, 0.2]), limits)
    without = adjust(np.array([3, 9]), np.array([800, 300]), np.array([0.5, 0.2]), limits)
    assert np.allclose(with_gap.interval(), without.interval())


def test_no_population_gives_no_rate():
    assert np.isnan(adjust(np.zeros(2), np.zeros(2), np.array([0.5, 0.5])).interval()).all()


def test_the_robust_line_solves_hubers_equations():
    random = np.random.default_rng(1)
    x = random.uniform(0, 1, 200)
    y = 1 + 2 * x + random.normal(0, 0.05, 200) + 3 * (x > 0.95)
    intercept, slope = robust_line(x, y)
    residuals = y - intercept - slope * x
    scaled = residuals / stats.median_abs_deviation(residuals, center=lambda *_, **__: 0, scale="normal")
    influence = np.clip(scaled, -HUBER_CONSTANT, HUBER_CONSTANT)
    assert [influence.sum(), influence @ x] == pytest.approx([0, 0], abs=1e-4)
    assert abs(slope - 2) < 0.1 < abs(np.polyfit(x, y, 1)[0] - 2)
