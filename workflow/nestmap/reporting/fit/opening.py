"""A report's first screen: a title, three sentences, a map, and whether the fit can be trusted."""

import pandas as pd
from matplotlib.figure import Figure

from nestmap.analyses.fit import FitResult
from nestmap.reporting.fit import changes, maps, statements
from nestmap.reporting.fit.areas import model_page, risk_name
from nestmap.reporting.fit.leave_one_out import choice_statements, outlier_statements
from nestmap.reporting.fit.overall import overall_statement, threshold_advice
from nestmap.reporting.fit.wording import adjustment_statements, area_labels, noun, rate_digits, rate_unit, when
from nestmap.reporting.formatting import decimals, joined
from nestmap.reporting.maps import overview_map, ratio_scale
from nestmap.reporting.page import Page
from nestmap.reporting.places import standing_out


def title(page: Page, result: FitResult) -> None:
    page.heading(result.settings.title or ("What changed, and where" if result.periods else "Where risk is high"), 1)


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


def _map(result: FitResult) -> Figure:
    areas = result.areas()
    risks = areas["mean"].to_numpy(float)
    scale = ratio_scale(f"{risk_name(result, None)}{when(result)}", risks)
    return overview_map(result.counts.hierarchy, risks, scale, areas.index.isin(result.high().index), "High")


def verdict(page: Page, result: FitResult) -> None:
    computed = "its Laplace approximation holds" if result.is_approximate() else "it converged"
    if doubts := statements.doubts(result):
        where = "the warnings above and " if result.warnings else ""
        page.warning(f"Treat the fit with care: {'; '.join(doubts)}. See {where}the section on checks.")
    elif near := statements.borderline_checks(result):
        page.highlight(f"No check of the fit clearly failed and {computed}, but it is borderline on {joined(near)}.")
    else:
        page.highlight(f"The fit looks sound: {computed}, and no check found a feature of the data that it misses.")


def opening(page: Page, result: FitResult) -> None:
    page.warnings(*() if result.outcome else (result.counts.origin.caveat, *result.warnings))
    caption = f"Smoothed risks{statements.in_model(result)}. Red is more cases than expected, and blue is fewer."
    answer = [
        *sentences(result),
        *outlier_statements(result) * bool(len(result.outliers())),
        *adjustment_statements(result),
    ]
    model_page(page, result, None).overview(answer, _map(result) if maps.has_map(result) else None, caption)
    verdict(page, result)
    advice = threshold_advice(result)
    if not advice and 2 * len(result.high()) > result.counts.hierarchy.finest.size:
        advice = [
            "Most areas are high, so the label singles out little. Check that the expected counts allow for age, "
            "and consider a higher --threshold."
        ]
    page.text(*advice, *choice_statements(result)[:1], *filter(None, [result.counts.origin.description]))
