"""Fit a model by the nested Laplace approximation, and judge whether that can be trusted."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from nestmap.inference.convergence import LAPLACE, Convergence
from nestmap.inference.engine import Problem
from nestmap.inference.laplace.checks import effective_size, faults_of_shape, faults_of_weights
from nestmap.inference.laplace.conditional import Approximation, Start
from nestmap.inference.laplace.draws import WeightedDraws, effective_sizes
from nestmap.inference.laplace.hyperparameters import hyperparameters_of
from nestmap.inference.laplace.integration import Integration
from nestmap.inference.laplace.latent import LatentField
from nestmap.inference.laplace.scope import FEW_POINTS, MOST_CELLS_FOR_ALL_POINTS, POINTS
from nestmap.inference.posterior import Posterior, named_draws, pooled
from nestmap.progress import Progress
from nestmap.threads import workers

_MOST_ATTEMPTS = 3
# Below this, calls take longer than their arithmetic, and a second core gains nothing.
_FEWEST_CELLS_FOR_THREADS = 2000


def _points_to_try(cells: int, has_dispersion: bool) -> list[int]:
    """The number of points of each attempt. The next attempt is made if the weights of one are too uneven.

    The risks depend much on how a dispersion and the noise share the variance, so few points will not do for that.
    """
    in_full = [POINTS] * _MOST_ATTEMPTS
    return [FEW_POINTS, *in_full] if cells > MOST_CELLS_FOR_ALL_POINTS and not has_dispersion else in_full


def approximate_posterior(problem: Problem, progress: Progress | None = None) -> Posterior:
    """The Laplace engine. It raises `NoModeError` where it cannot even begin."""
    model, counts, began = problem.model, problem.counts, time.process_time()
    report = partial(progress or (lambda task, done: None), model.spec.name)
    [likelihood], random = model.likelihoods, np.random.default_rng(problem.seed)
    report(0)
    approximation = Approximation(LatentField(model, counts), likelihood, likelihood.observations(counts))
    hyperparameters = hyperparameters_of(model, counts.axes, approximation.latent.noise)
    with workers(worth_it=len(counts.observed) >= _FEWEST_CELLS_FOR_THREADS) as each:
        integration = Integration(approximation, hyperparameters, Start(np.zeros(len(counts.observed))), random, each)
        peak = integration.find_peak()
        report(0.2)
        peak = integration.explore(peak)
        report(0.4)
        plan = _points_to_try(len(counts.observed), likelihood.dispersion is not None)
        for attempt, points in enumerate(plan, start=1):
            sample = WeightedDraws(approximation, random, points)
            weighted = integration.sample(peak, points, sample.add)
            faults = list(faults_of_weights(weighted.weights, weighted.pareto_k))
            if not faults or attempt == len(plan):
                break
    by_row = sample.by_row(weighted.weights)
    skewness, total_error = (float(by_row @ each) for each in (sample.skewness, sample.total_error))
    fault, size = " and ".join([*faults, *faults_of_shape(skewness, total_error)]), effective_size(weighted.weights)
    verdict = Convergence(not fault, np.nan, size, size, 0, LAPLACE, attempt, 0, weighted.pareto_k, skewness, fault)
    draws = sample.resampled({"points": weighted.points}, weighted.weights, random)
    drawn = draws.pop("points")
    if sample.repeats > 1:
        # The two mirrored draws of a pair keep one point.
        drawn = np.repeat(integration.spread_out(peak, pooled(drawn)[::2]), 2, axis=0).reshape(drawn.shape)
    sizes = partial(effective_sizes, of_weights=size, repeats=sample.repeats)
    posterior = named_draws(model, counts, draws | dict(hyperparameters.values(drawn)), sizes, lambda _: verdict)
    report(1)
    return replace(posterior, convergence=replace(verdict, seconds=time.process_time() - began))
