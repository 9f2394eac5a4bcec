"""The equivalents of the paper's Tables 1 to 6, its Figures 3 to 8 and its supplement."""

from collections.abc import Sequence

import numpy as np

from nestmap.reporting import maps
from nestmap.reporting.formatting import with_error
from nestmap.reporting.page import Page
from nestmap.studies.reporting.figures import map_error, mean_panels
from nestmap.studies.reporting.runs import Run, Runs, page_for
from nestmap.studies.reporting.tables import at_levels, show_averages
from nestmap.studies.zero_inflated.report.scores import RISK_LABEL, by_zero_share

_IN_PAPER = {
    "zeros-shared": ("Table 1", "Table 2", "Figures 3 and 6"),
    "zeros-independent": ("Table 3", "Table 4", "Figures 4 and 7"),
    "scaling": ("Table 5", "Table 6", "Figures 5 and 8"),
}
_WHICH_RISK = "County maps of zero-inflated models show the risk given that a county is at risk."


def _titles(run: Run) -> list[tuple[str, str]]:
    """File names and titles for the table of fit, the table of errors and the maps."""
    if run.name in _IN_PAPER:
        return [(title.lower().replace(" ", "-"), f"{title}. ") for title in _IN_PAPER[run.name]]
    return [(f"{run.name}-{kind}", "") for kind in ("fit", "errors", "maps")]


def _show_tables(page: Page, run: Run) -> None:
    (fit_name, fit_title), (error_name, error_title), _ = _titles(run)
    finest = run.levels[:1]
    page.heading(run.description or run.name)
    shares = [
        f"{with_error(*100 * np.array(run.average(run.models[0], level, 'zeros')))}% ({level})" for level in run.levels
    ]
    page.text(f"The share of zero counts is {' and '.join(shares)}.")
    rows = at_levels(finest, "dic3", "dic3_integrated", "dicr", "dicr_integrated", "mpl", "mpl_integrated")
    rows += at_levels(run.levels[1:], "dic3", "dicr", "mpl")
    show_averages(page, fit_name, run, rows, f"{fit_title}Goodness of fit.")
    rows = [
        (level, f"{measure}_{quantity}")
        for level in run.levels
        for quantity in ("intercept", "slope_x", "sd_u", "sd_v", "risk", "high_risk", "zero_risk")
        for measure in ("bias", "mse")
    ]
    rows += at_levels(finest, "bias_overall_risk", "mse_overall_risk") + at_levels(run.levels, "coverage", "width")
    show_averages(page, error_name, run, rows, f"{error_title}Errors of the posterior means.")


def _panels(run: Run, level: int, title: str) -> list[maps.Panel]:
    """The truth, then each model's mean estimate."""
    truth = run.on_first_surface(run.models[0], run.levels[level], "true_risk").mean(axis=0)
    first = maps.Panel(title.format(model="Truth"), truth, level)
    return [first, *mean_panels(run, "risk", level, title)]


def _show_maps(page: Page, name: str, runs: Sequence[Run], rows: Sequence[list[maps.Panel]], caption: str) -> None:
    panels = [panel for row in rows for panel in row]
    scale = maps.ratio_scale(RISK_LABEL, *(panel.values for panel in panels))
    figure = maps.map_grid(runs[0].base.hierarchy, panels, scale, max(map(len, rows)))
    over = min(runs, key=lambda run: run.replicates).mapped
    text = (
        f"True risks, and posterior means averaged over {over}, on one scale. {_WHICH_RISK} {map_error(runs, 'risk')}"
    )
    if any((panel.values == 0).any() for panel in panels):
        text += " A true risk of 0 takes the darkest blue."
    page_for(page, *runs).figure(name, figure, caption + text)


def show_scenario(page: Page, runs: Runs, name: str) -> None:
    if not (run := runs.get(name)):
        page.text(f"The config leaves out the scenario {name}.")
        return
    _show_tables(page, run)
    rows = [_panels(run, level, f"{{model}}, {label}") for level, label in enumerate(run.levels)]
    file, title = _titles(run)[2]
    _show_maps(page, file, [run], rows, title)


def show_zero_shares(page: Page, runs: Runs) -> None:
    if not (chosen := by_zero_share(runs)):
        page.text("The config leaves out these scenarios.")
        return
    for level, label in enumerate(chosen[0].levels):
        rows = [_panels(run, level, f"{{model}}\n{run.name}") for run in chosen]
        note = "A district's true risk falls as more of its counties are structural zeros. " if level else ""
        _show_maps(page, f"zip-{label}-maps", chosen, rows, f"Scenario 2, {label} level. {note}")
    for run in chosen:
        _show_tables(page, run)
