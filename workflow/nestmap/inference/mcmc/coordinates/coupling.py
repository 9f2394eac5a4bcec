"""The coordinates of correlated outcomes: each one's effects are drawn given those of the outcomes before it."""

from collections import defaultdict

import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates import sites
from nestmap.models.model import Model
from nestmap.models.priors import Values


class Coupling:
    """A term is its scale times `Σ root[outcome, earlier] × standard[earlier]`, over this outcome and the earlier."""

    def __init__(self, model: Model) -> None:
        self.correlations = model.correlations
        self.roots: dict[str, Array] = {}
        self.standard: dict[str, list[Array]] = defaultdict(list)
        for correlation in self.correlations:
            root = correlation.root({each.key: sites.plain(each) for each in correlation.parameters})
            self.roots |= {term.key: root for term in correlation.terms}

    def split(self, key: str, scale: Array) -> tuple[Array | float, Array]:
        """What the next outcome's term takes from the earlier ones, and the scale of the rest."""
        earlier = self.standard[key]
        row = self.roots[key][len(earlier)]
        return scale * sum(row[at] * each for at, each in enumerate(earlier)), scale * row[len(earlier)]

    def record(self, values: list[Values]) -> None:
        """The matrices, from each outcome's parameters. A standard deviation's arbitrary sign is taken out of them."""
        for correlation in self.correlations:
            signs = jnp.stack([jnp.where(own[correlation.sd.key] < 0, -1, 1) for own in values])
            root = signs[:, None] * self.roots[correlation.terms[0].key]
            numpyro.deterministic(correlation.key, root @ root.T)
