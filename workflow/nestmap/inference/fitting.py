"""Fit a model to one data set, or to many."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from nestmap.aliases import moved_from
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.inference.choice import by_laplace, by_mcmc
from nestmap.inference.convergence import REAL_DATA, REPLICATE
from nestmap.inference.engine import Engine, Problem, Published
from nestmap.inference.laplace.scope import obstacle
from nestmap.inference.posterior import Posterior
from nestmap.models.checks import check_fittable
from nestmap.models.model import build_model
from nestmap.models.spec import ModelSpec
from nestmap.progress import Progress


def fit_model(
    spec: ModelSpec,
    counts: Counts,
    seed: int = 1,
    progress: Progress | None = None,
    *,
    published: Published | None = None,
    engine: Engine | None = None,
) -> Posterior:
    """Fit real data, to the rule `REAL_DATA`. A fit that never meets it is returned too: see its `convergence`.

    The default engine is MCMC.
    """
    check_fittable(spec, counts)
    return (engine or by_mcmc)(Problem(build_model(spec, counts), counts, seed, REAL_DATA, published), progress)


def fit_quickly(spec: ModelSpec, datasets: Sequence[Counts], seed: int) -> list[Posterior]:
    """For comparisons beside a fit: by the Laplace engine where that passes its checks, and otherwise as replicates."""
    return [_fit_one_quickly(spec, counts, seed) for counts in datasets]


def _fit_one_quickly(spec: ModelSpec, counts: Counts, seed: int) -> Posterior:
    model = build_model(spec, counts)
    if not obstacle(model, counts):
        with suppress(InputError):
            if (approximate := fit_model(spec, counts, seed, engine=by_laplace)).convergence.converged:
                return approximate
    from nestmap.inference.mcmc.batches import sample_in_batches

    # With so few data sets, a full batch would be mostly padding.
    return next(sample_in_batches([Problem(model, counts, seed, REPLICATE)], lambda _, posterior: posterior, lanes=1))


def fit_replicates(
    spec: ModelSpec,
    datasets: Sequence[Counts],
    seeds: Sequence[int],
    assess: Callable[[int, Posterior], Any] = lambda position, posterior: posterior,
    engine: Engine = by_mcmc,
) -> Iterator[Any]:
    """Fit data sets on one hierarchy, to the rule `REPLICATE`. MCMC takes them in batches, and reruns those that miss.

    Yields, in order, what `assess` makes of each position and posterior. Draws are dropped as soon as it returns.
    """
    pairs = zip(datasets, seeds, strict=True)
    problems = [Problem(build_model(spec, counts), counts, seed, REPLICATE) for counts, seed in pairs]
    if engine is not by_mcmc:
        return (assess(position, engine(problem)) for position, problem in enumerate(problems))
    from nestmap.inference.mcmc.batches import sample_in_batches

    return sample_in_batches(problems, assess)


__getattr__ = moved_from(__name__)
