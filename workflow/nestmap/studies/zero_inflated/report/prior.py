"""A zero probability for each county against one for all, as the true share of structural zeros grows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.reporting import style
from nestmap.reporting.formatting import with_error
from nestmap.reporting.page import Page
from nestmap.studies.reporting.claims import Claim
from nestmap.studies.reporting.figures import BARS, add_legend, look
from nestmap.studies.reporting.findings import tally
from nestmap.studies.reporting.names import criterion_label, model_label
from nestmap.studies.reporting.runs import Run, Runs, page_for
from nestmap.studies.zero_inflated.report import patches
from nestmap.studies.zero_inflated.report.scores import by_zero_share, zero_share

ASSUMED_SHARE = 0.5
_OWN, _COMMON = "zip-shared", "zip-shared+common"
_PLOTTED = (_OWN, _COMMON, "poisson-shared")
_CAPTION = "County estimates. The zero probability of M1 is its assumption, and that of M3 is 0."
_CRITERIA = ("zero_probability", "bias_intercept", "mse_risk", "mse_overall_risk", "coverage")


def _average(run: Run, model: str, criterion: str) -> tuple[float, float]:
    """A model that does not estimate its zero probability has the one that it assumes."""
    if criterion == "zero_probability" and model in run.models and not run.has(model, run.levels[0], criterion):
        return ASSUMED_SHARE if model.startswith("zip") else 0.0, 0.0
    return run.average(model, run.levels[0], criterion)


def prior_figure(runs: Sequence[Run]) -> Figure:
    figure, shares = style.new_figure(3.2), np.array([zero_share(run) for run in runs])
    ideals: dict[str, Any] = {"zero_probability": shares, "bias_intercept": 0, "mse_risk": None, "coverage": 0.95}
    for axes, (criterion, ideal) in zip(figure.subplots(1, len(ideals)), ideals.items(), strict=True):
        if ideal is not None:
            axes.plot(100 * shares, np.broadcast_to(ideal, shares.shape), ls="--", color="#888", lw=1, label="Ideal")
        for position, model in enumerate(_PLOTTED):
            means, errors = np.array([_average(run, model, criterion) for run in runs]).T
            axes.errorbar(100 * shares, means, 2 * errors, ms=4, lw=1.2, label=model_label(model), **look(position))
        axes.set(title=criterion_label(criterion), xlabel="True structural zeros (%)", xticks=100 * shares)
    add_legend(figure)
    return figure


def _statement(run: Run) -> str:
    share, own, common = (
        with_error(*_average(run, model, criterion))
        for model, criterion in ((_COMMON, "zero_probability"), (_OWN, "bias_intercept"), (_COMMON, "bias_intercept"))
    )
    return (
        f"With {zero_share(run):.0%} structural zeros, the bias of the county intercept is {own} under M1 and {common} "
        f"under M1+common, which estimates the share at {share}."
    )


def _with_both_priors(runs: Runs) -> list[Run]:
    return [run for run in by_zero_share(runs) if {_OWN, _COMMON} <= set(run.models)]


def answer(page: Page, runs: Runs, claims: Sequence[Claim]) -> None:
    """The study's opening. Its first two claims are that sharing helps counties and districts."""
    chosen, sentences = _with_both_priors(runs), []
    if claims[0].checks:
        sentences.append(
            "Sharing effects between levels clearly improved a zero-inflated model's fit to the counties in "
            f"{claims[0].score()}"
            f", and to the districts in {claims[1].score()}."
        )
    if chosen:
        assumed = "The paper's model (M1) assumes that half of all counties are not at risk, whatever the data say."
        sentences.append(f"{assumed} {_statement(chosen[0])}")
    sentences += filter(None, [patches.summary(runs)])
    sentences.append(tally([claim.finding() for claim in claims], " from simulation"))
    page_for(page, *runs.values()).overview(sentences, prior_figure(chosen) if chosen else None, f"{_CAPTION} {BARS}")


def show_prior(page: Page, runs: Runs) -> None:
    if not (chosen := _with_both_priors(runs)):
        page.text(f"No scenario of this run fits both {_OWN} and {_COMMON}.")
        return
    labelled = page_for(page, *chosen)
    page.highlight(" ".join(_statement(run) for run in dict.fromkeys((chosen[0], chosen[-1]))))
    labelled.figure("zero-prior", prior_figure(chosen), f"{_CAPTION} {BARS}")
    rows = [
        {"Scenario": run.name, "Model": model_label(model)}
        | {criterion_label(criterion): with_error(*_average(run, model, criterion)) for criterion in _CRITERIA}
        for run in chosen
        for model in sorted(run.models, key=model_label)
    ]
    caption = "County means ± Monte Carlo error. A zero probability without an error is assumed, not estimated."
    labelled.table("zero-prior", pd.DataFrame(rows), caption)
