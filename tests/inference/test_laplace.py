"""The Laplace engine against dense algebra, quadrature and MCMC, and what happens when it cannot be trusted."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr, softmax
from small_maps import archipelago, counts_on, counts_over_time, icar_covariance, three_levels, two_levels

import nestmap
from nestmap.analyses.fit import FitSettings, fit_models
from nestmap.errors import InputError
from nestmap.geography.grid import nested_grid
from nestmap.inference import choice
from nestmap.inference.fitting import fit_model
from nestmap.inference.laplace import checks, conditional, engine, scope
from nestmap.inference.laplace.conditional import Approximation, Start
from nestmap.inference.laplace.hyperparameters import Peak, hyperparameters_of
from nestmap.inference.laplace.integration import Integration
from nestmap.inference.laplace.latent import LatentField
from nestmap.inference.laplace.proposal import systematic
from nestmap.inference.posterior import pooled
from nestmap.models.model import build_model
from nestmap.models.observations import standardised_covariates
from nestmap.models.options import ModelOptions, resolve_model
from nestmap.models.priors import Exponential, GammaPrecision, Uniform
from nestmap.models.spec import ModelSpec
from nestmap.reporting.fit.statements import terminal_summary
from nestmap.resources import PROJECT
from nestmap.threads import using_cores

NESTED = resolve_model("nested")
PLENTY = counts_on(two_levels(), mean=60, spread=0.2)
SKEWED = counts_on(three_levels(), mean=0.7, spread=1.5)


def approximate(spec, counts, seed=1):
    return fit_model(spec, counts, seed, engine=choice.by_laplace)


def prior_covariance(counts, values):
    """That of the predictor under `nested`, from the equations of docs/models.md."""
    covariates = standardised_covariates(counts, 0)[0]
    covariance = 100 + 100 * covariates @ covariates.T
    for position, level in enumerate(counts.hierarchy.levels):
        sd, mixing, up = values[f"sd/{position}"], values[f"mixing/{position}"], counts.hierarchy.ancestors(position)
        own = sd**2 * (mixing * icar_covariance(level.graph, True) + (1 - mixing) * np.eye(level.size))
        covariance = covariance + own[np.ix_(up, up)]
    return covariance


def some_values(random):
    return {f"{name}/{level}": random.uniform(0.02, 0.98) for name in ("sd", "mixing") for level in (0, 1)}


@given(st.integers(0, 10**6), st.sampled_from([archipelago, two_levels]))
def test_a_normal_likelihood_gives_the_dense_posterior_and_determinant(seed, hierarchy):
    random, counts = np.random.default_rng(seed), counts_on(hierarchy(), covariates=2)
    latent, size, gaps = LatentField(build_model(NESTED, counts), counts), len(counts.observed), []
    for values in (some_values(random), some_values(random)):
        curvature, scores = random.gamma(1, 5, size) * (random.random(size) > 0.1), random.normal(size=size)
        normal, covariance = latent.given(values, curvature), prior_covariance(counts, values)
        inflation = np.eye(size) + covariance * curvature
        exact = np.linalg.solve(inflation, covariance @ scores)
        np.testing.assert_allclose(normal.mean(scores[None]).predictor[0], exact, atol=1e-3)
        gaps.append(normal.log_determinant() - np.linalg.slogdet(inflation)[1])
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-3)


def test_normal_draws_have_the_dense_covariance_on_a_map_with_islands():
    random, counts, draws = np.random.default_rng(0), counts_on(archipelago(), covariates=1), 20_000
    values, curvature = some_values(random), random.gamma(2, 1, 12)
    normal = LatentField(build_model(NESTED, counts), counts).given(values, curvature)
    covariance = prior_covariance(counts, values)
    root = np.linalg.cholesky(np.linalg.solve(np.eye(12) + covariance * curvature, covariance))
    standard = np.linalg.solve(root, normal.departures(draws, random).predictor.T)
    np.testing.assert_allclose(standard @ standard.T / draws, np.eye(12), atol=5 * np.sqrt(2 / draws))


@pytest.mark.parametrize("prior", [Exponential(1, 0.01), Uniform(5), GammaPrecision(2, 0.5)], ids=str)
def test_a_standard_normal_value_is_mapped_to_the_same_quantile_of_its_prior(prior):
    normal, grid = np.linspace(-2.5, 2.5, 11), np.linspace(1e-6, 5 if isinstance(prior, Uniform) else 50, 200_000)
    below = cumulative_trapezoid(np.exp(prior.log_density(grid)), grid, initial=0)
    np.testing.assert_allclose(np.interp(prior.from_normal()(normal), grid, below / below[-1]), ndtr(normal), atol=1e-4)


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=30), st.floats(0, 0.999))
def test_resampling_takes_each_point_as_often_as_it_is_due(log_weights, offset):
    weights = softmax(log_weights)
    assert np.abs(np.bincount(systematic(weights, 100, offset), minlength=len(weights)) - 100 * weights).max() <= 1.001


@pytest.fixture(params=["all points", "few points"])
def on_any_map(request, monkeypatch):
    """As on a small map, and as on a large one."""
    if request.param == "few points":
        monkeypatch.setattr(engine, "MOST_CELLS_FOR_ALL_POINTS", 0)


@pytest.mark.usefixtures("on_any_map")
@pytest.mark.parametrize("spread", [0, 0.3])
def test_a_scale_s_posterior_is_that_of_quadrature_even_near_zero(spread):
    counts = counts_on(two_levels().finest_only(), mean=30, spread=spread)
    spec = ModelSpec("noise", fitted="finest", finest_effects=("v",))
    sds, intercepts = np.linspace(0.001, 0.7, 140), np.linspace(-0.4, 0.4, 81)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    risks = np.exp(sds[:, None, None] * nodes + intercepts[:, None])
    cells = zip(counts.observed, counts.expected, strict=True)
    log_posterior = sum(np.log(stats.poisson.pmf(cases, mean * risks) @ weights + 1e-300) for cases, mean in cells)
    mass = softmax(log_posterior).sum(axis=1)
    mean, sd = mass @ sds, np.sqrt(mass @ sds**2 - (mass @ sds) ** 2)
    draws = approximate(spec, counts).parameters["sd_v_county"]
    assert draws.mean() == pytest.approx(mean, abs=0.1 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.25)


def with_ranges(counts):
    """Area 1 is missing, and two others are known to within a few cases."""
    slack = np.isin(np.arange(len(counts.observed)), [2, 5]) * 4
    observed = np.where(np.arange(len(slack)) == 1, np.nan, counts.observed)
    return replace(counts, observed=np.maximum(observed - slack, 0), upper=observed + slack)


def binomial(counts):
    return replace(counts, population=np.ceil(5 * counts.expected))


@pytest.mark.parametrize(
    ("model", "counts"),
    [
        ("nested", with_ranges(counts_on(two_levels(), mean=30, spread=0.3, covariates=1))),
        ("nested+nb", PLENTY),
        ("nested+binomial", binomial(PLENTY)),
    ],
)
def test_risks_and_scales_agree_with_mcmc(model, counts):
    """The limits are the engine's own, widened by the Monte Carlo error of 4,000 draws on a small map."""
    ours, exact = approximate(resolve_model(model), counts), fit_model(resolve_model(model), counts)
    assert ours.convergence.converged and exact.convergence.converged
    ours_risks, risks = (np.hstack([pooled(level) for level in each.log_risk]) for each in (ours, exact))
    gaps = np.abs(ours_risks.mean(axis=0) - risks.mean(axis=0)) / risks.std(axis=0)
    assert gaps.mean() < 0.04 and gaps.max() < 0.25
    assert (ours_risks.std(axis=0) / risks.std(axis=0)).mean() == pytest.approx(1, abs=0.04)
    assert list(ours.parameters) == list(exact.parameters)
    for name, draws in exact.parameters.items():
        assert ours.parameters[name].mean() == pytest.approx(draws.mean(), abs=0.3 * draws.std()), name


