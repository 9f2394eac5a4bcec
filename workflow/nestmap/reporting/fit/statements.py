"""A fit in plain sentences, for the terminal and the report. Nothing here draws."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.analyses.inputs import graph_summary
from nestmap.assessment.risks import expected_false_alarms
from nestmap.errors import listing
from nestmap.reporting.findings import NOT_RUN, UNCLEAR, Finding
from nestmap.reporting.fit.methods import priors_text
from nestmap.reporting.formatting import joined, plural

SURPRISING = 0.025
"""A check fails when its tail probability is this small."""

_FEW_DIVERGENCES = 0.001
"""Per kept draw. Fewer are reported, but raise no warning."""

CHECKS = {
    "zeros": "areas with no case",
    "largest_count": "the largest count",
    "sd_of_sir": "the spread of the SIRs",
    "freeman_tukey": "the overall discrepancy",
}


def unconverged(result: FitResult, models: Sequence[str] | None = None) -> list[str]:
    failed = set(result.convergence.loc[~result.convergence["converged"].astype(bool), "model"])
    return [model for model in models or result.models if model in failed]


def convergence_caveat(result: FitResult, models: Sequence[str] | None = None) -> str | None:
    """What `Page.labelled` should stamp on anything that shows these models; by default all."""
    failed = unconverged(result, models)
    return f"{joined(failed)} DID NOT CONVERGE: do not rely on these results." if failed else None


def as_far_as_tested(result: FitResult, models: Sequence[str], findings: Sequence[Finding]) -> list[Finding]:
    """Simulated counts test nothing, and fits that did not converge settle nothing."""
    verdict = NOT_RUN if result.counts.origin.placeholder else UNCLEAR if unconverged(result, models) else None
    return [replace(finding, verdict=verdict or finding.verdict) for finding in findings]


def by_level(result: FitResult, level: str, text: str) -> str:
    """A sentence about one level. A lone level goes unnamed, as its column is often just `id`."""
    return f"By {level}, {text}" if len(result.levels) > 1 else text[0].upper() + text[1:]


def model_label(result: FitResult, model: str) -> str:
    """A model's name for a table or a panel."""
    return f"{model} (not converged)" if unconverged(result, [model]) else model


def area_labels(areas: pd.DataFrame) -> pd.Series:
    """Names, with the id where two areas share one."""
    names = areas["name"].astype(str)
    return names.where(~names.duplicated(keep=False), names + " [" + areas["id"].astype(str) + "]")


def high_statement(result: FitResult, level: str, model: str | None = None, most: int = 5) -> str:
    areas, high = result.areas(level, model), result.high(level, model)
    if high.empty:
        return by_level(result, level, f"no area of {len(areas):,} is clearly high.")
    share = expected_false_alarms(high["exceedance"].to_numpy())
    uncounted = area_labels(areas)[high.index[high["count_status"] == "missing"]]
    inferred = f" High with no count of its own: {listing(uncounted, most)}." if len(uncounted) else ""
    return by_level(
        result,
        level,
        f"{len(high):,} of {plural(len(areas), 'area')} {'is' if len(high) == 1 else 'are'} high: "
        f"{listing(area_labels(areas)[high.index], most)}. "
        f"Expected share of false alarms: {'under 0.1%' if share < 0.001 else f'{share:.1%}'}.{inferred}",
    )


def high_rule(result: FitResult, model: str | None = None) -> str:
    spec, settings = result.spec(model), result.settings
    risk = "relative risk, given that the area is at risk," if spec.zero_inflated else "relative risk"
    return (
        f"High means that the {risk} exceeds {settings.threshold:g} with a probability of at least "
        f"{100 * settings.certainty:g}%, under the model {model_label(result, spec.name)}."
    )


def neighbour_summary(result: FitResult) -> list[str]:
    return graph_summary(result.counts.hierarchy)


