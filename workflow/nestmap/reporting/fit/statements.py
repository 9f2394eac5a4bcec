"""A fit in plain sentences, for the terminal and the report. Nothing here draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.analyses.fit import FitResult
from nestmap.analyses.inputs import graph_summary
from nestmap.analyses.slope_parts import in_words, slope_warnings
from nestmap.assessment.risks import expected_false_alarms
from nestmap.assessment.verdicts import is_borderline
from nestmap.errors import listing
from nestmap.inference.convergence import FEW_DIVERGENCES
from nestmap.reporting.fit.changes import change_statements, forecast_statements
from nestmap.reporting.fit.leave_one_out import choice_statements, outlier_statements
from nestmap.reporting.fit.methods import priors_text
from nestmap.reporting.fit.overall import overall_statement, threshold_advice
from nestmap.reporting.fit.wording import adjustment_statements, borderline_text, bounds, false_alarm_text, noun, when
from nestmap.reporting.fit.wording import area_labels as area_labels
from nestmap.reporting.fit.wording import by_level as by_level
from nestmap.reporting.formatting import joined, plural
from nestmap.reporting.outcomes.statements import joint_statements

SURPRISING = 0.025
"""A single tail probability of this size is surprising. Each of a fit's checks has its share of `FALSE_DOUBTS`."""

FALSE_DOUBTS = 0.05
"""The most chance that any check fails when the model is right."""

_GROSS = 0.01