def test_the_correction_for_skewness_is_what_makes_the_total_right(monkeypatch):
    counts = counts_on(nested_grid(20, ("county",)), mean=3, spread=0.3)

    def excess():
        posterior = approximate(NESTED, counts)
        total = np.exp(pooled(posterior.log_risk[0])).mean(axis=0) @ counts.expected
        return total / counts.observed.sum() - 1, posterior.convergence.laplace_fault

    assert excess() == (pytest.approx(0, abs=0.004), "")
    draws = conditional.Conditional.draws
    monkeypatch.setattr(conditional.Conditional, "draws", lambda self, *given: draws(replace(self, third=0), *given))
    error, fault = excess()
    assert error > 0.01 and f"total is off by {error:+.1%}"[:-3] in fault


@pytest.mark.usefixtures("on_any_map")
def test_the_cores_change_nothing(monkeypatch):
    monkeypatch.setattr(engine, "_FEWEST_CELLS_FOR_THREADS", 0)
    fits = []
    for cores in (1, 2):
        with using_cores(cores):
            fits.append(approximate(NESTED, PLENTY).log_risk[0])
    np.testing.assert_array_equal(*fits)


@pytest.mark.parametrize("seed", range(3))
def test_few_points_give_the_posterior_of_all_points_with_scales_that_match_their_effects(seed, monkeypatch):
    counts = counts_on(nested_grid(20, ("county",)), mean=10, spread=0.15)
    spec = resolve_model("bym")
    full = approximate(spec, counts, seed)
    monkeypatch.setattr(engine, "MOST_CELLS_FOR_ALL_POINTS", 0)
    few = approximate(spec, counts, seed)
    assert [checks.points_behind(each.convergence.ess_bulk, each.convergence.attempts) for each in (few, full)] == [
        50,
        250,
    ]
    assert few.convergence.converged and 45 <= few.convergence.ess_bulk <= 50
    ours, risks = pooled(few.log_risk[0]), pooled(full.log_risk[0])
    assert (np.abs(ours.mean(axis=0) - risks.mean(axis=0)) / risks.std(axis=0)).mean() < 0.02
    assert (ours.std(axis=0) / risks.std(axis=0)).mean() == pytest.approx(1, abs=0.03)
    [name] = [name for name in full.parameters if name.startswith("sd_v")]
    scales, exact = few.parameters[name].ravel(), full.parameters[name].ravel()
    assert len(np.unique(scales)) > 500
    assert scales.mean() == pytest.approx(exact.mean(), abs=0.15 * exact.std())
    assert scales.std() == pytest.approx(exact.std(), rel=0.2)
    assert np.corrcoef(scales, pooled(few.effects["v", 0]).std(axis=1))[0, 1] > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_at_one_end_of_the_ridge_of_noise_and_dispersion_does_not_lose_the_rest(seed, monkeypatch):
    """On a large map, the curvature at the peak can make that ridge look far shorter than it is."""
    counts, spec = counts_on(nested_grid(30, ("county",)).finest_only(), mean=8, spread=0.3), resolve_model("nested+nb")
    usual, find_peak = approximate(spec, counts, seed).dispersion[0], Integration.find_peak

    def misplaced(self):
        peak = find_peak(self)
        return Peak(np.append(peak.point[:-1], 1.5), peak.root * np.array([[1], [1], [0.1]]))

    monkeypatch.setattr(Integration, "find_peak", misplaced)
    draws = approximate(spec, counts, seed).dispersion[0]
    assert draws.mean() == pytest.approx(usual.mean(), abs=0.25 * usual.std())
    assert draws.std() == pytest.approx(usual.std(), rel=0.25)


