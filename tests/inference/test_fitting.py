from dataclasses import replace
from functools import partial

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from benchmarks.peers import numpyro_nuts
from numpyro.infer import MCMC, NUTS
from scipy import special, stats
from small_maps import counts_on, counts_over_time, monte_carlo_error, two_levels, with_gaps
from synthetic_fits import synthetic_posterior

from nestmap.assessment.law import count_law
from nestmap.datasets.counts import Counts
from nestmap.inference import fitting
from nestmap.inference.convergence import Rule
from nestmap.inference.fitting import fit_model, fit_replicates
from nestmap.inference.mcmc import attempts, batches
from nestmap.inference.mcmc.chains import Effort, run_chains
from nestmap.inference.mcmc.coordinates.design import build_design
from nestmap.inference.posterior import pooled
from nestmap.models.catalog import named_model
from nestmap.models.model import build_model
from nestmap.models.options import resolve_model
from nestmap.models.textbook import textbook_model


def assert_same_posterior(ours, theirs):
    """Means and mean absolute deviations, to five standard errors, as there are about a hundred of each."""
    centre = theirs.mean(axis=(0, 1))
    for first, second in ((ours, theirs), (np.abs(ours - centre), np.abs(theirs - centre))):
        gap = first.mean(axis=(0, 1)) - second.mean(axis=(0, 1))
        assert np.abs(gap / np.hypot(monte_carlo_error(first), monte_carlo_error(second))).max() < 5


@pytest.mark.long
def test_agrees_with_a_plain_numpyro_model():
    counts = counts_on(two_levels())
    posterior = fit_model(named_model("shared-bym"), counts)
    ours = [
        np.dstack([*(posterior.parameters[f"{name}_{level}"] for name in ("intercept", "sd_u", "sd_v")), log_risk])
        for level, log_risk in zip(("county", "district"), posterior.log_risk, strict=True)
    ]
    assert_same_posterior(np.dstack(ours), numpyro_nuts([counts])[1][0][0])


def test_nuts_samples_the_textbook_model_and_finds_the_same_posterior():
    spec, counts = named_model("nested"), with_gaps(counts_on(two_levels().finest_only(), covariates=1))
    sampler = MCMC(
        NUTS(partial(textbook_model, build_model(spec, counts), counts)),
        num_warmup=500,
        num_samples=4000,
        progress_bar=False,
    )
    sampler.run(jax.random.key(0))
    theirs, ours = sampler.get_samples(), fit_model(spec, counts)
    assert_same_posterior(
        np.dstack([ours.log_risk[0], ours.parameters["sd_county"], ours.parameters["mixing_county"]]),
        np.column_stack([theirs[key] for key in ("log_risk/0", "sd/0", "mixing/0")]).reshape(4, 1000, -1),
    )


@pytest.mark.long
def test_an_epidemic_converges_at_the_first_attempt_to_the_textbook_model_s_posterior():
    counts, random = counts_over_time(two_levels().finest_only(), 12, mean=2), np.random.default_rng(0)
    log_risk = 5 * np.exp(-(((np.arange(12)[:, None] - 6) / 2) ** 2)) - 3.5 + random.normal(0, 0.4, (12, 36))
    counts = replace(counts, observed=random.poisson(counts.expected * np.exp(log_risk.ravel())).astype(float))
    spec = named_model("nested")
    ours = fit_model(spec, counts)
    assert build_design(spec, counts).epidemic and ours.convergence.converged and ours.convergence.attempts == 1
    program = partial(textbook_model, build_model(spec, counts), counts)
    sampler = MCMC(NUTS(program), num_warmup=500, num_samples=4000, progress_bar=False)
    sampler.run(jax.random.key(0))
    theirs, names = sampler.get_samples(), ("sd_time", "sd_change_county", "along_county")
    columns = [theirs["log_risk/0"][:, ::12], *(theirs[key] for key in ("sd/time", "sd_change/0", "along/0"))]
    assert_same_posterior(
        np.dstack([ours.log_risk[0][..., ::12], *(ours.parameters[name] for name in names)]),
        np.column_stack(columns).reshape(4, 1000, -1),
    )


def test_the_sparse_form_gives_the_dense_form_s_posterior():
    counts, spec = counts_on(two_levels().finest_only()), named_model("bym")
    draws = []
    for limit in (1000, 10):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("nestmap.geography.spectrum.SMOOTH_MODES", 6)
            patch.setattr("nestmap.inference.mcmc.coordinates.geometry._FEWEST_PATCHES", 2)
            design = build_design(spec, counts, dense_limit=limit)
        [sample] = run_chains([design], [0], Effort(300, 2000, 12, acceptance=0.9))
        draws.append(np.dstack([sample.draws[name] for name in ("intercept/0", "sd_u/0", "sd_v/0", "log_risk/0")]))
    assert design.geometry.fields[0].rough.patches
    assert_same_posterior(*draws)