def convergence_statement(result: FitResult, model: str) -> str:
    fit = result.convergence.set_index("model").loc[model]
    return (
        f"{model} {'converged' if fit['converged'] else 'DID NOT CONVERGE'}: largest R-hat {fit['rhat']:.3f}, smallest "
        f"effective sample size {min(fit['ess_bulk'], fit['ess_tail']):,.0f}, "
        f"{plural(int(fit['divergences']), 'divergent transition')}."
    )


def _checks(result: FitResult, model: str | None) -> pd.DataFrame:
    return result.checks[result.checks["model"] == result.spec(model).name]


def failed_checks(result: FitResult, model: str | None = None) -> list[str]:
    """The features of the data that the model does not reproduce."""
    checks = _checks(result, model)
    failed = checks[checks["check"].isin(CHECKS) & ~checks["p_value"].between(SURPRISING, 1 - SURPRISING)]
    return [f"{CHECKS[row.check]} by {row.level}" for row in failed.itertuples()]


def correlated_levels(result: FitResult, model: str | None = None) -> list[str]:
    """The levels where neighbours' residuals are alike. Smoothing itself makes them a little unlike."""
    checks = _checks(result, model)
    return list(checks.loc[(checks["check"] == "moran_residual") & (checks["p_value"] < SURPRISING), "level"])


def moran_statement(result: FitResult, model: str | None = None) -> str:
    checks = _checks(result, model)
    residual = checks[checks["check"] == "moran_residual"]
    if residual.empty:
        return "Residual Moran's I was not computed: too few areas have neighbours and differing counts."
    raw = checks[checks["check"] == "moran_raw"].set_index("level")["observed"]
    values = ", ".join(
        f"{row.level} {row.observed:.2f}" + (f" ({raw[row.level]:.2f} before fitting)" if row.level in raw else "")
        for row in residual.itertuples()
    )
    left = correlated_levels(result, model)
    verdict = f"Spatial pattern remains by {joined(left)}" if left else "No sign of clustering left unexplained"
    return f"Residual Moran's I: {values}. {verdict}."


def checks_statement(result: FitResult, model: str | None = None) -> str:
    failed, count = failed_checks(result, model), int(_checks(result, model)["check"].isin(CHECKS).sum())
    if failed:
        return f"{len(failed)} of {count} predictive checks failed: {joined(failed)}."
    return f"All {count} predictive checks passed."


def doubts(result: FitResult, model: str | None = None) -> list[str]:
    """Reasons for care with a model, worst first."""
    name = result.spec(model).name
    fit = result.convergence.set_index("model").loc[name]
    divergences = int(fit["divergences"])
    many = divergences > _FEW_DIVERGENCES * fit["chains"] * fit["draws"]
    found = {
        "its input drew a warning": result.counts.origin.warnings,
        "it did not converge": unconverged(result, [name]),
        "it does not reproduce some features of the data": failed_checks(result, name),
        "it leaves spatial pattern unexplained": correlated_levels(result, name),
        f"the sampler had {plural(divergences, 'divergent transition')}, which can bias the tails": many,
    }
    return [reason for reason, present in found.items() if present]


def gaps_statement(result: FitResult) -> list[str]:
    finest, lines = result.counts.at(0), []
    if suppressed := int(finest.suppressed.sum()):
        lines.append(f"Suppressed counts ({plural(suppressed, 'area')}) enter as ranges, not as zeros.")
    if missing := int(finest.missing.sum()):
        lines.append(f"Missing counts ({plural(missing, 'area')}) are predicted; those risks rest on other areas.")
    return lines


def terminal_summary(result: FitResult) -> list[str]:
    """What was assumed, whether the fit is sound, and which areas are high under the first model."""
    first = result.models[0]
    return [
        *(f"Note: {caveat}" for caveat in filter(None, [result.counts.origin.caveat])),
        f"Priors of {first}: {priors_text(result)}.",
        *(convergence_statement(result, model) for model in result.models),
        moran_statement(result),
        checks_statement(result),
        high_rule(result),
        *(f"  {high_statement(result, level)}" for level in result.levels),
    ]
