"""What any engine is given and judged by."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from small_maps import counts_on, counts_over_time, two_levels

from nestmap.analyses import fit as fit_analysis
from nestmap.analyses import rates as rates_analysis
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ages import groups_starting_at
from nestmap.inference.fitting import fit_model
from nestmap.models.catalog import named_model
from nestmap.resources import PROJECT

SHAPE = (4, 1000)
APART = np.array([1, 0, 0, 0])[:, None, None]


def independent_draws(problem, progress=None, shift=0.0, outlook_shift=0.0):
    """An engine whose first chain may be `shift`ed, by too little for any one risk to show it."""
    random, counts = np.random.default_rng(problem.seed), problem.counts
    draws = {parameter.key: random.beta(5, 5, SHAPE) for parameter in problem.model.parameters}
    draws["log_risk/0"] = 0.1 * (random.normal(size=(*SHAPE, len(counts.observed))) + APART * shift)
    draws["outlook"] = 0.1 * (random.normal(size=(*SHAPE, counts.hierarchy.finest.size)) + APART * outlook_shift)
    return problem.posterior(draws)


def with_engine(monkeypatch, analysis, **shifts):
    chosen = {"engine": partial(independent_draws, **shifts)}
    monkeypatch.setattr(analysis, "fit_model", lambda *given, **options: fit_model(*given, **options | chosen))


def assert_only_derived_quantities_show_it(posterior):
    assert max(found.rhat.max() for found in posterior.diagnostics) < 1.01 < posterior.convergence.rhat


def test_an_engine_needs_only_a_model_and_counts():
    posterior = fit_model(named_model("nested"), counts_on(two_levels()), engine=independent_draws)
    assert posterior.convergence.converged and posterior.on_axes(1).shape == (*SHAPE, 1, 1, 1, 9)


@pytest.mark.parametrize("shift", [0, 0.06])
def test_chains_that_disagree_on_the_trend_have_not_converged(monkeypatch, shift):
    with_engine(monkeypatch, fit_analysis, shift=shift * np.repeat(np.linspace(-1, 1, 6), 36))
    result = fit_analysis.fit_models(counts_over_time(two_levels().finest_only(), 6))
    assert result.converged == (not shift)
    if shift:
        assert_only_derived_quantities_show_it(result.posteriors["nested"])


@pytest.mark.parametrize("forecast", [0, 1])
def test_the_outlook_is_judged_when_there_is_a_forecast(monkeypatch, forecast):
    with_engine(monkeypatch, fit_analysis, outlook_shift=1)
    result = fit_analysis.fit_models(counts_over_time(two_levels()), fit_analysis.FitSettings(forecast=forecast))
    assert result.converged == (not forecast)


@pytest.mark.parametrize("shift", [0, 0.06])
def test_chains_that_disagree_on_an_adjusted_rate_have_not_converged(monkeypatch, shift):
    with_engine(monkeypatch, rates_analysis, shift=shift)
    ages, cases = groups_starting_at([0, 25, 45, 65]), np.full((36, 4), 10.0)
    counts = AgeCounts(two_levels().finest_only(), ages, cases, 1000 * cases)
    result = rates_analysis.compare_rates(counts, rates_analysis.RateSettings(methods=["nested"]))
    assert result.unconverged == ["nested"] * bool(shift)
    if shift:
        assert_only_derived_quantities_show_it(result.posteriors["nested"])


def test_a_fit_keeps_its_program_and_leaves_the_process_s_settings_alone(tmp_path):
    script = """
import os, jax
from small_maps import counts_on, two_levels
from nestmap.inference.fitting import fit_model
from nestmap.models.catalog import named_model
def settings(): return {name: value for name, value in jax.config.values.items()}, os.environ.get("PJRT_NPROC")
before = settings()
fit_model(named_model("poisson-fixed"), counts_on(two_levels()))
print(settings() == before)
"""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "PJRT_"))}
    paths = os.pathsep.join([str(PROJECT / "tests"), *sys.path])
    environment = inherited | {"XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": paths}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) == "True\n"
    assert list(tmp_path.glob("nestmap/programs/jit_call-*"))
