"""What Jiang et al. (2019) conclude from Kentucky's data, set against the data at hand."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nestmap.analyses.rates import RatesResult
from nestmap.geography.centroids import projected_centroids
from nestmap.resources import PROJECT
from nestmap.studies.rate_ratios.report.figures import paired_lengths
from nestmap.studies.reporting.claims import Claim, Judgement
from nestmap.studies.reporting.findings import NOT_RUN, UNCLEAR, UNTESTABLE, Finding

QUANTITIES = {
    "region_rate": "The state's rate",
    "lowest_rate": "Lowest county rate",
    "highest_rate": "Highest county rate",
    "lowest_ratio": "Lowest ratio",
    "highest_ratio": "Highest ratio",
    "rate_difference": "Size of the mean difference in rate, bcm minus direct",
    "ratio_difference": "Size of the mean difference in ratio, bcm minus direct",
    "bcm_excess_length": "Mean length of bcm over that of direct, minus 1 (rare: the paper says under 0.1)",
    "length_correlation": "Correlation of the two lengths",
}
BOTH = ("common", "rare")
# The paper's oral cancer rate implies about this many cases, and its findings about that disease turn on their number.
_PAPERS_RARE_CASES = 3000


def measure(result: RatesResult) -> dict[str, float]:
    """The `QUANTITIES` that the result's methods allow."""
    values = {"region_rate": float(result.region.estimate)}
    if "direct" in result.methods:
        for column, direct in result.of("direct")[["rate", "ratio"]].items():
            values |= {f"lowest_{column}": direct.min(), f"highest_{column}": direct.max()}
            if "bcm" in result.methods:
                values[f"{column}_difference"] = abs((result.of("bcm")[column] - direct).mean())
    if {"direct", "bcm"} <= set(result.methods):
        first, second = paired_lengths(result)
        values["bcm_excess_length"] = second.mean() / first.mean() - 1
        values["length_correlation"] = np.corrcoef(first, second)[0, 1]
    return values


def published_comparison(results: Mapping[str, RatesResult]) -> pd.DataFrame:
    """The figures in the paper's text beside those of the `common` and the `rare` disease."""
    published = pd.read_csv(PROJECT / "data" / "published" / "rate_ratios.csv").set_index(["disease", "quantity"])
    columns = {"Quantity": pd.Series(QUANTITIES)}
    for disease, result in results.items():
        columns[f"{disease.title()}: paper"] = published.loc[disease, "value"]
        columns[f"{disease.title()}: here"] = pd.Series(measure(result))
    return pd.DataFrame(columns).loc[list(QUANTITIES)]


Criterion = Callable[[RatesResult], tuple[bool, str]]


def _longer(longer: str, *shorter: str) -> Criterion:
    def check(result: RatesResult) -> tuple[bool, str]:
        means = result.lengths[[longer, *shorter]].mean()
        text = ", ".join(f"{method} {mean:.3f}" for method, mean in means.items())
        return means.idxmax() == longer, f"mean lengths {text}"

    return check


def _within(quantity: str, low: float, high: float) -> Criterion:
    def check(result: RatesResult) -> tuple[bool, str]:
        value = measure(result)[quantity]
        return low <= value <= high, f"{value:.3f}"

    return check


def _smooths(result: RatesResult) -> tuple[bool, str]:
    direct, smoothed = result.of("direct")["ratio"], result.of("bcm")["ratio"]
    correlation = direct.corr(smoothed - direct)
    text = (
        f"sd of the ratios {direct.std():.2f} to {smoothed.std():.2f}, change correlates {correlation:.2f} with direct"
    )
    return smoothed.std() < direct.std() and correlation < 0, text


def _keeps_pattern(result: RatesResult) -> tuple[bool, str]:
    correlation = result.of("direct")["ratio"].corr(result.of("bcm")["ratio"])
    return correlation >= 0.8, f"{correlation:.2f}"