@pytest.mark.long
def test_integrating_out_each_area_s_zero_probability_changes_nothing():
    counts = counts_on(two_levels().finest_only(), mean=2, spread=0, covariates=1)
    counts = replace(counts, observed=counts.observed * (np.arange(36) % 4 > 0))
    x = stats.zscore(counts.covariates["x0"], ddof=1)

    def sampling_every_probability():
        intercept, slope = (numpyro.sample(name, dist.Normal(0, 10)) for name in ("intercept", "slope"))
        own = numpyro.sample("own", dist.Beta(1, 1).expand([36]))
        rate = counts.expected * jax.numpy.exp(intercept + slope * x)
        numpyro.sample("y", dist.ZeroInflatedPoisson(own, rate), obs=counts.observed.astype(int))

    sampler = MCMC(NUTS(sampling_every_probability), num_warmup=500, num_samples=4000, progress_bar=False)
    sampler.run(jax.random.key(0))
    theirs = sampler.get_samples()
    posterior = fit_model(resolve_model("zip-fixed+area"), counts)
    law = count_law(posterior, 0).given_own_zero_probabilities(
        counts.observed, counts.observed, np.random.default_rng(0)
    )
    coefficients = [posterior.parameters[f"{name}_county"] for name in ("intercept_at_means", "slope_per_sd_x0")]
    assert_same_posterior(
        np.dstack([*coefficients, special.expit(law.zero_logit).reshape(4, -1, 36)]),
        np.column_stack([theirs["intercept"], theirs["slope"], theirs["own"]]).reshape(4, -1, 38),
    )


@pytest.mark.long
def test_a_known_slope_and_zero_share_are_recovered():
    random, hierarchy = np.random.default_rng(0), two_levels()
    x, expected = 50 + 10 * random.normal(size=36), np.full(36, 12.0)
    mean = expected * np.exp(-2 + 0.04 * x)
    datasets = [
        Counts(hierarchy, random.poisson(mean) * (random.random(36) > 0.3) * 1.0, expected, covariates={"x": x})
        for _ in range(32)
    ]
    # The first has a district with no cases at all.
    datasets[0].observed[hierarchy.ancestors(1) == 0] = 0
    empty, *posteriors = fit_replicates(named_model("zip-independent"), datasets, range(32))
    assert empty.convergence.converged
    assert np.exp(empty.log_risk[1][..., 0]).mean() < 0.3
    # A uniform prior draws a share of 0.3 in 36 areas towards one half.
    for name, truth in {
        "slope_x_county": 0.04,
        "intercept_county": -2,
        "zero_probability": (36 * 0.3 + 1) / 38,
    }.items():
        estimates = [posterior.parameters[name].mean() for posterior in posteriors]
        assert abs(np.mean(estimates) - truth) < 4 * stats.sem(estimates), name


@pytest.mark.parametrize("mean", [0.1, 30, 1e4, pytest.param(1e6, marks=pytest.mark.long)])
def test_counts_from_zero_to_a_million(mean):
    counts = counts_on(two_levels(), mean=mean)
    counts.observed[0], counts.expected[0] = 0, 0.1
    # Cases in only one or two areas would leave the posterior barely proper under these flat priors.
    counts.observed[1::4] = np.maximum(counts.observed[1::4], 1)
    posterior = fit_model(named_model("shared-bym"), counts)
    assert posterior.convergence.converged
    # Under a flat intercept the total of the means is exactly Gamma(total count, 1).
    total = (np.exp(posterior.log_risk[0], dtype=float) * counts.expected).sum(axis=-1)
    excess = (total - counts.observed.sum()) / np.sqrt(counts.observed.sum())
    assert abs(excess.mean()) < 4 * monte_carlo_error(excess)
    assert abs((excess**2).mean() - 1) < 4 * monte_carlo_error(excess**2)


def test_a_replicate_s_draws_do_not_depend_on_its_batch():
    spec, datasets = named_model("aggregated"), [counts_on(two_levels(), seed) for seed in range(10)]
    together = list(fit_replicates(spec, datasets, range(10)))
    for number in (3, 9):
        [alone] = fit_replicates(spec, [datasets[number]], [number])
        np.testing.assert_array_equal(alone.log_risk[0], together[number].log_risk[0])


