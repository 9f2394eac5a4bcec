"""What only a fit can say: how it was computed, and whether it can be trusted. Nothing here draws."""

from collections.abc import Sequence

import pandas as pd

from nestmap.aliases import moved_from
from nestmap.analyses.fit import FitResult, FitSettings
from nestmap.analyses.inputs import graph_summary
from nestmap.analyses.slope_parts import in_words
from nestmap.analyses.soundness import CHECKS, doubts, judged_checks
from nestmap.inference.laplace.checks import points_behind
from nestmap.reporting.fit.leave_one_out import outlier_statements
from nestmap.reporting.fit.wording import adjustment_statements, bounds, is_against_region, noun
from nestmap.reporting.formatting import joined, plural

# An overall SIR this far from 1 is what makes many areas high or low.
_GIVEN_AT_RISK = (
    "The model allows for areas that cannot have cases. Each risk supposes that its area can, so the risks may be "
    "higher on the whole than the SIRs."
)
_NOTABLE = 1.05
_NOTABLE_TILT = 0.01


def unconverged(result: FitResult, models: Sequence[str] | None = None) -> list[str]:
    failed = set(result.convergence.loc[~result.convergence["converged"].astype(bool), "model"])
    return [model for model in models or result.models if model in failed]


def convergence_caveat(result: FitResult, models: Sequence[str] | None = None) -> str | None:
    """The caveat to stamp on anything that shows these models, if any of them failed. The default is all models."""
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
    """Name the model where a reader must know it, which is among several or if it did not converge."""
    name = result.spec(model).name
    return f" in the model {model_label(result, name)}" if len(result.models) > 1 or unconverged(result) else ""


def high_rule(result: FitResult, model: str | None = None) -> str:
    spec, settings = result.spec(model), result.settings
    risk = "relative risk, given that the area is at risk," if spec.zero_inflated else "relative risk"
    same = [axis for axis, present in (("outcome", result.outcome), ("period", result.periods)) if present]
    within = f" in the same {joined(same)}" if same else ""
    return (
        f"High means that the {risk} exceeds {bounds(result)[0]}{within} with a probability of at least "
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
            f"{fit['ess_bulk']:,.0f} of {points_behind(fit['ess_bulk'], fit['attempts'])}, "
            f"skewness {fit['skewness']:.2f}."
        )
    return (
        f"{model} {'converged' if fit['converged'] else 'DID NOT CONVERGE'}: largest R-hat {fit['rhat']:.3f}, smallest "
        f"effective sample size {min(fit['ess_bulk'], fit['ess_tail']):,.0f}, "
        f"{plural(int(fit['divergences']), 'divergent transition')}."
    )


def _features(result: FitResult, checks: pd.DataFrame) -> list[str]:
    names = CHECKS | {"moran_residual": "the spatial pattern left"}
    several = len(result.levels) > 1
    return [
        names[row.check] + (f" among {noun(result, row.level).many}" if several else "") for row in checks.itertuples()
    ]


def failed_checks(result: FitResult, model: str | None = None) -> list[str]:
    """The features of the data that the model clearly does not reproduce."""
    checks = judged_checks(result, model)
    return _features(result, checks[checks["check"].isin(CHECKS) & checks["failed"]])


def borderline_checks(result: FitResult, model: str | None = None) -> list[str]:
    checks = judged_checks(result, model)
    return _features(result, checks[checks["borderline"]])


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
    verdicts = [f"Spatial pattern remains among {joined(left)}."] if left else []
    verdicts += [f"Borderline among {joined(near)}."] if near else []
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


def soundness(result: FitResult) -> str:
    """Say whether the first model's fit can be trusted."""
    computed = "its Laplace approximation holds" if result.is_approximate() else "it converged"
    if reasons := doubts(result):
        return f"Treat the fit with care: {'; '.join(reasons)}."
    if near := borderline_checks(result):
        return f"No check of the fit clearly failed and {computed}, but it is borderline on {joined(near)}."
    return f"The fit looks sound: {computed}, and no check found a feature of the data that it misses."


def _is_own_rate(result: FitResult) -> bool:
    """Whether the expected counts come from the region's own rate."""
    return result.counts.population is not None and not result.counts.origin.reference


def _tilted_baseline(result: FitResult, model: str | None) -> list[str]:
    """The rate behind the expected counts takes suppressed areas for average ones, and the fit may know better."""
    if not _is_own_rate(result) or is_against_region(result) or not result.counts.at(0).suppressed.any():
        return []
    region = result.region[result.region["model"] == (model or result.models[0])].iloc[0]
    gap = region["excess"] / region["expected"]
    if region["excess_lower"] <= 0 <= region["excess_upper"] or abs(gap) < _NOTABLE_TILT:
        return []
    side, favoured = ("below", "low") if gap < 0 else ("above", "high")
    return [
        f"With counts suppressed, the expected counts rest on an estimated rate, and the fit puts the whole region "
        f"{abs(gap):.0%} {side} them. That tilts the verdicts towards {favoured}."
    ]


def cautions(result: FitResult, model: str | None = None) -> list[str]:
    """Say what the risks suppose and are adjusted for and, if that is not the usual rule, what high and low mean."""
    is_usual = (result.settings.threshold, result.certainty) == (FitSettings.threshold, FitSettings.certainty)
    supposed = [_GIVEN_AT_RISK] if result.spec(model).zero_inflated else []
    rule = [] if is_usual else [high_rule(result, model)]
    return [*rule, *supposed, *adjustment_statements(result), *_tilted_baseline(result, model)]


def qualifications(result: FitResult) -> list[str]:
    """What a reader of the opening sentences must know as well."""
    return [*(outlier_statements(result) if len(result.outliers()) else ()), *cautions(result)]


def threshold_advice(result: FitResult) -> list[str]:
    """Where the region as a whole is off its expected count, say how to compare the areas with the region instead."""
    if _is_own_rate(result) or is_against_region(result) or result.settings.threshold != 1:
        return []
    region = result.region.iloc[0]
    sir = region["mean"] if pd.isna(region["sir"]) else region["sir"]
    if region["sir_lower"] <= 1 <= region["sir_upper"] or 1 / _NOTABLE < sir < _NOTABLE:
        return []
    return [
        f"High and low are against the expected counts, and the whole region is {'above' if sir > 1 else 'below'} "
        f"those. To find the areas that are high for their own region, give --threshold {sir:.2f}."
    ]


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


__getattr__ = moved_from(__name__)