def _higher_median(result: RatesResult) -> tuple[bool, str]:
    direct, smoothed = (result.of(method)["ratio"].median() for method in ("direct", "bcm"))
    return smoothed > direct, f"bcm {smoothed:.4f}, direct {direct:.4f}"


def _high_in_southeast(result: RatesResult) -> tuple[bool, str]:
    east, north = projected_centroids(result.counts.hierarchy).T
    southeast = (east > np.median(east)) & (north < np.median(north))
    ratios = result.of("direct")["ratio"]
    inside, outside = ratios[southeast].mean(), ratios[~southeast].mean()
    return inside > outside, f"mean ratio {inside:.2f} in the south-eastern quarter, {outside:.2f} elsewhere"


@dataclass(frozen=True)
class ApplicationClaim:
    """How a `Claim` is put to Kentucky's data: its check, and the methods and diseases that the check needs."""

    text: str
    check: Criterion
    methods: tuple[str, ...] = ("direct", "bcm")
    diseases: tuple[str, ...] = BOTH

    def _judgement(self, disease: str, result: RatesResult | None) -> Judgement:
        place = f"The {disease} cancer"
        if result is None or not set(self.methods) <= set(result.methods):
            return Judgement(place, NOT_RUN, "not run")
        if result.counts.origin.placeholder:
            return Judgement(place, NOT_RUN, "simulated counts say nothing about it")
        if disease == "rare" and (cases := result.counts.cases.sum()) < _PAPERS_RARE_CASES / 3:
            reason = f"{cases:,.0f} cases are no test of a finding about some {_PAPERS_RARE_CASES:,}"
            return Judgement(place, UNTESTABLE, reason)
        if set(self.methods) & set(result.unconverged):
            return Judgement(place, UNCLEAR, "the model did not converge")
        return Judgement.of(place, *self.check(result))

    def judge(self, results: Mapping[str, RatesResult]) -> Finding:
        return Claim.of(self.text, (self._judgement(each, results.get(each)) for each in self.diseases)).finding()


_CLASSICAL = ("direct", "overlap", "spatial")
CLAIMS = (
    ApplicationClaim("Lung cancer is highest in the south-east.", _high_in_southeast, ("direct",), ("common",)),
    ApplicationClaim("overlap is shorter than direct.", _longer("direct", "overlap"), _CLASSICAL[:2]),
    ApplicationClaim(
        "Allowing for spatial correlation shortens the interval (taken as spatial against overlap-normal).",
        _longer("overlap-normal", "spatial"),
        ("overlap-normal", "spatial"),
    ),
    ApplicationClaim("bcm is the longest.", _longer("bcm", *_CLASSICAL), ("bcm", *_CLASSICAL)),
    ApplicationClaim(
        "For the common cancer, bcm is about 30% longer than direct (taken as 0.2 to 0.4).",
        _within("bcm_excess_length", 0.2, 0.4),
        diseases=("common",),
    ),
    ApplicationClaim(
        "For the rare cancer, the lengths of bcm and direct differ by under 10%.",
        _within("bcm_excess_length", -0.1, 0.1),
        diseases=("rare",),
    ),
    ApplicationClaim(
        "The lengths of bcm and direct correlate almost perfectly (taken as 0.95 or more).",
        _within("length_correlation", 0.95, 1),
    ),
    ApplicationClaim(
        "The ratios of bcm and direct are close on average (taken as within 0.05).",
        _within("ratio_difference", 0, 0.05),
    ),
    ApplicationClaim("bcm smooths: it lowers high estimates and raises low ones.", _smooths),
    ApplicationClaim("bcm keeps the look of the direct map (taken as a correlation of 0.8 or more).", _keeps_pattern),
    ApplicationClaim("The median ratio is greater by bcm.", _higher_median),
    ApplicationClaim("For the rare cancer, bcm is longer than uh.", _longer("bcm", "uh"), ("bcm", "uh"), ("rare",)),
)


def application_findings(results: Mapping[str, RatesResult]) -> list[Finding]:
    """`results` are those of the `common` and the `rare` disease."""
    return [claim.judge(results) for claim in CLAIMS]
