"""What a fit found, in the few sentences that open its report and end its command."""

import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.reporting.fit import changes, statements
from nestmap.reporting.fit.leave_one_out import outlier_statements
from nestmap.reporting.fit.overall import overall_statement
from nestmap.reporting.fit.wording import adjustment_statements, area_labels, noun, rate_digits, rate_unit, when
from nestmap.reporting.formatting import decimals, joined
from nestmap.reporting.places import standing_out


def _figures(result: FitResult, areas: pd.DataFrame) -> list[str]:
    """A rate where it is the risk on another scale. With strata it is not, as it also reflects who lives there."""
    everywhere = result.areas()
    ratios = [f"{decimals(risk)} times the expected" for risk in areas["mean"]]
    if "rate" not in areas:
        return ratios
    rates = [decimals(rate, rate_digits(result)) + rate_unit(result) for rate in areas["rate"]]
    usual = (everywhere["rate"] / everywhere["mean"]).dropna()
    return (
        rates
        if usual.max() < 1.001 * usual.min()
        else [f"{rate}, {ratio}" for rate, ratio in zip(rates, ratios, strict=True)]
    )


def _side_sentence(result: FitResult, side: str) -> str:
    labels, near = area_labels(result.areas()), statements.borderline_areas(result, side).index
    found = getattr(result, side)().drop(near, errors="ignore").sort_values("mean", ascending=side == "low")
    described = [f"{label} ({text})" for label, text in zip(labels[found.index], _figures(result, found), strict=True)]
    return standing_out(noun(result), described, side + when(result), f"{side}est", list(labels[near]))


def _trend_sentence(result: FitResult) -> str:
    level = result.levels[0]
    labels, near = area_labels(result.areas()), changes.borderline_trends(result, level)
    rose = changes.departing(result, level)["rose"].drop(labels.index[near], errors="ignore")
    upward = result.trends_of(level)["trend_outpacing"] > 0.5
    described = changes.with_trends(result, labels, rose.sort_values("trend", ascending=False))
    return standing_out(noun(result), described, "above the region's trend", "furthest", list(labels[near & upward]))


def sentences(result: FitResult) -> list[str]:
    if not result.periods:
        return [overall_statement(result), _side_sentence(result, "high"), _side_sentence(result, "low")]
    same = result.spec().interaction == "none"
    second = "The model gives every area the same trend." if same else _trend_sentence(result)
    return [changes.region_statement(result), second, _side_sentence(result, "high")]


def qualifications(result: FitResult) -> list[str]:
    """What a reader of the `sentences` must know as well."""
    return [*outlier_statements(result) * bool(len(result.outliers())), *adjustment_statements(result)]


def soundness(result: FitResult) -> str:
    computed = "its Laplace approximation holds" if result.is_approximate() else "it converged"
    if doubts := statements.doubts(result):
        return f"Treat the fit with care: {'; '.join(doubts)}."
    if near := statements.borderline_checks(result):
        return f"No check of the fit clearly failed and {computed}, but it is borderline on {joined(near)}."
    return f"The fit looks sound: {computed}, and no check found a feature of the data that it misses."
