"""Static maps of risks and their uncertainty. Without polygons they are left out."""

from collections.abc import Sequence

import numpy as np

from nestmap.analyses.fit import FitResult
from nestmap.reporting.estimates import explorer
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.fit.areas import model_page
from nestmap.reporting.fit.statements import in_model, model_label
from nestmap.reporting.fit.wording import bounds, is_against_region, noun, risk_name, when
from nestmap.reporting.interactive import MOST_AREAS as MOST_AREAS
from nestmap.reporting.maps import CROWDED, Panel, Scale, map_grid, probability_scale, ratio_scale
from nestmap.reporting.page import Page


def has_map(result: FitResult) -> bool:
    return result.counts.hierarchy.polygons is not None


def detailed_levels(result: FitResult) -> list[int]:
    """A larger level gets only the maps of its risks and exceedance probabilities."""
    levels = result.counts.hierarchy.levels if has_map(result) else ()
    return [position for position, level in enumerate(levels) if level.size <= MOST_AREAS]


def column(result: FitResult, name: str, level: int, model: str | None = None) -> np.ndarray:
    return result.areas(result.levels[level], model)[name].to_numpy(float)


def exceedance_colours(result: FitResult, *models: str | None) -> Scale:
    """A scale for the probability of being high. Its label allows for zero inflation in any of these models."""
    inflated = next((model for model in models if result.spec(model).zero_inflated), None)
    return explorer.exceedance_colours(estimates_of(result, inflated)[0])


def _show(
    page: Page, result: FitResult, name: str, panels: Sequence[Panel], scale: Scale, columns: int, caption: str
) -> None:
    page.figure(name, map_grid(result.counts.hierarchy, panels, scale, columns), caption)


def _heading(result: FitResult, level: int) -> str:
    return noun(result, result.levels[level]).heading + when(result)


def _by_level(result: FitResult, name: str, model: str | None) -> list[Panel]:
    return [
        Panel(f"{_heading(result, k)}{in_model(result, model)}", column(result, name, k, model), k)
        for k in range(len(result.levels))
    ]


def exceedance(page: Page, result: FitResult, model: str | None = None) -> None:
    if has_map(result):
        panels, scale = _by_level(result, result.sides[0], model), exceedance_colours(result, model)
        caption = (
            f"The risks of dark red areas are very likely above {bounds(result)[0]}, and those of dark blue ones below "
            "it. White ones are in doubt."
        )
        # Small areas need the whole width to be seen.
        alone = len(panels[0].values) > CROWDED
        for name, group in zip(
            ("exceedance", "exceedance-coarser"), (panels[:1], panels[1:]) if alone else [panels], strict=False
        ):
            if group:
                _show(model_page(page, result, model), result, name, group, scale, 3, caption)


def risks(page: Page, result: FitResult, model: str | None = None) -> None:
    """Map each level's ratios, on which the verdicts were decided, between their 95% limits."""
    if not has_map(result):
        return
    titles = {"ratio_lower": "lower 95% limit", "ratio": "estimate", "ratio_upper": "upper 95% limit"}
    detailed = detailed_levels(result)
    grids = {
        "risks": [(k, name) for k in detailed for name in titles],
        "risks-finest": [(k, "ratio") for k in range(len(result.levels)) if k not in detailed],
    }
    captions = {
        "risks": "Smoothed risks with their uncertainty. An area that is red on the left is above 1 even at its "
        "lower limit; one that is blue on the right is below 1 even at its upper limit.",
        "risks-finest": f"Smoothed risks. A level of over {MOST_AREAS:,} areas has its limits in risks.gpkg only.",
    }
    for file, cells in grids.items():
        panels = [
            Panel(f"{_heading(result, k)}: {titles[name]}", column(result, name, k, model), k) for k, name in cells
        ]
        if panels:
            label = estimates_of(result, model)[0].ratio_label
            scale = ratio_scale(label, *(panel.values for panel in panels), quantile=0.97)
            _show(model_page(page, result, model), result, file, panels, scale, 3, captions[file])


def raw_and_smoothed(page: Page, result: FitResult, model: str | None = None) -> None:
    """The SIR beside the risk that estimates it, which under zero inflation is the overall risk."""
    inflated = bool(result.spec(model).zero_inflated)
    titles = {"sir": "raw SIR"} | ({"overall_mean": "overall risk"} if inflated else {"mean": "smoothed risk"})
    panels = [
        Panel(f"{_heading(result, k)}: {title}", column(result, name, k, model), k)
        for k in detailed_levels(result)[:2]
        for name, title in titles.items()
    ]
    if panels:
        scale = ratio_scale("Cases relative to expected", *(panel.values for panel in panels), quantile=0.95)
        columns = 2 if len(panels[0].values) > CROWDED else 4
        caption = "Raw and smoothed risks on one scale. An SIR of 0 takes the darkest blue."
        if is_against_region(result):
            caption += (
                " Both are ratios to the expected count, and not to the region, so they do not show what is high."
            )
        if any(np.isnan(panel.values).any() for panel in panels):
            caption += " An area has no SIR if its count is missing or suppressed, or if no case is expected."
        _show(model_page(page, result, model), result, "raw-and-smoothed-maps", panels, scale, columns, caption)


def by_model(
    page: Page,
    result: FitResult,
    name: str,
    caption: str,
    *,
    values: str = "mean",
    scale: Scale | None = None,
    models: Sequence[str] | None = None,
    levels: Sequence[int] | None = None,
) -> None:
    """A column of `result.risks` with a map for each model and level; by default on a scale for relative risks."""
    models = list(models or result.models)
    panels = [
        Panel(f"{model_label(result, model)}\n{_heading(result, k)}", column(result, values, k, model), k)
        for k in detailed_levels(result)
        if levels is None or k in levels
        for model in models
    ]
    if panels:
        label = "Overall relative risk" if values.startswith("overall") else risk_name(result, *models)
        scale = scale or ratio_scale(label, *(panel.values for panel in panels))
        _show(model_page(page, result, *models), result, name, panels, scale, min(len(models), 6), caption)


def structural_zeros(page: Page, result: FitResult, model: str | None = None) -> None:
    """What zero inflation means for the maps, and where the structural zeros probably are."""
    spec = result.spec(model)
    if not spec.zero_inflated:
        return
    page.heading("Structural zeros", 2)
    page.text(
        "The model lets an area be a structural zero: one that could not have had a case, for instance because it "
        "does not report. The risk given at risk is an area's risk if it is not one; it decides which areas are called "
        "high. The overall risk multiplies that by the probability of being at risk, and is comparable with the SIR."
    )
    if spec.zero_probability == "area":
        page.warning(
            "Each area has its own zero probability with a uniform prior. That amounts to assuming that half of all "
            "areas are structural zeros, whatever the data say, and tends to raise the risk given at risk. "
            "--zero-probability common estimates the share instead."
        )
    if has_map(result):
        panels = [
            Panel(_heading(result, k), column(result, "structural_zero", k, model), k) for k in spec.zero_inflated
        ]
        caption = (
            f"The probability that an area is a structural zero{in_model(result, model)}. It is 0 wherever a case "
            "arose."
        )
        scale = probability_scale("Probability of a structural zero")
        _show(model_page(page, result, model), result, "structural-zeros", panels, scale, 3, caption)