CHECKS = {
    "zeros": "the number of zeros",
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
    approximate = [model for model in failed if result.is_approximate(model)]
    sampled = [model for model in failed if model not in approximate]
    faults = [f"{joined(sampled)} DID NOT CONVERGE"] if sampled else []
    faults += [f"The Laplace approximation of {joined(approximate)} FAILED ITS CHECKS"] if approximate else []
    return f"{'. '.join(faults)}: do not rely on these results." if faults else None


def model_label(result: FitResult, model: str) -> str:
    """A model's name for a table or a panel."""
    if not unconverged(result, [model]):
        return model
    return f"{model} ({'poor approximation' if result.is_approximate(model) else 'not converged'})"


def in_model(result: FitResult, model: str | None = None) -> str:
    """Names the model only where a reader must know: among several, or if it did not converge."""
    name = result.spec(model).name
    return f" in the model {model_label(result, name)}" if len(result.models) > 1 or unconverged(result) else ""


def borderline_areas(result: FitResult, side: str, level: str | None = None, model: str | None = None) -> pd.DataFrame:
    """The areas that are borderline `high` or `low`."""
    areas, column = result.borderline(level, model), result.sides[side == "low"]
    return areas[areas[column] >= 0.5] if column in areas else areas[:0]


def _side_statement(result: FitResult, level: str, model: str | None, most: int, side: str) -> str:
    areas, found = result.areas(level, model), getattr(result, side)(level, model)
    labels, total = area_labels(areas), noun(result, level).counted(len(areas))
    borderline = borderline_text(labels[borderline_areas(result, side, level, model).index], found.index, most)
    if found.empty:
        return f"None of {total} is clearly {side}{when(result)}.{borderline}"
    share = expected_false_alarms(found[result.sides[side == "low"]].to_numpy())
    uncounted = labels[found.index[found["count_status"] == "missing"]]
    inferred = f" {side.title()} with no count of its own: {listing(uncounted, most)}." if len(uncounted) else ""
    return (
        f"{len(found):,} of {total} {'is' if len(found) == 1 else 'are'} {side}{when(result)}: "
        f"{listing(labels[found.index], most)}. {false_alarm_text(share)}{inferred}{borderline}"
    )


def high_statement(result: FitResult, level: str, model: str | None = None, most: int = 5) -> str:
    return _side_statement(result, level, model, most, "high")


def high_and_low(result: FitResult, most: int = 5) -> list[str]:
    """Each level's high areas under the first model, then its low ones if it has any."""
    lows = [_side_statement(result, level, None, most, "low") for level in result.geographies if len(result.low(level))]
    return [*(high_statement(result, level, most=most) for level in result.geographies), *lows]


def high_rule(result: FitResult, model: str | None = None) -> str:
    spec, settings = result.spec(model), result.settings
    risk = "relative risk, given that the area is at risk," if spec.zero_inflated else "relative risk"
    return (
        f"High means that the {risk} exceeds {bounds(result)[0]} with a probability of at least "
        f"{100 * settings.certainty:g}%{in_model(result, model)}. Low means that it is below "
        f"{bounds(result)[1]} with the same probability."
    )


def neighbour_summary(result: FitResult) -> list[str]:
    return graph_summary(result.counts.hierarchy)


def convergence_statement(result: FitResult, model: str) -> str:
    fit = result.convergence.set_index("model").loc[model]
    if result.is_approximate(model):
        verdict = "passed its checks" if fit["converged"] else "FAILED ITS CHECKS"
        return (
            f"{model} was fitted by the Laplace approximation, which {verdict}: effective size of the weights "
            f"{fit['ess_bulk']:,.0f}, skewness {fit['skewness']:.2f}."
        )
    return (
        f"{model} {'converged' if fit['converged'] else 'DID NOT CONVERGE'}: largest R-hat {fit['rhat']:.3f}, smallest "
        f"effective sample size {min(fit['ess_bulk'], fit['ess_tail']):,.0f}, "
        f"{plural(int(fit['divergences']), 'divergent transition')}."
    )


def judged_checks(result: FitResult, model: str | None = None) -> pd.DataFrame:
    """A model's rows of `checks`, and whether each `failed` or is `borderline`.

    Smoothing itself makes neighbours' residuals a little unlike, so only their being alike counts.
    """
    rows = result.checks[result.checks["model"] == result.spec(model).name]
    predictive = rows["check"].isin(CHECKS)
    tail = np.where(predictive, np.minimum(rows["p_value"], 1 - rows["p_value"]), rows["p_value"])
    counts = predictive | (rows["check"] == "moran_residual")
    line = min(FALSE_DOUBTS / max(counts.sum(), 1), SURPRISING)
    near = counts & is_borderline(tail, line, rows.get("p_error", 0))
    return rows.assign(failed=counts & (tail < line) & ~near, borderline=near)


def _features(result: FitResult, checks: pd.DataFrame) -> list[str]:
    names = CHECKS | {"moran_residual": "the spatial pattern left"}
    several = len(result.levels) > 1
    return [names[row.check] + f" among {noun(result, row.level).many}" * several for row in checks.itertuples()]


def failed_checks(result: FitResult, model: str | None = None) -> list[str]:
    """The features of the data that the model clearly does not reproduce."""
    checks = judged_checks(result, model)
    return _features(result, checks[checks["check"].isin(CHECKS) & checks["failed"]])


def borderline_checks(result: FitResult, model: str | None = None) -> list[str]:
    checks = judged_checks(result, model)
    return _features(result, checks[checks["borderline"]])


def correlated_levels(result: FitResult, model: str | None = None) -> list[str]:
    """The levels where neighbours' residuals are clearly alike."""
    checks = judged_checks(result, model)
    return list(checks.loc[(checks["check"] == "moran_residual") & checks["failed"], "level"])


def moran_statement(result: FitResult, model: str | None = None) -> str:
    checks = judged_checks(result, model)
    residual = checks[checks["check"] == "moran_residual"]
    if residual.empty:
        return "Residual Moran's I was not computed: too few areas have neighbours and differing counts."
    raw = checks[checks["check"] == "moran_raw"].set_index("level")["observed"]
    values = ", ".join(
        f"{noun(result, row.level).many} {row.observed:.2f}"
        + (f" ({raw[row.level]:.2f} before fitting)" if row.level in raw else "")
        for row in residual.itertuples()
    )
    left, near = (
        [noun(result, level).many for level in residual["level"][residual[key]]] for key in ("failed", "borderline")
    )
    verdicts = [f"Spatial pattern remains among {joined(left)}."] * bool(left) + [
        f"Borderline among {joined(near)}."
    ] * bool(near)
    return f"Residual Moran's I: {values}. {' '.join(verdicts) or 'No sign of clustering left unexplained.'}"


def checks_statement(result: FitResult, model: str | None = None) -> str:
    checks = judged_checks(result, model)
    checks = checks[checks["check"].isin(CHECKS)]
    failed, near = (_features(result, checks[checks[key]]) for key in ("failed", "borderline"))
    borderline = f" Borderline: {joined(near)}." if near else ""
    if failed:
        return f"{len(failed)} of {len(checks)} predictive checks failed: {joined(failed)}.{borderline}"
    return (
        f"None of {len(checks)} predictive checks clearly failed.{borderline}"
        if near
        else f"All {len(checks)} predictive checks passed."
    )


def _gross_outliers(result: FitResult, model: str) -> bool:
    return bool((result.outliers(model)["adjusted_p_value"] < _GROSS).any())


def doubts(result: FitResult, model: str | None = None) -> list[str]:
    """Reasons for care with a model, worst first."""
    name = result.spec(model).name
    fit = result.convergence.set_index("model").loc[name]
    divergences = int(fit["divergences"])
    many, failed = divergences > FEW_DIVERGENCES, unconverged(result, [name])
    found = {
        "its input drew a warning": result.counts.origin.warnings,
        "its approximation failed its checks" if result.is_approximate(name) else "it did not converge": failed,
        "it does not reproduce some features of the data": failed_checks(result, name),
        "its slopes may differ by level": result.spec(name).slopes == "common" and slope_warnings(result.slopes),
        "it smooths away counts that are out of line": not result.spec(name).outliers and _gross_outliers(result, name),
        "it leaves spatial pattern unexplained": correlated_levels(result, name),
        f"the sampler had {plural(divergences, 'divergent transition')}, which can bias the tails": many,
    }
    return [reason for reason, present in found.items() if present]


def gaps_statement(result: FitResult) -> list[str]:
    finest, lines, unit = result.counts.at(0), [], "cell" if result.periods else "area"
    if suppressed := int(finest.suppressed.sum()):
        lines.append(f"Suppressed counts ({plural(suppressed, unit)}) enter as ranges, not as zeros.")
    if missing := int(finest.missing.sum()):
        lines.append(f"Missing counts ({plural(missing, unit)}) are predicted; those risks rest on other areas.")
    if result.counts.totals:
        lines.append("Published totals constrain the sums of suppressed counts. No count was imputed.")
    if (regions := result.counts.regions) and (share := result.areas(regions.name)["split_share"].max()) > 0:
        lines.append(
            f"Up to {share:.0%} of the expected cases of a {noun(result, regions.name).one} are from areas that are "
            "split. Its interval does not allow for differences within those."
        )
    return lines


def slope_statements(result: FitResult) -> list[str]:
    """Each covariate's slopes by level, where the first model has them."""
    if result.slopes.empty or result.spec().slopes == "common":
        return []
    return [
        f"The slope of {covariate} is "
        + joined(
            [
                f"{row.mean:+.2g} ({row.lower:+.2g} to {row.upper:+.2g}) {in_words(row.part)}"
                for row in rows.itertuples()
            ]
        )
        + "."
        for covariate, rows in result.slopes.groupby("covariate", sort=False)
    ]


def _findings(result: FitResult) -> list[str]:
    return [
        moran_statement(result),
        checks_statement(result),
        *choice_statements(result),
        *outlier_statements(result),
        overall_statement(result),
        *threshold_advice(result),
        *change_statements(result),
        *forecast_statements(result),
        *slope_statements(result),
        high_rule(result),
        *(f"  {line}" for line in high_and_low(result)),
    ]


def terminal_summary(result: FitResult) -> list[str]:
    """What was assumed, whether the fit is sound, what changed, and which areas stand out under the first model."""
    return [
        *(f"Note: {caveat}" for caveat in filter(None, [result.counts.origin.caveat])),
        f"Priors of {result.models[0]}: {priors_text(result)}.",
        *(convergence_statement(result, model) for model in result.models),
        *(line for own in result.by_outcome for line in (*[f"{own.outcome}:"] * bool(own.outcome), *_findings(own))),
        *joint_statements(result),
        *adjustment_statements(result),
    ]


__getattr__ = moved_from(__name__)