def test_few_points_with_uneven_weights_give_way_to_all_points(monkeypatch):
    monkeypatch.setattr(engine, "MOST_CELLS_FOR_ALL_POINTS", 0)
    monkeypatch.setattr(checks, "FEWEST_EFFECTIVE_OF_FEW", 51)
    verdict = approximate(NESTED, PLENTY).convergence
    assert verdict.converged and verdict.attempts == 2 and verdict.ess_bulk >= 150


def test_a_negative_binomial_takes_all_points_on_any_map(monkeypatch):
    monkeypatch.setattr(engine, "MOST_CELLS_FOR_ALL_POINTS", 0)
    verdict = approximate(resolve_model("uh+nb"), counts_on(two_levels().finest_only(), mean=60)).convergence
    assert verdict.attempts == 1 and verdict.ess_bulk >= 150


def test_a_very_large_map_s_few_effects_still_belong_to_their_log_risks(monkeypatch):
    settings = FitSettings(engine="laplace")
    full = fit_models(PLENTY, settings)
    monkeypatch.setattr(scope, "MOST_CELLS_IN_FULL", 0)
    posterior = approximate(NESTED, PLENTY)
    parts = (pooled(draws)[:, PLENTY.hierarchy.ancestors(level)] for (_, level), draws in posterior.effects.items())
    kept = slice(2 * scope.PAIRS - 1, None, 2 * scope.PAIRS)
    total = sum(parts) + posterior.parameters["intercept_county"].reshape(-1, 1)[kept]
    np.testing.assert_allclose(total, pooled(posterior.log_risk[0])[kept], atol=1e-5)
    with monkeypatch.context() as patch:
        patch.setattr("nestmap.analyses.draws._MOST_AREAS_IN_FULL", 0)
        thinned = fit_models(PLENTY, settings)
    assert thinned.areas()["loo"].sum() == pytest.approx(full.areas()["loo"].sum(), abs=1)


