from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nestmap.assessment.turns import TURN_CERTAINTY, broken_lines, line_columns


def scatter(random, years, count, correlation=0.0):
    lags = np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    return 0.02 * np.linalg.cholesky(correlation**lags) @ random.normal(size=(years, count))


def dense_probability(steps, logs):
    """The g-prior written out as a covariance of the data, with the line and the scale integrated away."""
    length, base, evidence = len(steps), line_columns(steps, []), np.zeros(3)
    for correlation in np.arange(10) / 10:
        noise = correlation ** np.abs(np.subtract.outer(steps, steps))
        precision = np.linalg.inv(noise)
        off_the_line = np.eye(length) - base @ np.linalg.solve(base.T @ precision @ base, base.T @ precision)
        for count, prior in enumerate((0.5, 0.3, 0.2)):
            sets = [each for each in combinations(range(3, length - 3), count) if (np.diff(each) >= 3).all()]
            for knots in sets:
                bends = off_the_line @ line_columns(steps, steps[list(knots)])[:, 2:]
                whole = noise + length**2 * bends @ np.linalg.solve(bends.T @ precision @ bends, bends.T)
                inverse = np.linalg.inv(whole)
                normal = base.T @ inverse @ base
                residuals = logs - base @ np.linalg.solve(normal, base.T @ inverse @ logs)
                density = (residuals @ inverse @ residuals) ** (1 - length / 2)
                density /= np.sqrt(np.linalg.det(whole) * np.linalg.det(normal))
                evidence[count] += (1 - correlation) * prior / len(sets) * density
    return 1 - evidence[0] / evidence.sum()


@pytest.mark.parametrize("steps", [np.arange(7), np.arange(12), np.delete(np.arange(13), [2, 8])])
def test_the_probability_of_a_turn_is_that_of_the_dense_model(steps):
    logs = scatter(np.random.default_rng(len(steps)), len(steps), 3) + np.outer(
        np.maximum(steps - 4, 0), [0, 0.03, 0.06]
    )
    found = [line.probability for line in broken_lines(steps, logs)]
    assert found == pytest.approx([dense_probability(steps, column) for column in logs.T], rel=1e-6)


@pytest.mark.parametrize(("correlation", "shock"), [(0, 0), (0.6, 0), (0, 0.18)])
def test_a_straight_series_seldom_turns(correlation, shock):
    logs = scatter(random := np.random.default_rng(1), 20, 1000, correlation)
    logs[random.integers(20, size=1000), np.arange(1000)] += shock
    assert np.mean([line.probability >= TURN_CERTAINTY for line in broken_lines(np.arange(20), logs)]) < 0.05


def test_a_turn_is_found_and_the_last_slope_is_covered():
    logs = scatter(np.random.default_rng(2), 20, 500) + 0.06 * np.maximum(np.arange(20) - 13, 0)[:, None]
    lines = list(broken_lines(np.arange(20), logs))
    assert np.mean([abs(line.ends[-2] - 13) <= 1 for line in lines]) > 0.9
    assert np.mean([line.slopes[-2, 1] < 0.06 < line.slopes[-2, 2] for line in lines]) > 0.93


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(7, 25), st.floats(-5, 5), st.floats(-0.2, 0.2), st.integers(0, 99))
def test_a_straight_line_that_is_added_changes_only_the_slopes(years, level, slope, seed):
    steps = np.arange(years)
    logs = scatter(np.random.default_rng(seed), years, 1)[:, 0] + 0.05 * np.abs(steps - years // 2)
    plain, tilted = broken_lines(steps, np.column_stack([logs, logs + level + slope * steps]))
    assert tilted.probability == pytest.approx(plain.probability, abs=1e-6) and tilted.ends == plain.ends
    assert tilted.slopes == pytest.approx(plain.slopes + slope, abs=1e-6)
