"""Whether a fit can be trusted: the verdicts of its checks, and the reasons for treating it with care."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nestmap.analyses.slope_parts import slope_warnings
from nestmap.assessment.verdicts import is_borderline
from nestmap.errors import plural
from nestmap.inference.convergence import FEW_DIVERGENCES

if TYPE_CHECKING:
    from nestmap.analyses.fit_result import FitResult

SURPRISING = 0.025
"""A single tail probability of this size is surprising. Each of a fit's checks has its share of `FALSE_DOUBTS`."""

FALSE_DOUBTS = 0.05
"""The most chance that any check fails when the model is right."""

CHECKS = {
    "zeros": "the number of zeros",
    "largest_count": "the largest count",
    "sd_of_sir": "the spread of the SIRs",
    "freeman_tukey": "the overall discrepancy",
}
"""The posterior predictive checks, with the feature of the counts that each is about."""

FAILED, BORDERLINE, PASSED = "failed", "borderline", "passed"

# A count that is out of line at this false discovery rate is a reason to doubt the whole fit.
_GROSS = 0.01


def with_check_verdicts(checks: pd.DataFrame) -> pd.DataFrame:
    """Decide whether each check of one model and outcome failed, is borderline or passed.

    Smoothing itself makes neighbours' residuals a little unlike, so only their being alike fails. Moran's I of the raw
    counts is no check of the model, and gets no verdict.
    """
    predictive = checks["check"].isin(CHECKS)
    judged = predictive | (checks["check"] == "moran_residual")
    tail = np.where(predictive, np.minimum(checks["p_value"], 1 - checks["p_value"]), checks["p_value"])
    line = min(FALSE_DOUBTS / max(judged.sum(), 1), SURPRISING)
    near = is_borderline(tail, line, checks["p_error"])
    return checks.assign(verdict=np.select([~judged, near, tail < line], ["", BORDERLINE, FAILED], PASSED))


def judged_checks(result: "FitResult", model: str | None = None) -> pd.DataFrame:
    """A model's rows of `checks`, with their verdicts also as the columns `failed` and `borderline`."""
    rows = result.checks[result.checks["model"] == result.spec(model).name]
    return rows.assign(failed=rows["verdict"] == FAILED, borderline=rows["verdict"] == BORDERLINE)


def correlated_levels(result: "FitResult", model: str | None = None) -> list[str]:
    """The levels at which neighbours' residuals are clearly alike."""
    checks = judged_checks(result, model)
    return list(checks.loc[(checks["check"] == "moran_residual") & checks["failed"], "level"])


def doubts(result: "FitResult", model: str | None = None) -> list[str]:
    """The reasons for treating a model's fit with care, worst first. A fit that has none looks sound."""
    spec, checks = result.spec(model), judged_checks(result, model)
    fit = result.convergence.set_index("model").loc[spec.name]
    failure = "its approximation failed its checks" if result.is_approximate(model) else "it did not converge"
    divergences = int(fit["divergences"])
    found = {
        "its input drew a warning": result.counts.origin.warnings,
        failure: not fit["converged"],
        "its forecast passes the population": result.impossible_forecast(model),
        "it does not reproduce some features of the data": (checks["check"].isin(CHECKS) & checks["failed"]).any(),
        "its slopes may differ by level": spec.slopes == "common" and slope_warnings(result.slopes),
        "it smooths away counts that are out of line": (
            not spec.outliers and (result.outliers(model)["adjusted_p_value"] < _GROSS).any()
        ),
        "it leaves spatial pattern unexplained": correlated_levels(result, model),
        f"the sampler had {plural(divergences, 'divergent transition')}, which can bias the tails": (
            divergences > FEW_DIVERGENCES
        ),
    }
    return [reason for reason, present in found.items() if present]