def test_one_heavy_weight_is_a_fault_and_equal_ones_are_not():
    weights = np.ones(250)
    assert not list(checks.faults_of_weights(weights, 0.9))
    weights[0] = 8
    assert "Pareto k" in "".join(checks.faults_of_weights(weights, 0.9))
    weights[0] = 40
    assert "effective size of 45" in "".join(checks.faults_of_weights(weights, 0.2))


@pytest.mark.parametrize(
    ("model", "counts", "reason"),
    [
        ("nested", counts_over_time(two_levels()), "one period"),
        ("nested+zi", PLENTY, "zero inflation"),
        ("shared", PLENTY, "at every level"),
        ("bcm", PLENTY, "hierarchical intercept"),
    ],
)
def test_what_it_cannot_fit_is_refused_before_any_fit_and_left_to_mcmc_by_auto(model, counts, reason, monkeypatch):
    monkeypatch.setattr("nestmap.analyses.fit.fit_model", None)
    with pytest.raises(InputError, match=f"{reason}.*--engine mcmc"):
        fit_models(counts, FitSettings(models=("nested", model), engine="laplace"))
    monkeypatch.setattr(choice, "MOST_AREAS_FOR_MCMC", 10)
    assert choice.choose_engine("auto", resolve_model(model), counts) is choice.by_mcmc


@pytest.mark.parametrize(("side", "engine"), [(31, choice.by_mcmc), (32, choice.by_laplace_or_else_mcmc)])
def test_auto_approximates_above_a_thousand_areas(side, engine):
    assert choice.choose_engine("auto", NESTED, counts_on(nested_grid(side, ("county",)))) is engine


def report_of(result, folder):
    result.save(folder)
    return nestmap.report(folder).read_text()


def test_a_sound_approximation_is_named_and_has_no_r_hat(tmp_path):
    result = fit_models(PLENTY, FitSettings(engine="laplace", cross_validate=True, folds=2))
    report, loaded = report_of(result, tmp_path), nestmap.load(tmp_path)
    assert loaded.converged and not loaded.warnings and loaded.convergence["sampler"].tolist() == ["laplace"]
    assert all(table["rhat"].isna().all() for table in (loaded.risks, loaded.parameters, loaded.convergence))
    assert loaded.risks["ess"].between(150, 1000).all() and loaded.risks["held_out"].notna().all()
    assert "importance sampling at 250 points" in report and "from an interpolation" not in report
    assert "nested Laplace approximation" in report and "Hamiltonian" not in report and "Traces" not in report
    assert "Laplace approximation, which passed its checks" in " ".join(terminal_summary(loaded))


