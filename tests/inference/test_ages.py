"""The model of age groups against the same model written out plainly and sampled by NUTS."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS
from small_maps import icar_covariance, monte_carlo_error

from nestmap.datasets.counts import Counts
from nestmap.geography.graph import Graph
from nestmap.geography.grid import nested_grid
from nestmap.inference.fitting import fit_model
from nestmap.inference.mcmc.coordinates.design import build_design
from nestmap.models.catalog import named_model
from nestmap.models.mixing_prior import LOGITS

AGES = 3


def mixture(graph, share, centred):
    """A standard draw's loadings, for independent and smooth variation in the given shares."""
    values, vectors = np.linalg.eigh(icar_covariance(graph, True))
    constant = values < 1e-9
    return vectors * jnp.sqrt(
        share * np.where(constant, 0, values) + (1 - share) * np.where(constant & centred, 1e-12, 1)
    )


def path(length):
    return Graph.from_pairs(length, [(step, step + 1) for step in range(length - 1)])


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.long
def test_the_posterior_is_that_of_the_plain_model(steps):
    hierarchy, random = nested_grid(3, ("county",)), np.random.default_rng(0)
    graph, shape = hierarchy.finest.graph, (steps, AGES, 9)
    expected = np.array([0.3, 5, 40])[:, None] * random.uniform(0.5, 1.5, shape)
    cases = random.poisson(expected * np.exp(0.3 * random.normal(size=shape))).astype(float)
    hidden = (cases >= 1) & (cases <= 4)
    lower, upper = (np.where(hidden, bound, cases).ravel() for bound in (1, 4))
    counts = Counts(hierarchy, lower, expected.ravel(), upper, ages=tuple("abc"))
    counts = replace(counts, periods=("1", "2")) if steps > 1 else counts
    geometry = build_design(named_model("nested"), counts).geometry

    def scale(name):
        return numpyro.sample(name, dist.Exponential(np.log(100)))

    def share(name, table=None):
        value = numpyro.sample(name, dist.Uniform())
        if table is not None:
            odds = jnp.interp(jnp.log(value / (1 - value)), LOGITS, table)
            numpyro.factor(f"{name}:prior", odds - jnp.log(value * (1 - value)))
        return value

    def noise(name, *size):
        return numpyro.sample(name, dist.Normal().expand(size))

    def departures(name, length):
        along, across = (
            mixture(path(length), share(f"along {name}"), True),
            mixture(graph, share(f"across {name}"), False),
        )
        return scale(f"sd {name}") * along @ noise(name, length, 9) @ across.T

    def plain():
        main = scale("sd") * mixture(graph, share("mixing", geometry.tables["mixing/0"]), False) @ noise("main", 9)
        pattern = jnp.append(numpyro.sample("pattern", dist.Normal(0, 10).expand([2])), 0)
        total = (
            numpyro.sample("intercept", dist.Normal(0, 10)) + main + (pattern[:, None] + departures("age", AGES))[None]
        )
        if steps > 1:
            course = (
                scale("sd time")
                * mixture(path(2), share("mixing time", geometry.tables["mixing/time"]), True)
                @ noise("course", 2)
            )
            own = scale("sd own") * mixture(path(2), share("along own"), True) @ noise("own", 2, AGES)
            total = total + (course[:, None] + departures("change", 2))[:, None] + own[..., None]
        law = dist.Poisson(expected * jnp.exp(numpyro.deterministic("log_risk", total)))
        ranges = jax.nn.logsumexp(law.log_prob(np.arange(1, 5)[:, None, None, None]), axis=0)
        numpyro.factor("counts", jnp.where(hidden, ranges, law.log_prob(cases)).sum())

    sampler = MCMC(NUTS(plain, target_accept_prob=0.9), num_warmup=400, num_samples=4000, progress_bar=False)
    sampler.run(jax.random.key(0))
    draws, posterior = sampler.get_samples(), fit_model(named_model("nested"), counts)
    assert posterior.convergence.converged
    theirs = np.column_stack(
        [draws["log_risk"].reshape(4000, -1), draws["sd"], draws["sd age"], draws["along age"]]
    ).reshape(4, 1000, -1)
    ours = np.dstack(
        [posterior.log_risk[0], *(posterior.parameters[f"{name}_county"] for name in ("sd", "sd_age", "along_age"))]
    )
    centre = ours.mean(axis=(0, 1))
    for power in (1, 2):
        first, second = ((values - centre) ** power for values in (ours, theirs))
        errors = np.hypot(monte_carlo_error(first), monte_carlo_error(second))
        assert (abs(first.mean(axis=(0, 1)) - second.mean(axis=(0, 1))) < 4.5 * errors).all()
