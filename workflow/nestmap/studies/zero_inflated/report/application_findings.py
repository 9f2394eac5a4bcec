"""What the paper found in its skin cancer data, looked for in the counts that stand in for it."""

import math
from collections.abc import Sequence

import numpy as np

from nestmap.analyses.fit import FitResult
from nestmap.reporting.formatting import interval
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
    sign_verdict,
)
from nestmap.studies.reporting.names import ZERO_INFLATED_MODELS, criterion_label, model_label
from nestmap.studies.zero_inflated.report.application import criterion_value, page_for, parameter
from nestmap.studies.zero_inflated.report.findings import CRITERIA, INFLATED, M1, M2, M3, M4, POISSON
from nestmap.studies.zero_inflated.report.scores import HIGH_QUANTILE

CLEAR_GAP = TIE
"""On the deviance scale. One fit has no replicates to give an error, so smaller gaps count as ties."""


def _prefers(result: FitResult, winners: Sequence[str], losers: Sequence[str], level: str, criterion: str) -> Judgement:
    """Whether the best of the winners beats every loser."""
    values = {model: criterion_value(result, model, level, criterion) for model in (*winners, *losers)}
    deviances = {model: value * (-2 if criterion == "mpl" else 1) for model, value in values.items()}
    winner, loser = (min(group, key=deviances.__getitem__) for group in (winners, losers))
    verdict = sign_verdict(deviances[winner] - deviances[loser], CLEAR_GAP / 2)
    pair = " against ".join(f"{model_label(model)} {values[model]:.1f}" for model in (winner, loser))
    return Judgement(f"{criterion_label(criterion)} ({level})", verdict, pair)


def preference(
    result: FitResult, claim: str, winners: Sequence[str], losers: Sequence[str], places: Sequence[tuple[str, str]]
) -> Finding:
    """The finding on a claim that some models are preferred at each of some levels and criteria."""
    return Claim.of(claim, (_prefers(result, winners, losers, *place) for place in places)).finding()


def _positive_but_open(result: FitResult, model: str, level: str) -> Judgement:
    slope = parameter(result, model, f"slope_per_sd_sunlight_{level}")
    holds = slope["mean"] > 0 and slope["lower"] < 0 < slope["upper"]
    return Judgement.of(f"{model_label(model)} ({level})", holds, interval(*slope[["mean", "lower", "upper"]]))


def _by_model(values: dict[str, float]) -> str:
    return ", ".join(f"{model_label(model)} {value:.2f}" for model, value in values.items())


def exceeds(value: float, other: float) -> str:
    """Whether one positive estimate is clearly above another.

    >>> exceeds(1.2, 1.0), exceeds(0.97, 0.98), exceeds(0.5, 1.0)
    ('holds', 'too uncertain to tell', 'does not hold')
    """
    return UNCLEAR if math.isclose(value, other, rel_tol=ALIKE) else HOLDS if value > other else FAILS


def _highest(what: str, values: dict[str, float], above: Sequence[str]) -> Judgement:
    """Whether all the models `above` have higher values than all the rest."""
    verdict = exceeds(min(values[m] for m in above), max(value for m, value in values.items() if m not in above))
    return Judgement(what, verdict, _by_model(values))


def _parameter_claims(result: FitResult) -> list[Claim]:
    def means(name: str, models: Sequence[str] = ZERO_INFLATED_MODELS) -> dict[str, float]:
        return {model: parameter(result, model, f"{name}_{result.levels[0]}")["mean"] for model in models}

    return [
        Claim.of(
            "Every model finds a positive slope for sunlight at both levels, whose interval includes 0.",
            (_positive_but_open(result, model, level) for model in ZERO_INFLATED_MODELS for level in result.levels),
        ),
        Claim.of(
            "The county intercept is positive under M1 and M2, and negative under M3 and M4.",
            (
                Judgement.of(model_label(model), (value > 0) == (model in INFLATED), f"posterior mean {value:.2f}")
                for model, value in means("intercept_at_means").items()
            ),
        ),
        Claim.of(
            "M3 and M4 give larger county standard deviations than M1 and M2, respectively.",
            (_highest(sd, means(sd, pair), pair[:1]) for sd in ("sd_u", "sd_v") for pair in ((M3, M1), (M4, M2))),
        ),
    ]


def _risk_claims(result: FitResult) -> list[Claim]:
    county, district = result.levels
    risks = {model: result.areas(county, model)["mean"].to_numpy() for model in ZERO_INFLATED_MODELS}
    sir, parents = result.counts.at(0).sir, result.counts.hierarchy.ancestors(1)
    high = (sir >= np.nanquantile(sir, HIGH_QUANTILE)) & (sir > 0)
    agreement = {
        model: float(np.corrcoef(np.log(risk), np.log(result.areas(district, model)["mean"].to_numpy()[parents]))[0, 1])
        for model, risk in risks.items()
    }
    at_zero, at_high = ({model: risk[areas].mean() for model, risk in risks.items()} for areas in (sir == 0, high))
    where_high = f"Mean risk in the {high.sum()} counties with the highest SIRs (mean {sir[high].mean():.2f})"
    return [
        Claim.of(
            "M1 gives the risks that are most consistent between counties and districts.",
            [_highest("Correlation of a county's log risk with its district's", agreement, [M1])],
        ),
        Claim.of(
            "M3 and M4 come closer than M1 and M2 to the counties without cases.",
            [_highest("Mean risk there", at_zero, INFLATED)],
        ),
        Claim.of("M1 and M2 pick up the high risks better than M3 and M4.", [_highest(where_high, at_high, INFLATED)]),
    ]


def paper_findings(result: FitResult) -> list[Finding]:
    county = result.levels[0]
    everywhere = [(level, criterion) for level in result.levels for criterion in CRITERIA]
    preferences = [
        ("DIC3 and MPL prefer M3 or M4 for counties.", POISSON, INFLATED, [(county, "dic3"), (county, "mpl")]),
        ("DICr prefers M1 for counties.", [M1], [M2, *POISSON], [(county, "dicr"), (county, "dicr_integrated")]),
        ("Every criterion prefers M1 or M3 for districts.", [M1, M3], [M2, M4], everywhere[len(CRITERIA) :]),
        ("M1 fits better than M2.", [M1], [M2], everywhere),
    ]
    found = [
        *(preference(result, *arguments) for arguments in preferences),
        *(claim.finding() for claim in (*_parameter_claims(result), *_risk_claims(result))),
    ]
    return as_far_as_tested(result, ZERO_INFLATED_MODELS, found)


def show_findings(page: Page, result: FitResult) -> None:
    if result.counts.origin.placeholder:
        page.warning(NOTHING_TESTED)
    caption = (
        "The paper's findings on skin cancer, looked for in other data: a finding that does not hold here does not "
        f"count against the paper. Criteria within {CLEAR_GAP:g} on the deviance scale are a tie, as are other "
        f"estimates within {ALIKE:.0%}."
    )
    page_for(page, result).table("findings-application", findings_table(paper_findings(result)), caption)
