"""What each parent's split of its cases says: in proportion to the expected counts, or not."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaincc, betaincinv, gammaln, logit, xlogy

from nestmap.aliases import moved_from
from nestmap.detection.tree import Tree, ratio
from nestmap.intervals import TAILS

# Above this the two log gamma functions cancel to fewer digits than Stirling's series keeps.
_STIRLING_FROM = 1e4


def factorised_log_likelihood(tree: Tree, counts: np.ndarray, total: float, shares: np.ndarray) -> float:
    """A Poisson for the root's count and a multinomial for each split (the paper's equation 3)."""
    root = xlogy(counts[0], total) - total - gammaln(counts[0] + 1)
    splits = gammaln(counts[: tree.nodes] + 1) + tree.sum_children(xlogy(counts, shares) - gammaln(counts + 1))
    return float(root + splits.sum())


def log_rising_excess(weight: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The log of `a (a + 1) ... (a + y - 1) / a^y`; the factorials of equations 10 and 11 cancel and leave these."""
    weight, count = np.broadcast_arrays(weight, count)
    excess = np.zeros(count.shape)
    needed = (count != 0) & (count != 1)
    large = weight > _STIRLING_FROM
    a, y = weight[needed & ~large], count[needed & ~large]
    excess[needed & ~large] = gammaln(a + y) - gammaln(a) - y * np.log(a)
    a, y = weight[needed & large], count[needed & large]
    excess[needed & large] = (a + y - 0.5) * np.log1p(y / a) - y - y / (12 * a * (a + y))
    return excess


@dataclass(frozen=True)
class ChildRatios:
    """Children's risks as multiples of their parents', supposing that the parents' splits are uneven."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    probability_high: np.ndarray
    prior_probability_high: np.ndarray

    def signs(self, threshold: float) -> np.ndarray:
        """1 where a child is high with probability `threshold`, -1 where it is low, and otherwise 0.

        The prior of a very small area is so skewed that it is probably low before any count is seen, so the data must
        also have multiplied the odds by those of the threshold.
        """
        log_odds = logit(self.probability_high)
        moved, needed = log_odds - logit(self.prior_probability_high), logit(threshold)
        return (np.minimum(log_odds, moved) >= needed).astype(int) - (np.maximum(log_odds, moved) <= -needed)


def _matched_beta(means: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shapes of the beta distribution with the moments of an even mixture of several, one to a row."""
    mean = means.mean(axis=0)
    variance = (means * (1 - means) / (sizes + 1)).mean(axis=0) + means.var(axis=0)
    size = ratio(mean * (1 - mean), variance) - 1
    return mean * size, (1 - mean) * size


def _share_limits(own: np.ndarray, others: np.ndarray) -> list[np.ndarray]:
    return [betaincinv(own, others, tail) for tail in TAILS]


@dataclass(frozen=True, eq=False)
class SplitModel:
    """An even split is multinomial in proportion to `expected`; an uneven one has Dirichlet(c T expected) shares.

    `expected` covers every area of the tree, as do the `counts` that the methods take. `overall` is T, the region's
    SIR, and `concentration` is c, one number or one for each node.

    >>> tree = Tree.from_parents([[0, 0]])
    >>> model = SplitModel(tree, tree.totals(np.ones(2)), overall=1.0)
    >>> float(np.exp(model.log_bayes_factors(tree.totals(np.array([2, 0])))[0]).round(4))
    1.3333
    """

    tree: Tree
    expected: np.ndarray
    overall: float
    concentration: float | np.ndarray = 1.0

    @classmethod
    def for_counts(
        cls, tree: Tree, counts: np.ndarray, expected: np.ndarray, concentration: float | np.ndarray = 1.0
    ) -> "SplitModel":
        """The model with T estimated by the SIR of `counts`."""
        return cls(tree, expected, float(counts[0] / expected[0]), concentration)

    @cached_property
    def testable(self) -> np.ndarray:
        """Nodes with at least two children that could have cases. The others have only one way to split."""
        return self.tree.sum_children(self.expected > 0) > 1

    @cached_property
    def _strength(self) -> np.ndarray:
        return np.broadcast_to(self.concentration * self.overall, self.tree.nodes)

    @cached_property
    def weights(self) -> np.ndarray:
        """Each area's Dirichlet parameter in its parent's split."""
        return self._strength[self.tree.parent] * self.expected

    @cached_property
    def node_weights(self) -> np.ndarray:
        return self._strength * self.expected[: self.tree.nodes]

    def log_bayes_factors(self, counts: np.ndarray) -> np.ndarray:
        """The log evidence for an uneven split against an even one, at each node."""
        children = self.tree.sum_children(log_rising_excess(self.weights, counts))
        return np.where(
            self.testable, children - log_rising_excess(self.node_weights, counts[..., : self.tree.nodes]), 0
        )

    def _posterior_sizes(self, counts: np.ndarray) -> np.ndarray:
        return (self.node_weights + counts[..., : self.tree.nodes])[..., self.tree.parent]

    def empirical_bayes_risks(self, counts: np.ndarray) -> np.ndarray:
        """Each split's posterior mean, multiplied down from the root; NaN where nothing is expected."""
        shares = ratio(self.weights + counts, self._posterior_sizes(counts), 0.0)
        return ratio(self.tree.spread(counts[..., 0], shares), self.expected)

    def counted_ratios(self, completions: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """Rows of each area's SIR over its parent's, and of Jeffreys' limits. The prior of `contrasts` has no part."""
        parents = self.tree.parent[areas]
        cases, totals = completions[:, areas], completions[:, parents]
        limits = _share_limits(*_matched_beta((cases + 0.5) / (totals + 1), totals + 1))
        share = ratio(cases.mean(axis=0), totals.mean(axis=0))
        bounded = np.fmin(limits[0], share), np.fmax(limits[1], share)
        return np.array([share, *bounded]) / ratio(self.expected[areas], self.expected[parents])

    def contrasts(self, completions: np.ndarray, areas: np.ndarray) -> ChildRatios:
        """Compare `areas` with their parents. `completions` has one row of counts, or several that are equally likely.

        A share's posterior is a beta distribution; several rows give a mixture, replaced by the beta of its moments.
        """
        sizes = self._posterior_sizes(completions)[:, areas]
        means = ratio(self.weights[areas] + completions[:, areas], sizes)
        mean, (own, others) = means.mean(axis=0), _matched_beta(means, sizes)
        even = ratio(self.expected[areas], self.expected[self.tree.parent[areas]])
        lower, upper = (ratio(limit, even) for limit in _share_limits(own, others))
        weights = self.weights[areas]
        before = betaincc(weights, self.node_weights[self.tree.parent[areas]] - weights, even)
        return ChildRatios(ratio(mean, even), lower, upper, betaincc(own, others, even), before)


__getattr__ = moved_from(__name__)
