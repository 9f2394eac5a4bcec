"""Two sets of published figures that cannot be right, and the evidence from this run."""

import numpy as np

from nestmap.reporting.formatting import decimals, joined, with_error
from nestmap.studies.multiscale.published import multiscale_simulation
from nestmap.studies.multiscale.report.agreement import IMPOSSIBLE_NOTE, LOST_SIGN_NOTE
from nestmap.studies.reporting.runs import PAPER_REPLICATES, Run, Runs

_CELLS = 256


def largest_total_gap(run: Run) -> float:
    """Over all fits, the most by which the mean of the finest estimated risks departs from the mean count."""
    finest = run.levels[0]
    fits = [model for model in run.models if run.has(model, finest, "mean_count")]
    gaps = [run.scores[m, finest, "risk"].mean(axis=1) - run.scores[m, finest, "mean_count"] for m in fits]
    return float(np.nanmax(np.abs(np.concatenate(gaps)))) if gaps else np.nan


def _impossible_bias(runs: Runs) -> str:
    figures = multiscale_simulation().loc[lambda rows: rows["note"].str.startswith(IMPOSSIBLE_NOTE)]
    # A mean count less a mean risk has the variance 1 / cells, since the risks average 1.
    error, least, most = 1 / np.sqrt(_CELLS * PAPER_REPLICATES), figures["value"].max(), figures["value"].min()
    text = (
        f"Table 1 gives the finest risks a bias of {least:.2f} to {most:.2f}, which the paper's own models cannot "
        "have. With a flat prior on the intercept, the sum of the fitted means has a Gamma(total count, 1) posterior, "
        "whatever the random effects. Every expected count is 1, so the estimated risks average exactly the mean "
        "count, whose expectation is the mean true risk. The bias is therefore zero, with a Monte Carlo error of "
        f"{error:.4f} over the paper's replicates, and the published figures are {abs(least) / error:.0f} or more "
        "errors away."
    )
    run = runs.get(figures["scenario"].iloc[0])
    if not run or run.parameters.get("expected") != "one" or np.isnan(gap := largest_total_gap(run)):
        return text
    model = run.models[0]
    bias = with_error(*run.average(model, run.levels[0], "bias_risk"))
    return (
        f"{text} In this run, no fit's mean risk is more than {gap:.3f} from its mean count, and the bias of "
        f"{run.label(model)} is {bias}."
    )


def _lost_sign(runs: Runs) -> str:
    published = multiscale_simulation()
    figures = published[published["note"].str.startswith(LOST_SIGN_NOTE)]
    beside = published[
        published["table"].isin(figures["table"])
        & (published["model"] == "shared-bym")
        & published["criterion"].isin(figures["criterion"])
    ]
    text = (
        f"Tables {joined(list(figures['table']))} give Model 1's standard deviation of v a bias of "
        f"{joined([f'+{value}' for value in figures['printed']])}, and a minus sign is evidently lost. Model 2, which "
        f"differs only by a spatial effect more, has {joined([decimals(value, 3) for value in beside['value']])} there."
    )
    ours = [
        with_error(*run.average(figure.model, figure.level, figure.criterion))
        for figure in figures.itertuples()
        if (run := runs.get(figure.scenario)) and run.has(figure.model, figure.level, figure.criterion)
    ]
    return f"{text} For Model 1 we find {joined(ours)}." if len(ours) == len(figures) else text


def statements(runs: Runs) -> list[str]:
    return [_impossible_bias(runs), _lost_sign(runs)]
