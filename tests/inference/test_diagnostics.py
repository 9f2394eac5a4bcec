import arviz as az
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from nestmap.inference.convergence import REAL_DATA, REPLICATE, Convergence
from nestmap.inference.diagnostics import diagnose


def chains(seed, correlation, length=400, sticky=0.0):
    random = np.random.default_rng(seed)
    draws = lfilter([1], [1, -correlation], random.standard_t(5, size=(4, length, 3)), axis=1)
    kept = np.maximum.accumulate(np.arange(length) * (random.random(length) >= sticky))
    return draws[:, kept]


@settings(max_examples=12)
@given(st.integers(0, 1000), st.floats(-0.5, 0.9), st.sampled_from([400, 501]), st.sampled_from([0, 0.3]))
def test_agrees_with_arviz(seed, correlation, length, sticky):
    draws = chains(seed, correlation, length, sticky)
    data, ours = xr.Dataset({"x": (("chain", "draw", "k"), draws)}), diagnose(draws)
    np.testing.assert_allclose(ours.rhat, az.rhat(data)["x"], atol=2e-4)
    np.testing.assert_allclose(ours.ess_bulk, az.ess(data, method="bulk")["x"], rtol=0.01)
    # Splitting drops the middle draw of an odd chain. ArviZ takes the quantiles before that, and we take them after.
    halves = data.drop_isel(draw=length // 2) if length % 2 else data
    np.testing.assert_allclose(ours.ess_tail, az.ess(halves, method="tail", prob=(0.05, 0.95))["x"], rtol=0.05)


def test_an_autoregression_has_its_known_effective_size():
    assert diagnose(chains(0, 0.5, 20_000)).ess_bulk.mean() == pytest.approx(80_000 / 3, rel=0.08)


@pytest.mark.parametrize("fault", ["shifted", "wider", "stuck", "infinite"])
def test_one_bad_chain_of_one_quantity_fails_the_rule(fault):
    draws = chains(0, 0.0, 1000)
    assert Convergence.judge([diagnose(draws)], REAL_DATA, 0).converged
    draws[0, :, 1] = {"shifted": draws[0, :, 1] + 2, "wider": draws[0, :, 1] * 4, "stuck": 0.1, "infinite": np.inf}[
        fault
    ]
    verdict = Convergence.judge([diagnose(draws)], REPLICATE, 0)
    assert not verdict.converged
    assert "DID NOT CONVERGE" in str(verdict)
