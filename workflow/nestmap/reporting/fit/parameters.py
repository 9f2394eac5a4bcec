"""The sections on a model's parameters, priors and methods."""

import numpy as np
import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.models.covariates import parts_by_level
from nestmap.models.terms.season import harmonics
from nestmap.reporting.fit import methods, statements
from nestmap.reporting.fit.areas import intervals, model_page
from nestmap.reporting.fit.wording import noun
from nestmap.reporting.formatting import POSTERIOR_CAPTION, interval, joined, posterior_columns
from nestmap.reporting.inputs import describe_input
from nestmap.reporting.page import Page

_MEANINGS = {
    "intercept": "baseline log risk, with any covariates at 0",
    "intercept_at_means": "log risk at the covariates' means",
    "sd": "standard deviation of the level's effects",
    "mixing": "spatial share of the level's variance",
    "sd_u": "conditional standard deviation of the spatial effect",
    "sd_v": "standard deviation of the independent effect",
    "dispersion": "extra-Poisson variation, 1 / sqrt(size)",
    "variance_share": "the level's share of all effects' variance",
    "sd_change": "standard deviation of areas' departures from the region's course",
    "across": "share of the departures that is smooth between neighbours",
    "along": "share of the departures that is smooth over time",
    "share_of_space": "share of the variation that is lasting differences between areas",
    "share_of_time": "share of the variation that is the region's course",
    "share_of_interaction": "share of the variation that is areas' departures",
    "zero_probability": "probability of a structural zero",
    "zero_intercept": "log odds of a structural zero where all covariates are 0",
    "zero_intercept_at_means": "log odds of a structural zero at the covariates' means",
}


def _meanings(result: FitResult) -> dict[str, str]:
    stems = dict(_MEANINGS)
    for covariate in (*result.counts.covariates, *(part.label for part in parts_by_level(result.counts))):
        for site, outcome in (("", "log risk"), ("zero_", "log odds of a structural zero")):
            stems[f"{site}slope_{covariate}"] = f"{outcome} per unit of {covariate}"
            stems[f"{site}slope_per_sd_{covariate}"] = f"{outcome} per standard deviation of {covariate}"
    endings = ["", *(f"_{level}" for level in result.levels)]
    meanings = {stem + ending: meaning for stem, meaning in stems.items() for ending in endings}
    if result.periods:
        meanings["sd_time"] = "standard deviation of the region's course"
        meanings["mixing_time"] = "share of the region's course that is a random walk"
        for harmonic in range(1, max(harmonics(result.spec(model), result.counts) for model in result.models) + 1):
            for wave in ("sin", "cos"):
                meanings[f"season_{harmonic}_{wave}_time"] = f"the season's coefficient of {wave}({2 * harmonic}πt)"
    return meanings


def _on_odds(result: FitResult, model: str | None) -> bool:
    return result.spec(model).likelihood == "binomial"


def estimates(result: FitResult, model: str | None = None) -> pd.DataFrame:
    """One model's rows of `result.parameters`, by parameter."""
    return result.parameters[result.parameters["model"] == result.spec(model).name].set_index("parameter")


def shares_statement(result: FitResult, model: str | None = None) -> str:
    rows = estimates(result, model)
    meanings = {
        "space": "lasting differences between areas",
        "time": "the course that all areas share",
        "interaction": "areas' departures from that course",
    }
    parts = [
        "{:.1%} ({:.1%} to {:.1%})".format(*rows.loc[name, ["mean", "lower", "upper"]]) + f" is {meaning}"
        for part, meaning in meanings.items()
        if (name := f"share_of_{part}") in rows.index
    ]
    apart = ["the covariates"] if result.counts.covariates else []
    apart += ["the season"] if harmonics(result.spec(model), result.counts) else []
    left_out = f", apart from {joined(apart)}" if apart else ""
    return f"Of the variation between areas and periods{left_out}, {'; '.join(parts)}."


