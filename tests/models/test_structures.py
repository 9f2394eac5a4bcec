import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from small_maps import archipelago, counts_over_time, icar_covariance

from nestmap.geography.graph import Graph
from nestmap.models.structures import Walk


@given(st.integers(2, 9), st.integers(1, 4), st.floats(0, 1))
def test_a_walk_and_its_forecast_are_those_of_the_joint_normal_distribution(periods, horizon, share):
    path = Graph.from_pairs(periods, [(period, period + 1) for period in range(periods - 1)])
    times = np.arange(1, periods + horizon + 1)
    walk = np.minimum.outer(times, times) / stats.gmean(np.diag(icar_covariance(path, False)))
    centring = np.eye(len(times)) - (times <= periods) / periods
    joint = centring @ (share * walk + (1 - share) * np.eye(len(times))) @ centring.T
    past, later = slice(periods), slice(periods, None)
    weights = joint[later, past] @ np.linalg.pinv(joint[past, past], rcond=1e-10, hermitian=True)

    structure, counts = Walk("period", share=share), counts_over_time(archipelago(), periods)
    arrays = structure.arrays(counts)
    root = structure.root(arrays, {})
    np.testing.assert_allclose(root @ root.T, joint[past, past], atol=1e-9)
    np.testing.assert_allclose(np.tile(structure.outlook_weights(arrays, {}), (horizon, 1)), weights, atol=1e-8)
    [covariance] = structure.future_covariance(counts.axes, horizon, {})
    np.testing.assert_allclose(covariance, joint[later, later] - weights @ joint[past, later], atol=1e-8)