def test_a_poor_approximation_is_a_warning_when_asked_for(tmp_path):
    result = fit_models(SKEWED, FitSettings(engine="laplace"))
    assert not result.converged and "FAILED ITS CHECKS: the log risks have a mean skewness" in result.warnings[0]
    report = report_of(result, tmp_path)
    assert "looks sound" not in report and "its approximation failed its checks" in report


@pytest.mark.parametrize("iterations", [pytest.param(60, marks=pytest.mark.long), 0])
def test_under_auto_mcmc_takes_its_place_and_says_why(iterations, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(choice, "MOST_AREAS_FOR_MCMC", 10)
    monkeypatch.setattr(conditional, "_MOST_ITERATIONS", iterations)
    result, why = fit_models(SKEWED), "mean skewness" if iterations else "mode could not be found"
    assert result.convergence["sampler"].tolist() == ["hmc"] and why in caplog.text
    assert why in result.convergence["laplace_fault"][0]
    if iterations:
        assert "set aside for MCMC, since the log risks" in report_of(result, tmp_path)
    else:
        with pytest.raises(InputError, match=f"{why}. Use --engine mcmc"):
            approximate(NESTED, SKEWED)


def test_the_command_does_not_import_jax(tmp_path):
    columns = "--id county --observed deaths --population population --boundaries us-counties --engine laplace"
    script = "import sys; from nestmap.cli import app; app(standalone_mode=False); assert 'jax' not in sys.modules"
    arguments = ["fit", PROJECT / "data/example.csv", *columns.split(), "--no-report", "--out", tmp_path]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, capture_output=True)
    assert nestmap.load(tmp_path).is_approximate()


@pytest.mark.parametrize("name", ["nested+nb", "bcm+nb"])
def test_turning_the_noise_and_the_dispersion_together_keeps_their_prior(name):
    counts, points = counts_on(two_levels().finest_only()), np.random.default_rng(0).normal(size=(400_000, 3))
    model = build_model(resolve_model(name), counts)
    plain, turned = (
        hyperparameters_of(model, counts.axes, noise) for noise in (None, LatentField(model, counts).noise)
    )
    # The turned coordinates spread further than the plain ones.
    weights = softmax(turned.log_prior(1.5 * points) - plain.log_prior(points))
    for key, values in plain.values(points).items():
        assert weights @ (turned.values(1.5 * points)[key] < np.median(values)) == pytest.approx(0.5, abs=0.01)


def test_the_second_order_term_is_that_of_a_lone_count():
    """With the intercept held near 0, each area is a one-dimensional integral."""
    counts = counts_on(two_levels().finest_only(), mean=2)
    model = build_model(resolve_model("uh", ModelOptions(priors={"intercept": "normal", "intercept_sd": 1e-3})), counts)
    [likelihood], shifts = model.likelihoods, np.linspace(-6, 6, 4001)[:, None]
    approximation = Approximation(LatentField(model, counts), likelihood, likelihood.observations(counts))
    plain, corrected = [], []
    for sd in (0.05, 0.6):
        conditional = approximation.given({"sd_v/0": sd}, Start(np.zeros(36)))
        terms = stats.poisson.pmf(counts.observed, counts.expected * np.exp(shifts)) * stats.norm.pdf(shifts, 0, sd)
        plain.append(conditional.log_marginal - np.log(terms.sum(axis=0)).sum())
        corrected.append(plain[-1] + approximation.second_order(conditional, 3000, np.random.default_rng(0)))
    assert np.ptp(corrected) < np.ptp(plain) / 3