def test_a_comparison_beside_a_fit_samples_no_padding_and_finds_the_batch_s_posterior(monkeypatch):
    spec, datasets = named_model("aggregated"), [counts_on(two_levels(), seed) for seed in range(2)]
    in_a_batch, lanes = list(fit_replicates(spec, datasets, [1, 2])), []

    def counted(designs, *others, **named):
        lanes.append(len(designs))
        return run_chains(designs, *others, **named)

    monkeypatch.setattr(fitting, "obstacle", lambda model, counts: "this test is of MCMC")
    monkeypatch.setattr(batches, "run_chains", counted)
    for quick, batched in zip(fitting.fit_quickly(spec, datasets, 3), in_a_batch, strict=True):
        assert quick.convergence.converged
        assert_same_posterior(quick.log_risk[0], batched.log_risk[0])
    assert set(lanes) == {1}


def test_only_the_fits_that_miss_are_rerun(monkeypatch):
    spec, datasets = named_model("aggregated"), [counts_on(two_levels(), seed) for seed in range(8)]
    # Only the effective size is to decide, since a fit may miss a limit on R-hat by chance.
    monkeypatch.setattr(fitting, "REPLICATE", Rule(rhat=np.inf, ess_bulk=0))
    sizes = np.array([posterior.convergence.ess_bulk for posterior in fit_replicates(spec, datasets, range(8))])
    monkeypatch.setattr(fitting, "REPLICATE", Rule(rhat=np.inf, ess_bulk=np.median(sizes)))
    outcomes = [posterior.convergence for posterior in fit_replicates(spec, datasets, range(8))]
    assert [outcome.attempts > 1 for outcome in outcomes] == list(sizes < np.median(sizes))
    assert all(outcome.converged for outcome in outcomes)


@pytest.mark.parametrize("last_converges", [True, False])
def test_a_failed_rerun_for_divergences_is_never_hidden(monkeypatch, last_converges):
    spec, counts = named_model("nested"), counts_on(two_levels())
    drawn = synthetic_posterior(spec, counts, np.random.default_rng(0))
    outcomes = iter([(True, 40), (False, 0), (last_converges, 0)])

    def attempt(fit, effort, progress):
        converged, divergences = next(outcomes)
        verdict = replace(drawn.convergence, converged=converged, divergences=divergences)
        return fit.record(replace(drawn, convergence=verdict), 0)

    monkeypatch.setattr(attempts.Attempts, "attempt", attempt)
    verdict = fit_model(spec, counts).convergence
    assert (verdict.converged, verdict.attempts, verdict.divergences) == (last_converges, 3, 0)


def test_lengthened_chains_keep_their_draws_and_their_posterior():
    designs = [build_design(named_model("aggregated"), counts_on(two_levels()))] * 8
    first = run_chains(designs, range(8), Effort(100, 300, 6))
    longer = run_chains(designs, range(8, 16), Effort(0, 300, 12), earlier=first)
    draws = np.concatenate([sample.draws["log_risk/0"] for sample in longer])
    np.testing.assert_array_equal(draws[4:8, :300], first[1].draws["log_risk/0"])
    assert_same_posterior(draws[:, :300], draws[:, 300:])


@pytest.mark.long
def test_a_fit_that_never_converges_ends_with_nuts_and_is_flagged(monkeypatch):
    spec, counts = named_model("aggregated"), counts_on(two_levels())
    sound = fit_model(spec, counts)
    monkeypatch.setattr(fitting, "REAL_DATA", Rule(rhat=1.01, ess_bulk=1e6))
    monkeypatch.setattr(attempts, "NUTS", replace(attempts.NUTS, warmup=300, thin=1))
    monkeypatch.setattr(attempts, "_MOST_DOUBLINGS", 1)
    tasks = set()
    flagged = fit_model(spec, counts, progress=lambda task, done: tasks.add(task))
    assert (flagged.convergence.converged, flagged.convergence.sampler, flagged.convergence.attempts) == (
        False,
        "nuts",
        3,
    )
    assert len(tasks) == 5 and "aggregated, 2 times as long" in tasks
    assert_same_posterior(flagged.log_risk[0], sound.log_risk[0])


def test_coarse_risks_agree_with_fine_ones_in_every_draw():
    counts = counts_on(two_levels())
    fine, coarse = (np.exp(pooled(values)) for values in fit_model(named_model("aggregated"), counts).log_risk)
    np.testing.assert_allclose(coarse @ counts.at(1).expected, fine @ counts.expected, rtol=1e-5)


def test_doubled_chains_keep_every_other_draw_and_their_posterior():
    designs, effort = [build_design(named_model("aggregated"), counts_on(two_levels()))], Effort(100, 1000, 6)
    first = run_chains(designs, [0], effort)
    before = first[0].draws["log_risk/0"].copy()
    draws = run_chains(designs, [1], effort.doubling, earlier=first)[0].draws["log_risk/0"]
    np.testing.assert_array_equal(draws[:, :500], before[:, 1::2])
    assert not np.isin(draws[:, 600:, 0], before).all()
    assert_same_posterior(draws[:, :500], draws[:, 500:])
