"""The interval methods by name, and what each needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.geography.hierarchy import Hierarchy
from nestmap.rates import bayesian, ratios, spatial
from nestmap.rates.adjustment import Interval

CLASSICAL = ("direct", "overlap", "overlap-normal", "spatial")
MODEL_OF = {"bcm": "bcm", "uh": "uh", "bcm-credible": "bcm"}
COMPARED = (*CLASSICAL, *MODEL_OF)
"""The methods of the paper and their variants, which were made for exact counts on one level in one period."""

NESTED = "nested"
METHODS = (*COMPARED, NESTED)
"""The methods that compare directly adjusted rates. Unless others are named, all of them that apply are run."""

INDIRECT = "indirect"
CLOSED_FORM = (*CLASSICAL, INDIRECT)
ALL_METHODS = (*METHODS, INDIRECT)


def possible_methods(hierarchy: Hierarchy) -> tuple[str, ...]:
    """`spatial` needs polygons, and the spatial models need neighbours."""
    lacking = {"spatial"} if hierarchy.polygons is None else set()
    lacking |= {"bcm", "bcm-credible", NESTED} if hierarchy.finest.graph is None else set()
    return tuple(method for method in METHODS if method not in lacking)


@dataclass(frozen=True, eq=False)
class Methods:
    """The methods, set up for any number of data sets with the map and populations of `base`."""

    base: AgeCounts
    weights: np.ndarray
    limits: str = "tiwari"

    @cached_property
    def lags(self) -> spatial.Lags:
        from nestmap.geography.centroids import projected_centroids

        usable = (
            (self.base.populated & ~np.isnan(self.base.cases).any(axis=1))
            .reshape(self.base.period_count, -1)
            .all(axis=0)
        )
        return spatial.Lags(projected_centroids(self.base.hierarchy), usable)

    def compare(self, cases: np.ndarray) -> ratios.Comparison:
        return ratios.Comparison.of(cases, self.base.population, self.weights, self.limits)

    def classical(self, method: str, comparison: ratios.Comparison) -> Interval:
        """The ratio interval of one of `CLASSICAL`."""
        if method == "spatial":
            semivariogram = spatial.semivariogram_of(comparison.area.value, self.lags)
            return spatial.spatial(comparison, self.lags.centroids, semivariogram)
        formulas = {"direct": ratios.direct, "overlap": ratios.overlap, "overlap-normal": ratios.overlap_normal}
        return formulas[method](comparison)

    def bayesian(
        self, method: str, counts: AgeCounts, log_risk: np.ndarray, random: np.random.Generator
    ) -> tuple[Interval, Interval]:
        """The rate and ratio intervals of one of `MODEL_OF`, from its model's draws by chain, draw and area."""
        risks = np.exp(np.asarray(log_risk, dtype=float).reshape(-1, len(counts.cases)))
        if method == "bcm-credible":
            return bayesian.credible(counts, self.weights, risks)
        return bayesian.predictive(counts, self.weights, risks, random)
