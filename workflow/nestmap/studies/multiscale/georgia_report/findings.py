"""The paper's conclusions about Georgia, each judged on our fits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.reporting.fit import comparison, statements
from nestmap.reporting.fit.areas import model_page
from nestmap.reporting.formatting import joined
from nestmap.reporting.maps import overview_map, ratio_scale
from nestmap.reporting.page import Page
from nestmap.studies.reporting.claims import ALIKE, TIE, Claim, Judgement
from nestmap.studies.reporting.findings import (
    FAILS,
    HOLDS,
    NOTHING_TESTED,
    UNCLEAR,
    Finding,
    as_far_as_tested,
    findings_table,
    tally,
    verdict_lines,
)

SHARING, SEPARATE = ["shared", "shared-bym"], ["independent", "aggregated"]
PAPER = [*SHARING, *SEPARATE]
_INFORMATION, _ERRORS = ("dic", "waic"), ("mape", "mspe")


def _figures(criteria: pd.DataFrame, name: str, models: Sequence[str] = PAPER) -> str:
    return ", ".join(f"{model} {criteria.loc[model, name]:.{2 if name == 'mape' else 1}f}" for model in models)


def _lower(criteria: pd.DataFrame, name: str, better: Sequence[str], worse: Sequence[str]) -> Judgement:
    """Whether each of `better` beats each of `worse` by more than a tie."""
    values, tie = criteria[name] * (-2 if name == "mpl" else 1), TIE
    if name in _ERRORS:
        values, tie = np.log(values), np.log1p(ALIKE)
    least = np.subtract.outer(values[list(worse)].to_numpy(), values[list(better)].to_numpy()).min()
    verdict = HOLDS if least > tie else FAILS if least < -tie else UNCLEAR
    return Judgement(comparison.HEADINGS[name], verdict, _figures(criteria, name))


def _no_better_with_u(level: str, criteria: pd.DataFrame, name: str) -> Judgement:
    gain = criteria.loc["shared", name] - criteria.loc["shared-bym", name]
    return Judgement.of(f"{comparison.HEADINGS[name]} ({level})", gain <= TIE, _figures(criteria, name, SHARING))


def _similar(criteria: pd.DataFrame, name: str) -> Judgement:
    spread = criteria.loc[PAPER, name].max() / criteria.loc[PAPER, name].min() - 1
    return Judgement.of(comparison.HEADINGS[name], spread <= ALIKE, _figures(criteria, name))


def _on_criteria(county: pd.DataFrame, district: pd.DataFrame) -> list[Claim]:
    levels = {"county": county, "district": district}
    return [
        Claim.of(
            "Sharing an effect between the levels improves DIC and WAIC for districts.",
            (_lower(district, name, SHARING, SEPARATE) for name in _INFORMATION),
        ),
        Claim.of(
            "Giving counties their own spatial effect as well (shared-bym) does not improve the fit.",
            (_no_better_with_u(level, criteria, name) for level, criteria in levels.items() for name in _INFORMATION),
        ),
        Claim.of(
            "shared predicts district counts better than the models that share nothing.",
            (_lower(district, name, ["shared"], SEPARATE) for name in _ERRORS),
        ),
        Claim.of("The models predict county counts about equally well.", (_similar(county, name) for name in _ERRORS)),
        Claim.of(
            "With no penalty for complexity, independent fits the counties better than the sharing models.",
            [_lower(county, "deviance", ["independent"], SHARING)],
        ),
        Claim.of(
            "By CPO, the sharing models do a little better for districts.", [_lower(district, "mpl", SHARING, SEPARATE)]
        ),
    ]


def _on_risks(result: FitResult) -> list[Claim]:
    rows = result.parameters[result.parameters["model"].isin(PAPER)]
    intercepts = rows[rows["parameter"].str.startswith("intercept_")]
    risks = pd.DataFrame({model: result.areas("district", model)["mean"] for model in PAPER})
    own, others = risks["aggregated"], risks.drop(columns="aggregated")
    least = others.corrwith(own).min()
    ranges = f"{own.min():.2f} to {own.max():.2f}, against {others.min(axis=None):.2f} to {others.max(axis=None):.2f}"
    return [
        Claim.of(
            "The overall relative risk is about 1 in every model.",
            (
                Judgement.of(
                    f"{row.model}, exp({row.parameter})",
                    row.lower < 0 < row.upper,
                    f"95% interval {np.exp(row.lower):.2f} to {np.exp(row.upper):.2f}",
                )
                for row in intercepts.itertuples()
            ),
        ),
        Claim.of(
            "aggregated gives district risks that are at odds with the other models' and range far wider.",
            [
                Judgement.of("Least correlation with another model", least < 0.5, f"{least:.2f}"),
                Judgement.of("Range of its risks", np.ptp(own) > 1.5 * np.ptp(others), ranges),
            ],
        ),
    ]


def judge(result: FitResult) -> list[Finding]:
    levels = (comparison.criteria_by_model(result, level) for level in result.levels)
    claims = [*_on_criteria(*levels), *_on_risks(result)]
    return as_far_as_tested(result, PAPER, [claim.finding() for claim in claims])


def _who_is_high(result: FitResult, model: str) -> str:
    if result.counts.origin.placeholder:
        return (
            "The oral cancer counts could not be had, so this report shows the models at work on simulated counts. "
            "It says nothing about oral cancer in Georgia, and tests none of the paper's findings."
        )
    counties, names = len(result.areas(model=model)), list(result.high(model=model)["name"])
    if not names:
        return (
            f"By the model {model}, none of the {counties} counties has a risk that is very likely above the state's."
        )
    named = f": {joined(names)}" if len(names) <= 8 else ""
    share = f"{len(names)} of {counties} counties"
    return f"By the model {model}, the risk is very likely above the state's in {share}{named}."


def answer(page: Page, result: FitResult) -> None:
    """The report's opening: who is high by `nested`, the paper's verdicts, and the fair comparison."""
    model = "nested" if "nested" in result.models else result.models[0]
    areas, high = result.areas(model=model), result.high(model=model)
    sentences = [
        _who_is_high(result, model),
        *([] if result.counts.origin.placeholder else [tally(judge(result), " about Georgia")]),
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
        f"The paper's findings against our fits. Differences under {TIE:g} on the scale of the deviance, or under "
        f"{ALIKE:.0%} of a prediction error, count as ties. The district criteria flatter the sharing models, which "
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