def variance_shares(page: Page, result: FitResult, model: str | None = None) -> None:
    rows = estimates(result, model)
    if result.periods:
        page.text(shares_statement(result, model))
    levels = [level for level in result.levels if f"variance_share_{level}" in rows.index]
    if not levels:
        return
    shares = rows.loc[[f"variance_share_{level}" for level in levels]]
    parts = [
        f"{share.mean:.0%} between {noun(result, level).many} ({share.lower:.0%} to {share.upper:.0%})"
        for level, share in zip(levels, shares.itertuples(), strict=True)
    ]
    vague = " The data say little about this split." if (shares["upper"] - shares["lower"]).max() > 0.7 else ""
    varying = ("lasting " if result.periods else "") + (
        "variation in log odds" if _on_odds(result, model) else "variation in log risk"
    )
    page.text(f"The unexplained {varying}{statements.in_model(result, model)} divides into {joined(parts)}.{vague}")
    table = {"Level": [noun(result, level).heading for level in levels], "Share of variance": intervals(shares)}
    for heading, stem in (("Standard deviation", "sd"), ("Spatial share", "mixing")):
        found = rows.reindex([f"{stem}_{level}" for level in levels])
        table[heading] = list(np.where(found["mean"].isna(), "–", intervals(found)))
    caption = (
        "Variation by level: posterior means (95% intervals). A large share means that risk varies at that scale; a "
        "spatial share near 1 means that it varies smoothly between neighbours."
    )
    model_page(page, result, model).table("variance-by-level", pd.DataFrame(table), caption)


def rate_ratios(page: Page, result: FitResult, models: list[str] | None = None) -> None:
    rows, variables = [], dict(result.counts.covariates)
    variables |= {part.label: variables[part.covariate] for part in parts_by_level(result.counts)}
    for model in models or result.models:
        found = estimates(result, model)
        for level in result.levels:
            for covariate, values in variables.items():
                if f"slope_{covariate}_{level}" not in found.index:
                    continue
                slopes = found.loc[[f"slope_{covariate}_{level}", f"slope_per_sd_{covariate}_{level}"]]
                with np.errstate(over="ignore"):
                    unit, sd = np.exp(slopes[["mean", "lower", "upper"]].to_numpy(float))
                # A covariate in small units has a ratio that differs from 1 only in a late decimal.
                digits = int(np.clip(1 - np.floor(np.log10(slopes["sd"].iloc[0] + 1e-12)), 2, 8))
                sign = "higher risk" if sd[1] > 1 else "lower risk" if sd[2] < 1 else "no clear difference"
                label = statements.model_label(result, model)
                per_sd = "–" if np.isin(values, (0, 1)).all() else interval(*sd)
                place = noun(result, level).heading
                rows.append((label, place, covariate, interval(unit[0], unit[1], unit[2], digits), per_sd, sign))
    if rows:
        columns = ["Model", "Level", "Covariate", "Per unit", "Per standard deviation", "More of it goes with"]
        caption = (
            "Rate ratios (95% intervals): the factor by which risk changes as a covariate rises, from the posterior "
            "mean of the slope. For a category, it is the ratio to the reference. They compare areas, and say nothing "
            "of cause or of individuals."
        )
        if odds := [model for model in models or result.models if _on_odds(result, model)]:
            caption += f" In {joined(odds)}, which is binomial, they are odds ratios instead."
        shown = model_page(page, result, *(models or result.models))
        shown.table("rate-ratios", pd.DataFrame(rows, columns=columns), caption)


def parameter_table(page: Page, result: FitResult, models: list[str] | None = None) -> None:
    models = models or result.models
    rows = result.parameters[result.parameters["model"].isin(models)]
    table = {
        "Model": [statements.model_label(result, model) for model in rows["model"]],
        "Parameter": rows["parameter"],
        "Meaning": [
            meaning.replace("log risk", "log odds ratio") if _on_odds(result, model) else meaning
            for model, meaning in zip(rows["model"], rows["parameter"].map(_meanings(result)).fillna(""), strict=True)
        ],
        **posterior_columns(rows, sampled=not all(map(result.is_approximate, models))),
    }
    model_page(page, result, *models).table("parameters", pd.DataFrame(table), POSTERIOR_CAPTION, values=rows)


def priors(page: Page, result: FitResult) -> None:
    users: dict[tuple[str, str], list[str]] = {}
    for model in result.models:
        for prior in methods.priors(result, model):
            users.setdefault(prior, []).append(model)
    table = pd.DataFrame([(*prior, ", ".join(models)) for prior, models in users.items()])
    page.table("priors", table.set_axis(["Parameter", "Prior", "Models"], axis=1), "The priors.")


def data(page: Page, result: FitResult) -> None:
    page.text(f"Data: {result.counts.origin.title}.", *statements.gaps_statement(result.by_outcome[0]))
    describe_input(page, result.counts.origin, result.counts.hierarchy)


def methods_to_cite(page: Page, result: FitResult) -> None:
    page.highlight(methods.methods_paragraph(result))
    page.text(*(f"{model}: {methods.model_text(result, model)}" for model in result.models[1:]))
    page.bullets(methods.references(result))
