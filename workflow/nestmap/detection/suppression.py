"""BayesFactors when some counts are known only to lie in a range.

Leaving such areas out would keep only the extremes and so invent anomalies. The unknown counts are instead summed out
of the independent-prior model by MCMC, with a flat prior on the region's total.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammaln, log_expit, log_softmax, logit, logsumexp

from nestmap.aliases import moved_from
from nestmap.detection.evidence import SplitModel, log_rising_excess
from nestmap.detection.tree import ratio, sum_by

CHAINS = 8
_KEPT_PER_CHAIN = 8
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Ranges:
    """The inclusive bounds of every leaf's count; they are equal where the count is exact."""

    lower: np.ndarray
    upper: np.ndarray

    @cached_property
    def hidden(self) -> np.ndarray:
        return np.flatnonzero(self.lower < self.upper)

    @cached_property
    def values(self) -> np.ndarray:
        """What the hidden counts can be, shaped (value, 1, hidden leaf) to broadcast over chains."""
        return self.lower[self.hidden] + np.arange((self.upper - self.lower).max() + 1)[:, None, None]

    @cached_property
    def _log_base(self) -> np.ndarray:
        return np.where(self.values <= self.upper[self.hidden], -gammaln(self.values + 1), -np.inf)

    def log_poisson(self, means: np.ndarray) -> np.ndarray:
        """The log probability of each of `values` given its range, from each chain's row of leaf means."""
        return log_softmax(self._log_base + self.values * np.log(np.maximum(means[:, self.hidden], _TINY)), axis=0)

    def draw(self, log_probabilities: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A row of complete leaf counts for each chain."""
        cumulative = np.exp(log_probabilities).cumsum(axis=0)
        chosen = random.random(cumulative.shape[1:]) * cumulative[-1]
        counts = np.tile(self.lower, (len(chosen), 1))
        counts[:, self.hidden] += (cumulative < chosen).sum(axis=0)
        return counts

    def overall_risk(self, expected: np.ndarray) -> float:
        """The maximum-likelihood estimate of one risk for all leaves: the SIR, when nothing is hidden."""
        if not self.hidden.size:
            return float(self.lower.sum() / expected.sum())
        exact = self.lower.sum() - self.lower[self.hidden].sum()

        def surplus(total: float) -> float:
            probabilities = np.exp(self.log_poisson(total * expected[None] / expected.sum()))
            return exact + (self.values * probabilities).sum() - total

        # Half a case keeps the Dirichlet proper when every count might be zero.
        least = max(self.lower.sum(), 0.5)
        total = brentq(surplus, least, self.upper.sum() + 1) if surplus(least) > 0 else least
        return float(total / expected.sum())


@dataclass(frozen=True)
class BayesFactors:
    """Each node's log Bayes factor, and equally likely rows of counts for every area (one, if none is hidden).

    `mcse` is the Monte Carlo error of each node's local probability.
    """

    log_bayes_factors: np.ndarray
    completions: np.ndarray
    mean_counts: np.ndarray
    mcse: np.ndarray


def _log_overdispersion(weights: np.ndarray, means: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The log of a negative binomial probability with shape `weights` over the Poisson one with the same mean."""
    return log_rising_excess(weights, counts) + means - (weights + counts) * np.log1p(ratio(means, weights, 0.0))


def _gibbs_step(
    model: SplitModel, ranges: Ranges, counts: np.ndarray, uneven: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw every area's Poisson mean, then the hidden counts. Returns both for all areas."""
    tree = model.tree
    sizes = np.where(uneven[:, tree.parent], random.gamma(model.weights + counts), model.expected)
    shares = ratio(sizes, tree.sum_children(sizes)[:, tree.parent], 0.0)
    means = tree.spread(random.gamma(counts[:, 0] + 1), shares)
    return means, tree.totals(ranges.draw(ranges.log_poisson(means[:, tree.leaves]), random))


def _jump(
    model: SplitModel,
    ranges: Ranges,
    alpha: float | np.ndarray,
    state: tuple[np.ndarray, np.ndarray, np.ndarray],
    random: np.random.Generator,
) -> np.ndarray:
    """A Metropolis step that changes a finest split's kind and its hidden counts together, given its parent's mean.

    Many hidden siblings drawn under one kind of split all but rule out the other, so Gibbs steps alone would stick.
    The children are proposed independently: Poisson for an even split, negative binomial for an uneven one. The latter
    is the Dirichlet-multinomial but for the distribution of the total, which is all that acceptance has to correct.
    """
    (uneven, means, counts), tree, hidden = state, model.tree, ranges.hidden
    parents, nodes = tree.parent[tree.leaves], slice(tree.nodes)
    even_means = means[:, parents] * tree.shares(model.expected)[tree.leaves]
    weights = model.weights[tree.leaves]
    log_even = ranges.log_poisson(even_means)
    log_uneven = log_even + _log_overdispersion(weights[hidden], even_means[:, hidden], ranges.values)
    leaf_evidence = _log_overdispersion(weights, even_means, ranges.lower)
    leaf_evidence[:, hidden] = logsumexp(log_uneven, axis=0)
    log_odds = logit(alpha) + sum_by(parents, leaf_evidence, tree.nodes)

    def log_weight(kinds: np.ndarray, totals: np.ndarray) -> np.ndarray:
        return np.where(kinds, log_odds - _log_overdispersion(model.node_weights, means[:, nodes], totals[:, nodes]), 0)

    log_proposal = np.where(uneven[:, parents[hidden]], log_even, log_uneven - leaf_evidence[:, hidden])
    proposed = tree.totals(ranges.draw(log_proposal, random))
    accepted = log_weight(~uneven, proposed) - log_weight(uneven, counts) > -random.exponential(size=uneven.shape)
    return tree.totals(np.where(accepted[:, parents], proposed[:, tree.leaves], counts[:, tree.leaves]))


def sum_out_hidden_counts(
    model: SplitModel, ranges: Ranges, alpha: float | np.ndarray, sweeps: int, random: np.random.Generator
) -> BayesFactors:
    """Average each node's probability over the hidden counts, and turn it back into a Bayes factor.

    Each chain keeps `sweeps` sweeps after a quarter as many of warm-up. Half the chains start at the lower bounds and
    half at the upper, so that slow mixing shows in the Monte Carlo error.
    """
    tree = model.tree
    counts = tree.totals(np.tile([ranges.lower, ranges.upper], (CHAINS // 2, 1)))
    log_uneven, log_even = np.full((2, CHAINS, tree.nodes), -np.inf)
    summed, kept = np.zeros(tree.size), []
    for sweep in range(-(sweeps // 4), sweeps):
        log_odds = model.log_bayes_factors(counts) + logit(alpha)
        if sweep >= 0:
            log_uneven = np.logaddexp(log_uneven, log_expit(log_odds))
            log_even = np.logaddexp(log_even, log_expit(-log_odds))
            summed += counts.mean(axis=0)
            if sweep % max(sweeps // _KEPT_PER_CHAIN, 1) == 0:
                kept.append(counts)
        uneven = random.random(log_odds.shape) < expit(log_odds)
        means, counts = _gibbs_step(model, ranges, counts, uneven, random)
        if sweep % 2:
            counts = _jump(model, ranges, alpha, (uneven, means, counts), random)
    log_factors = logsumexp(log_uneven, axis=0) - logsumexp(log_even, axis=0) - logit(alpha)
    errors = expit(log_uneven - log_even).std(axis=0, ddof=1) / np.sqrt(CHAINS)
    return BayesFactors(np.where(model.testable, log_factors, 0), np.concatenate(kept), summed / sweeps, errors)


__getattr__ = moved_from(__name__)
