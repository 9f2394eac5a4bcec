"""The sections that compare models: criteria, and scores on withheld areas."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.assessment.criteria import PARETO_LIMIT
from nestmap.reporting.fit import maps, statements
from nestmap.reporting.fit.areas import model_page
from nestmap.reporting.fit.leave_one_out import choice_statements, loo_scores
from nestmap.reporting.fit.wording import noun
from nestmap.reporting.formatting import decimals, joined, with_error
from nestmap.reporting.page import Page
from nestmap.reporting.places import level_noun

HEADINGS = {
    "deviance": "Deviance",
    "p_dic": "pD",
    "dic": "DIC",
    "p_waic": "pWAIC",
    "waic": "WAIC",
    "looic": "LOOIC",
    "mpl": "Sum of log CPO",
    "mape": "MAPE",
    "mspe": "MSPE",
}


def criteria_by_model(result: FitResult, level: str) -> pd.DataFrame:
    """Models by criteria."""
    rows = result.criteria[result.criteria["level"] == level]
    return rows.pivot(index="model", columns="criterion", values="value").loc[result.models]


def counted_twice(result: FitResult) -> list[str]:
    """The models with a likelihood at every level, on a map that has several."""
    return [model for model in result.models if result.spec(model).fitted == "all" and len(result.levels) > 1]


def criteria(page: Page, result: FitResult) -> None:
    if twice := counted_twice(result):
        page.warning(
            f"In {joined(twice)}, each case is counted at every level. Where such a model shares effects between "
            "levels, a coarse area's total is predicted from its own parts, which flatters its coarse DIC and WAIC "
            "and narrows its intervals. Only cross-validation compares these models fairly."
        )
    values = pd.concat({level: criteria_by_model(result, level) for level in result.levels}, names=["level"])
    values = values.reset_index()
    table = {
        "Level": [noun(result, level).heading for level in values["level"]],
        "Model": [statements.model_label(result, model) for model in values["model"]],
    }
    for name, heading in HEADINGS.items():
        table[heading] = [decimals(value, 2 if name in ("mape", "mspe") else 1) for value in values[name]]
    table[f"Pareto k > {PARETO_LIMIT}"] = values["high_pareto_k"]
    caption = (
        "Criteria, to be compared within a level. Lower is better, except for the sum of log CPO; differences in "
        "DIC, WAIC or LOOIC under about 2 mean little. pD and pWAIC count effective parameters. MAPE and MSPE are the "
        "mean absolute and squared errors of predicted counts. Where each area has an effect of its own, WAIC and CPO "
        "are optimistic; LOOIC integrates that effect out."
    )
    model_page(page, result, *result.models).table("criteria", pd.DataFrame(table), caption, values=values)
    if values["high_pareto_k"].any():
        worst = values.loc[values["high_pareto_k"].idxmax()]
        many, own = int(worst["high_pareto_k"]), noun(result, worst["level"])
        areas = f"{many:,} of the counts by {own.one} and period" if result.periods else own.counted(many)
        where = ("up to " if len(values) > 1 else "") + areas + statements.in_model(result, worst["model"])
        page.text(
            f"Pareto k is above {PARETO_LIMIT} in {where}. "
            "There LOOIC is unreliable, and tends to be optimistic. The risks are not affected."
        )


def leave_one_out(page: Page, result: FitResult) -> None:
    if not (lines := choice_statements(result)):
        return
    page.highlight(" ".join(lines))
    scores = loo_scores(result)
    table = {
        "Model": [statements.model_label(result, model) for model in scores["model"]],
        "Leave-one-out score": [decimals(score, 1) for score in scores["elpd_loo"]],
        "Difference ± standard error": [
            "reference" if row.model == row.best else with_error(row.difference, row.error)
            for row in scores.itertuples()
        ],
        "Ranked": np.where(scores["obstacle"] == "", "yes", "no"),
    }
    caption = (
        f"The summed log density of each {noun(result).one}'s count, predicted from the others; higher is better. A "
        "model is clearly worse if it is over two standard errors and over 4 behind."
    )
    model_page(page, result, *result.models).table("leave-one-out", pd.DataFrame(table), caption, values=scores)


def paired_error(differences: np.ndarray, groups: np.ndarray) -> float:
    """The standard error of a mean difference, where areas of one group were withheld together and so err together.

    >>> paired_error(np.array([1.0, 1, 3, 3]), np.array([0, 0, 1, 1]))
    1.0
    """
    totals = pd.Series(differences - differences.mean()).groupby(groups).sum().to_numpy()
    return float(np.sqrt(len(totals) * totals.var(ddof=1)) / len(differences)) if len(totals) > 1 else np.nan


def held_out_scores(result: FitResult) -> pd.DataFrame:
    """Each model's mean log predictive density by level, and its paired difference from the best sound model's."""
    hierarchy, rows = result.counts.hierarchy, []
    fits = result.convergence.set_index("model")
    sound = (fits["unconverged_folds"] == 0) & fits["converged"].astype(bool)
    withheld = max(position for position, level in enumerate(hierarchy.levels) if level.size > 1)
    for position, level in enumerate(result.levels[: withheld + 1] if "held_out" in result.risks else ()):
        scores = pd.DataFrame({model: result.areas(level, model)["held_out"] for model in result.models}).dropna()
        if scores.empty:
            continue
        means, groups = scores.mean(), hierarchy.ancestors(withheld, position)[scores.index]
        best = (means[sound] if sound.any() else means).idxmax()
        for model in result.models:
            differences = (scores[model] - scores[best]).to_numpy()
            error = np.nan if model == best else paired_error(differences, groups)
            rows.append((level, model, means[model], best, differences.mean(), error, sound[model]))
    return pd.DataFrame(rows, columns=["level", "model", "score", "best", "difference", "error", "sound"])


def held_out_statement(scores: pd.DataFrame, levels: Sequence[str] = ()) -> str:
    """One level's rows of `held_out_scores` in a sentence. `levels` are all the map's."""
    level, best = scores["level"].iloc[0], scores["best"].iloc[0]
    level = level_noun(levels or [level], level).many
    if not scores["sound"].any():
        return f"Among {level}, no model converged in every fit, so none can be called best."
    others = scores[scores["sound"] & (scores["model"] != best)]
    clear = others["difference"] < -2 * others["error"]
    parts = [f"Among {level}, {best} has the best score on withheld areas."]
    if clear.any():
        parts.append(f"Worse by over two standard errors: {joined(list(others.loc[clear, 'model']))}.")
    if not clear.all():
        parts.append(f"Not clearly worse: {joined(list(others.loc[~clear, 'model']))}.")
    if not scores["sound"].all():
        parts.append(f"Not ranked, for want of convergence: {joined(list(scores.loc[~scores['sound'], 'model']))}.")
    return " ".join(parts)


def held_out(page: Page, result: FitResult) -> None:
    scores = held_out_scores(result)
    if scores.empty:
        if len(result.models) > 1:
            page.text("The models were not cross-validated; --cross-validate scores them on areas they have not seen.")
        return
    for _, rows in scores.groupby("level", sort=False) if len(result.models) > 1 else ():
        page.highlight(held_out_statement(rows, result.levels))
    fits = result.convergence.set_index("model")
    failed = {
        model: f" ({fit['unconverged_folds']} of {fit['folds']} folds not converged)"
        for model, fit in fits[fits["unconverged_folds"] > 0].iterrows()
    }
    table = {
        "Level": scores["level"],
        "Model": [statements.model_label(result, model) + failed.get(model, "") for model in scores["model"]],
        "Held-out score": [decimals(score, 3) for score in scores["score"]],
        "Difference ± standard error": [
            "reference" if row.model == row.best else with_error(row.difference, row.error)
            for row in scores.itertuples()
        ],
    }
    caption = (
        f"Cross-validation in {fits['folds'].max()} folds, each withholding whole areas at every level. The score is "
        "the mean log predictive density of an area's count; higher is better. Errors are paired by area, and allow "
        "for the parts of a coarse area being withheld together."
    )
    caveat = f"Some folds of {joined(list(map(str, failed)))} DID NOT CONVERGE." if failed else None
    shown = model_page(page, result, *result.models).labelled(caveat)
    shown.table("cross-validation", pd.DataFrame(table), caption, values=scores)


def risk_maps(page: Page, result: FitResult) -> None:
    if len(result.models) > 1:
        caption = "Posterior mean risks in each model, on one scale."
        maps.by_model(page, result, "risks-by-model", caption, levels=maps.detailed_levels(result)[:2])
