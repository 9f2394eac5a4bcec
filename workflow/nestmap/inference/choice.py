"""Which engine fits a model: `mcmc`, `laplace`, or under `auto` the one that suits the map."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.inference.engine import Engine, Problem
from nestmap.inference.laplace import scope
from nestmap.inference.mcmc import needs
from nestmap.inference.memory import require_memory
from nestmap.inference.posterior import Posterior
from nestmap.models.model import build_model
from nestmap.models.spec import ModelSpec
from nestmap.progress import Progress

logger = logging.getLogger(__name__)

MOST_AREAS_FOR_MCMC = 1000
"""Up to here the exact sampler takes seconds, so `auto` does not approximate."""


def by_mcmc(problem: Problem, progress: Progress | None = None) -> Posterior:
    from nestmap.inference.mcmc.attempts import sample_posterior

    return sample_posterior(problem, progress)


def by_laplace(problem: Problem, progress: Progress | None = None) -> Posterior:
    from nestmap.inference.laplace.engine import approximate_posterior

    try:
        return approximate_posterior(problem, progress)
    except scope.NoModeError as error:
        raise InputError(
            f"{problem.counts.origin.title}: the Laplace approximation cannot fit {problem.model.spec.name}, since "
            f"{error}. Use --engine mcmc."
        ) from None


def by_laplace_or_else_mcmc(problem: Problem, progress: Progress | None = None) -> Posterior:
    from nestmap.inference.laplace.engine import approximate_posterior

    try:
        posterior = approximate_posterior(problem, progress)
        if posterior.convergence.converged:
            return posterior
        fault = posterior.convergence.laplace_fault
        del posterior
    except scope.NoModeError as error:
        fault = str(error)
    logger.warning("The Laplace approximation was set aside for MCMC, which takes longer: %s.", fault)
    posterior = by_mcmc(problem, progress)
    return replace(posterior, convergence=replace(posterior.convergence, laplace_fault=fault))


def choose_engine(name: str, spec: ModelSpec, counts: Counts) -> Engine:
    """Raise InputError if `laplace` is asked for where it cannot serve."""
    if name == "mcmc" or (name == "auto" and counts.hierarchy.finest.size <= MOST_AREAS_FOR_MCMC):
        return by_mcmc
    obstacle = scope.obstacle(build_model(spec, counts), counts)
    if name == "auto":
        return by_mcmc if obstacle else by_laplace_or_else_mcmc
    if obstacle:
        raise InputError(f"--engine laplace cannot fit {spec.name} here: {obstacle}. Use --engine mcmc or auto.")
    return by_laplace


def announce_memory(counts: Counts, engines: Sequence[Engine]) -> None:
    """Say what a large fit of several models needs, or refuse it."""
    needed = needs.memory_needed if by_mcmc in engines else scope.memory_needed
    require_memory(counts, needed(counts, len(engines)), len(engines), announce=True)
