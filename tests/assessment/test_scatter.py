import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nestmap.assessment import scatter
from nestmap.assessment.trends import slopes
from nestmap.assessment.verdicts import adjusted_p_values

LENGTH, SERIES = 10, 1000
LINE = np.column_stack([np.arange(LENGTH), np.ones(LENGTH)])


def share_that_rose(series, random):
    errors = scatter.Scatter(LINE).slope_errors(np.broadcast_to(series, (200, *series.shape)), random)
    return (((np.linalg.pinv(LINE)[0] @ series + errors) > 0).mean(axis=0) >= 0.95).mean()


@pytest.mark.parametrize(("correlation", "shock"), [(0, 0), (0.5, 0), (0, 20)])
def test_trendless_series_seldom_rise_and_steep_ones_do(correlation, shock):
    random, lags = np.random.default_rng(0), np.abs(np.subtract.outer(np.arange(LENGTH), np.arange(LENGTH)))
    series = np.linalg.cholesky(correlation**lags) @ random.normal(size=(LENGTH, SERIES))
    series[random.integers(LENGTH, size=SERIES), np.arange(SERIES)] += shock
    assert share_that_rose(series, random) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / SERIES)
    assert share_that_rose(series + (1 + shock / 3) * LINE[:, :1], random) > 0.9


def test_without_correlation_the_errors_are_those_of_the_textbook_regression(monkeypatch):
    monkeypatch.setattr(scatter, "CORRELATIONS", np.zeros(7))
    random = np.random.default_rng(0)
    series = random.normal(size=LENGTH)
    errors = scatter.Scatter(LINE).slope_errors(np.broadcast_to(series[:, None], (5000, LENGTH, 1)), random)
    textbook = stats.t(LENGTH - 2, scale=stats.linregress(LINE[:, 0], series).stderr)
    assert stats.kstest(errors[:, 0], textbook.cdf).pvalue > 1e-4


@given(st.floats(-3, 3), st.floats(0, 6), st.floats(-1, 1))
def test_no_season_changes_a_slope(strength, phase, slope):
    angles = 2 * np.pi * np.arange(30) / 12
    series = slope * np.arange(30) + strength * np.sin(angles + phase)
    assert slopes(series[None], 30, seasons=np.column_stack([np.sin(angles), np.cos(angles)])) == pytest.approx(
        slope, abs=1e-9
    )


@given(st.lists(st.floats(0, 1), min_size=1, max_size=20))
def test_adjusted_p_values_are_scipy_s(p_values):
    assert adjusted_p_values(np.array(p_values)) == pytest.approx(stats.false_discovery_control(p_values))
