"""A method that is a plain NumPyro model, `model(areas, observed)`, with a site `log_risk`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from numpyro import handlers
from numpyro.infer import init_to_uniform

from nestmap.assessment.risks import risk_draws
from nestmap.errors import InputError, listing
from nestmap.inference.mcmc.runtime import keeping_programs, sampling_runtime
from nestmap.inference.posterior import pooled
from nestmap.studies.custom.areas import Areas
from nestmap.studies.custom.failures import CrashError, NoResultError, broken_contract
from nestmap.studies.custom.nuts import SITE, Sampler, TracedModel
from nestmap.studies.custom.user_code import described, load_function
from nestmap.studies.methods import Method
from nestmap.studies.recovery import recovery
from nestmap.studies.scenario import Scores
from nestmap.studies.scoring import diagnostic_scores, measures_of_draws, overall_risk_measures
from nestmap.studies.truth import Simulated


def _check_sites(method: Method, model: Callable[[], Any], size: int) -> None:
    sites = handlers.trace(handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_uniform)).get_trace()
    if SITE not in sites:
        problem = f"{method.numpyro} has no site {SITE}; its sites are {listing(sites) or 'none'}."
        raise broken_contract(method, f'{problem} Add numpyro.deterministic("{SITE}", ...).')
    if (shape := np.shape(sites[SITE]["value"])) != (size,):
        problem = f"the site {SITE} of {method.numpyro} has the shape {shape}, and the map has {size:,} areas."
        raise broken_contract(method, f"{problem} Give it one value for each area.")
    if not any(site["type"] == "sample" and site["is_observed"] for site in sites.values()):
        problem = f"{method.numpyro} observes nothing, so its draws would be those of its prior."
        raise broken_contract(method, f"{problem} Give the counts' site obs=observed.")


def _likely_cause(expected: np.ndarray) -> str:
    if expected.all():
        return " (look for a gradient that is not finite)"
    return " (some areas expect no cases, and a Poisson mean of zero has no gradient: leave them out of the likelihood)"


def by_numpyro(
    method: Method, sampler: Sampler, simulated: Simulated, centroids: np.ndarray | None, number: int, seed: int
) -> Scores:
    """The model's likelihood is its own, so it gets the criteria of its risks and none of fit, such as DIC."""
    reference, counts = str(method.numpyro), simulated.counts

    def model() -> Any:
        return load_function(reference)(Areas.of(counts, centroids), counts.observed.astype(int))

    with sampling_runtime(double=True), keeping_programs():
        try:
            load_function(reference)
        except InputError as error:
            raise broken_contract(method, str(error)) from None
        for_trace, for_chains = jax.random.split(jax.random.PRNGKey(seed))
        try:
            _check_sites(method, model, len(counts.observed))
            log_risk, convergence = sampler.sample(TracedModel.of(model, for_trace), for_chains)
        except (InputError, NoResultError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            raise CrashError(f"it raised {described(error, reference)}") from None
    if convergence.divergences == len(pooled(log_risk)):
        raise CrashError(f"every transition diverged, so its chains never moved{_likely_cause(counts.expected)}")
    if np.isnan(log_risk).any():
        raise NoResultError(f"some draws of {SITE} are not numbers")
    draws, scores = risk_draws(pooled(log_risk)), diagnostic_scores(method.name, convergence)
    for level, name in enumerate(counts.hierarchy.level_names):
        risks = counts.mean_risk(draws, level) if level else draws
        measures = measures_of_draws(risks, simulated, level, number)
        measures |= overall_risk_measures(partial(recovery, risks), simulated, level)
        scores |= {(method.name, name, criterion): value for criterion, value in measures.items()}
    return scores
