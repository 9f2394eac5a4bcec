"""The equivalents of the paper's Tables 7 and 8 and Figures 1, 2 and 9, on the counts that stand in for its data."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nestmap.analyses.fit import FitResult
from nestmap.reporting import maps, style
from nestmap.reporting.fit import diagnostics, statements
from nestmap.reporting.fit.areas import model_page
from nestmap.reporting.fit.comparison import criteria_by_model
from nestmap.reporting.fit.maps import column
from nestmap.reporting.fit.parameters import estimates
from nestmap.reporting.formatting import decimals, interval
from nestmap.reporting.page import Page
from nestmap.studies.reporting.names import criterion_label, model_label
from nestmap.studies.reporting.tables import at_levels
from nestmap.studies.zero_inflated.report.scores import RISK_LABEL

_PARAMETERS = {"intercept_at_means": "Intercept", "slope_per_sd_sunlight": "Slope", "sd_u": "sd_u", "sd_v": "sd_v"}


def page_for(page: Page, result: FitResult) -> Page:
    return model_page(page, result, *result.models)


def _label(result: FitResult, model: str) -> str:
    return model_label(model) + (" (not converged)" if statements.unconverged(result, [model]) else "")


def criterion_value(result: FitResult, model: str, level: str, criterion: str) -> float:
    """An integrated criterion is the plain one where there is nothing to integrate out."""
    values = criteria_by_model(result, level).loc[model].dropna()
    return float(values.get(criterion, values[criterion.removesuffix("_integrated")]))


def parameter(result: FitResult, model: str, name: str) -> pd.Series:
    return estimates(result, model).loc[name]


def _count_figure(result: FitResult) -> Figure:
    figure = style.new_figure(2.8, 8)
    for level, axes in enumerate(figure.subplots(1, len(result.levels))):
        counts = result.counts.at(level).observed.astype(int)
        axes.bar(np.arange(counts.max() + 1), np.bincount(counts))
        axes.set(title=f"{result.levels[level]}: {np.mean(counts == 0):.0%} zeros", xlabel="Cases", ylabel="Areas")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True))
    return figure


def show_data(page: Page, result: FitResult) -> None:
    counts, levels = result.counts, list(enumerate(result.levels))
    page.describe(counts.origin)
    page.warnings(*result.warnings)
    labelled = page.labelled(counts.origin.caveat)
    panels = [maps.Panel(name, counts.at(level).sir, level) for level, name in levels]
    scale = maps.ratio_scale("Standardised incidence ratio", *(panel.values for panel in panels))
    figure = maps.map_grid(counts.hierarchy, panels, scale)
    labelled.figure(
        "figure-1-sir", figure, "Figure 1, first half. Observed over expected cases; none is the darkest blue."
    )
    panels = [maps.Panel(name, counts.covariate_at("sunlight", level) / 1000, level) for level, name in levels]
    scale = maps.linear_scale("Mean daily sunlight (1,000 kJ/m²)", *(panel.values for panel in panels))
    caption = "Figure 1, second half. Sunlight; a district's is the plain mean of its counties'."
    labelled.figure("figure-1-sunlight", maps.map_grid(counts.hierarchy, panels, scale), caption)
    labelled.figure("figure-2", _count_figure(result), "Figure 2. How many areas have each number of cases.")


def show_tables(page: Page, result: FitResult) -> None:
    labelled, labels = page_for(page, result), {model: _label(result, model) for model in result.models}
    rows = at_levels(result.levels[:1], "dic3", "dic3_integrated", "dicr", "dicr_integrated", "mpl", "mpl_integrated")
    criteria = [
        {"Criterion": criterion_label(criterion), "Level": level}
        | {label: decimals(criterion_value(result, model, level, criterion), 1) for model, label in labels.items()}
        for level, criterion in rows + at_levels(result.levels[1:], "dic3", "dicr", "mpl")
    ]
    labelled.table("table-7", pd.DataFrame(criteria), "Table 7. Goodness of fit.")

    names = {f"{stem}_{level}": f"{title}, {level}" for level in result.levels for stem, title in _PARAMETERS.items()}
    names["zero_probability"] = "Zero probability"
    table = {"Parameter": list(names.values())}
    for model, label in labels.items():
        found = estimates(result, model).reindex(list(names))
        table[label] = ["–" if np.isnan(r.mean) else interval(r.mean, r.lower, r.upper) for r in found.itertuples()]
    caption = "Table 8. Posterior means (95% intervals), with sunlight standardised."
    values = result.parameters[result.parameters["parameter"].isin(names)]
    labelled.table("table-8", pd.DataFrame(table), caption, values=values)
    page.highlight(_prior_statement(result))
    diagnostics.convergence(page, result)


def _prior_statement(result: FitResult) -> str:
    share, intercept = (
        parameter(result, "zip-shared+common", "zero_probability"),
        f"intercept_at_means_{result.levels[0]}",
    )
    own, common = (parameter(result, model, intercept)["mean"] for model in ("zip-shared", "zip-shared+common"))
    return (
        f"M1 assumes that half of the counties are structural zeros. M1+common estimates {share['mean']:.0%} (95% "
        f"interval {share['lower']:.0%} to {share['upper']:.0%}), and moves the county intercept from {own:.2f} to "
        f"{common:.2f}."
    )


def show_risks(page: Page, result: FitResult) -> None:
    labelled, hierarchy = page_for(page, result), result.counts.hierarchy
    inflated = [model for model in result.models if result.spec(model).zero_inflated]

    def panels(name: str, level: int, models: list[str]) -> list[maps.Panel]:
        titles = {model: f"{_label(result, model)}\n{result.levels[level]}" for model in models}
        return [maps.Panel(title, column(result, name, level, model), level) for model, title in titles.items()]

    risks = [panel for level in range(len(result.levels)) for panel in panels("mean", level, result.models)]
    overall = panels("overall_mean", 0, inflated)
    scale = maps.ratio_scale(RISK_LABEL, *(panel.values for panel in risks + overall))
    caption = (
        "Figure 9. Posterior mean risks. County maps of zero-inflated models show the risk given that a county is at "
        "risk; all other maps are of Poisson counts, which have one risk."
    )
    labelled.figure("figure-9", maps.map_grid(hierarchy, risks, scale, len(result.models)), caption)
    caption = "The overall county risk under the zero-inflated models, on the scale of Figure 9."
    figure = maps.map_grid(hierarchy, overall, replace(scale, label="Overall relative risk"))
    labelled.figure("overall-risks", figure, caption)
    scale = maps.probability_scale("Probability of a structural zero")
    caption = "The posterior probability that a county is a structural zero. It is 0 wherever there was a case."
    labelled.figure(
        "structural-zeros", maps.map_grid(hierarchy, panels("structural_zero", 0, inflated), scale), caption
    )
