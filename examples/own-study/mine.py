"""A generator and a NumPyro model for the study in study.yaml."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from nestmap.studies.custom.areas import Areas


def ridge(areas: Areas, random: np.random.Generator, height: float) -> dict[str, np.ndarray]:
    """A ridge of `height` times the usual risk, through the middle of the map in a random direction."""
    angle = random.uniform(0, np.pi)
    across = np.cos(angle) * areas.x + np.sin(angle) * areas.y
    distance = (across - across.mean()) / across.std()
    risk = 1 + (height - 1) * np.exp(-2 * distance**2)
    return {"risk": risk, "expected": 5 * areas.expected}


def leroux(areas: Areas, observed: np.ndarray) -> None:
    """The model of Leroux, Lei and Breslow (2000), whose effect has the precision (rho Q + (1 - rho) I) / sd².

    Q is the Laplacian of the map. In its eigenvectors the effect's parts are independent, which NUTS samples well.
    """
    size = len(areas.ids)
    adjacency = np.zeros((size, size))
    adjacency[areas.neighbours[:, 0], areas.neighbours[:, 1]] = 1
    adjacency += adjacency.T
    eigenvalues, eigenvectors = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)

    intercept = numpyro.sample("intercept", dist.Normal(0, 10))
    sd = numpyro.sample("sd", dist.HalfNormal(1))
    rho = numpyro.sample("rho", dist.Uniform(0, 1))
    parts = numpyro.sample("parts", dist.Normal().expand([size]))
    effect = eigenvectors @ (sd * parts / jnp.sqrt(rho * eigenvalues.clip(0) + 1 - rho))
    # The effect's mean is left to the intercept.
    log_risk = numpyro.deterministic("log_risk", intercept + effect - effect.mean())
    # An area that expects no case tells nothing.
    counted = areas.expected > 0
    numpyro.sample("cases", dist.Poisson(areas.expected[counted] * jnp.exp(log_risk[counted])), obs=observed[counted])
