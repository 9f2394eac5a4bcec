"""The paper's conclusions about Georgia, each judged on our fits."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.reporting.fit import comparison, statements
from nestmap.reporting.fit.areas import model_page
from nestmap.reporting.formatting import joined
from nestmap.reporting.maps import overview_map, ratio_scale
from nestmap.reporting.page import Page
from nestmap.studies.reporting.findings import (
    FAILS,
    HOLDS,
    NOTHING_TESTED,
    UNCLEAR,
    Finding,
    findings_table,
    overall,
    tally,
    verdict_lines,
)

SHARING, SEPARATE = ["shared", "shared-bym"], ["independent", "aggregated"]
PAPER = [*SHARING, *SEPARATE]

_TIE = 2.0
"""On the scale of the deviance."""

_SIMILAR = 0.05
"""As a share of a prediction error."""


def _lower(values: pd.Series, better: Sequence[str], worse: Sequence[str], tie: float) -> str:
    """Whether each of `better` is below each of `worse` by more than `tie`."""
    gaps = np.subtract.outer(values[list(worse)].to_numpy(), values[list(better)].to_numpy())
    return HOLDS if gaps.min() > tie else FAILS if gaps.min() < -tie else UNCLEAR


def _figures(criteria: pd.DataFrame, names: Sequence[str], models: Sequence[str] = PAPER) -> str:
    return " ".join(
        f"{comparison.HEADINGS[name]}: "
        + ", ".join(f"{model} {criteria.loc[model, name]:.{2 if name == 'mape' else 1}f}" for model in models)
        + "."
        for name in names
    )


def _on_criteria(county: pd.DataFrame, district: pd.DataFrame) -> Iterator[Finding]:
    information, errors = ["dic", "waic"], ["mape", "mspe"]
    yield Finding(
        "Sharing an effect between the levels improves DIC and WAIC for districts.",
        overall([_lower(district[name], SHARING, SEPARATE, _TIE) for name in information]),
        _figures(district, information),
    )
    gains = [
        level.loc["shared", name] - level.loc["shared-bym", name]
        for level in (county, district)
        for name in information
    ]
    yield Finding(
        "Giving counties their own spatial effect as well (shared-bym) does not improve the fit.",
        HOLDS if max(gains) <= _TIE else FAILS,
        f"By county, {_figures(county, information, SHARING)} By district, {_figures(district, information, SHARING)}",
    )
    yield Finding(
        "shared predicts district counts better than the models that share nothing.",
        overall([_lower(np.log(district[name]), ["shared"], SEPARATE, np.log1p(_SIMILAR)) for name in errors]),
        _figures(district, errors),
    )
    spreads = county.loc[PAPER, errors].max() / county.loc[PAPER, errors].min() - 1
    yield Finding(
        "The models predict county counts about equally well.",
        overall([HOLDS if spread <= _SIMILAR else FAILS for spread in spreads]),
        _figures(county, errors),
    )
    yield Finding(
        "With no penalty for complexity, independent fits the counties better than the sharing models.",
        _lower(county["deviance"], ["independent"], SHARING, _TIE),
        _figures(county, ["deviance"]),
    )
    yield Finding(
        "By CPO, the sharing models do a little better for districts.",
        _lower(-2 * district["mpl"], SHARING, SEPARATE, _TIE),
        _figures(district, ["mpl"]),
    )


def _on_risks(result: FitResult) -> Iterator[Finding]:
    rows = result.parameters[result.parameters["model"].isin(PAPER)]
    intercepts = rows[rows["parameter"].str.startswith("intercept_")]
    around_one = (intercepts["lower"] < 0) & (intercepts["upper"] > 0)
    yield Finding(
        "The overall relative risk is about 1 in every model.",
        overall([HOLDS if inside else FAILS for inside in around_one]),
        f"{around_one.sum()} of {len(intercepts)} intervals for exp(intercept) hold 1; together they span "
        f"{np.exp(intercepts['lower'].min()):.2f} to {np.exp(intercepts['upper'].max()):.2f}.",
    )
    risks = pd.DataFrame({model: result.areas("district", model)["mean"] for model in PAPER})
    others = risks.drop(columns="aggregated")
    agreement = others.corrwith(risks["aggregated"]).min()
    yield Finding(
        "aggregated gives district risks that are at odds with the other models' and range far wider.",
        overall(
            [HOLDS if odd else FAILS for odd in (agreement < 0.5, np.ptp(risks["aggregated"]) > 1.5 * np.ptp(others))]
        ),
        f"Its risks run from {risks['aggregated'].min():.2f} to {risks['aggregated'].max():.2f}, the others' from "
        f"{others.min(axis=None):.2f} to {others.max(axis=None):.2f}. Least correlation: {agreement:.2f}.",
    )


def judge(result: FitResult) -> list[Finding]:
    levels = (comparison.criteria_by_model(result, level) for level in result.levels)
    return statements.as_far_as_tested(result, PAPER, [*_on_criteria(*levels), *_on_risks(result)])


def answer(page: Page, result: FitResult) -> None:
    """The report's opening: who is high by `nested`, the paper's verdicts, and the fair comparison."""
    model = "nested" if "nested" in result.models else result.models[0]
    areas, high = result.areas(model=model), result.high(model=model)
    named = f": {joined(list(high['name']))}" if 0 < len(high) <= 8 else ""
    sentences = [
        f"Under {model}, risk is very likely above the state's in {len(high)} of {len(areas)} counties{named}.",
        NOTHING_TESTED if result.counts.origin.placeholder else tally(judge(result), " about Georgia"),
        *[comparison.held_out_statement(rows) for _, rows in comparison.held_out_scores(result).groupby("level")][-1:],
    ]
    risks, marked = areas["mean"].to_numpy(), areas["id"].isin(high["id"]).to_numpy()
    figure = overview_map(
        result.counts.hierarchy, risks, ratio_scale("Relative risk", risks), marked, "Very likely high"
    )
    model_page(page, result, *result.models).overview(sentences, figure, f"Smoothed relative risks under {model}.")
    page.warnings(result.counts.origin.caveat, *result.warnings)


def paper_findings(page: Page, result: FitResult) -> None:
    found = judge(result)
    if result.counts.origin.placeholder:
        page.warning(NOTHING_TESTED)
    else:
        page.bullets(verdict_lines(found))
    for _, scores in comparison.held_out_scores(result).groupby("level", sort=False):
        page.highlight(comparison.held_out_statement(scores))
    caption = (
        f"The paper's findings against our fits. Differences under {_TIE:g} on the scale of the deviance, or under "
        f"{_SIMILAR:.0%} of a prediction error, count as ties. The district criteria flatter the sharing models, which "
        "see each case twice; withheld districts are the fair test."
    )
    model_page(page, result, *PAPER).table("findings", findings_table(found), caption)


def high_areas(page: Page, result: FitResult) -> None:
    """How many areas each model calls high, and how wide its intervals are."""
    rows = []
    for level in result.levels:
        for model in result.models:
            areas, high = result.areas(level, model), result.high(level, model)
            width = (areas["upper"] - areas["lower"]).mean()
            rows.append((level, statements.model_label(result, model), width, len(high), joined(list(high["name"]))))
    table = pd.DataFrame(rows, columns=["Level", "Model", "Mean width of 95% intervals", "High areas", "Which"])
    caption = (
        f"Areas whose risk exceeds {result.settings.threshold:g} with a probability of at least "
        f"{result.settings.certainty:g}. A model that counts cases twice can be surer than the data allow."
    )
    model_page(page, result, *result.models).table("high-by-model", table, caption)
