"""The paper's Figures 2, 3 and B.6 to B.8, and ours of the agreement with its tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nestmap.reporting import maps, style
from nestmap.reporting.page import Page
from nestmap.studies.multiscale.report.agreement import SHARE, headline_gaps
from nestmap.studies.reporting.figures import BARS, add_legend, draw_dots, look, map_error, mean_panels
from nestmap.studies.reporting.names import MULTISCALE_MODELS, criterion_label, model_label
from nestmap.studies.reporting.runs import Run, Runs, page_for


def gap_figure(gaps: pd.DataFrame) -> Figure:
    """`gaps` comes from `headline_gaps`."""
    labels = "Table " + gaps["table"] + ", " + gaps["criterion"].map(criterion_label) + ", " + gaps["level"]
    groups, models = list(labels.unique()), list(gaps["model"].unique())
    percent = 100 * gaps.set_index(["model", labels])[["gap", "gap_mcse"]]
    averages = percent.reindex(pd.MultiIndex.from_product([models, groups])).to_numpy()
    figure = style.new_figure(1.3 + 0.3 * len(groups))
    axes = figure.subplots()
    draw_dots(axes, models, groups, averages.reshape(len(models), len(groups), 2))
    axes.axvspan(-100 * SHARE, 100 * SHARE, color="#eee", zorder=0)
    axes.axvline(0, color="#888", lw=0.8, zorder=1)
    axes.set_xlabel("Ours minus published (% of published)")
    add_legend(figure)
    return figure


def show_gaps(page: Page, runs: Runs, comparison: pd.DataFrame) -> None:
    gaps = headline_gaps(comparison)
    if not gaps.empty:
        caption = f"DIC and WAIC against the published figures. The band is ±{SHARE:.0%}. {BARS}"
        page_for(page, *(runs[name] for name in gaps["scenario"].unique())).figure("gaps", gap_figure(gaps), caption)


def _criteria_by_level(run: Run) -> Figure:
    figure = style.new_figure(5.2)
    criteria = ("p_dic", "dic", "deviance", "p_waic", "waic", "mspe")
    for axes, criterion in zip(figure.subplots(2, 3, sharey=True).flat, criteria, strict=True):
        averages = [[run.average(model, level, criterion) for level in run.levels] for model in run.models]
        draw_dots(axes, run.models, run.levels, np.array(averages))
        axes.set_xlabel(criterion_label(criterion))
    add_legend(figure)
    return figure


def _dic_by_replicate(run: Run) -> Figure:
    figure, count = style.new_figure(5.5), run.replicates
    grid = figure.subplots(2, len(run.levels), sharex=True, squeeze=False)
    numbers = np.arange(1, count + 1)
    for (above, below), level in zip(grid.T, run.levels, strict=True):
        reference = run.scores[run.models[0], level, "dic"][:count]
        for position, model in enumerate(run.models):
            dic = run.scores[model, level, "dic"][:count]
            dots = {"ls": "none", "ms": 2.5 if count > 50 else 4, "alpha": 0.75, **look(position)}
            above.plot(numbers, dic, label=model_label(model), **dots)
            below.plot(numbers, dic - reference, **dots)
        above.set_title(level)
        below.set_xlabel("Replicate")
        below.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    grid[0, 0].set_ylabel("DIC")
    grid[1, 0].set_ylabel(f"DIC minus that of {model_label(run.models[0])}")
    add_legend(figure)
    return figure


def show_grid_figures(page: Page, runs: Runs) -> None:
    if not (run := runs.get("grid-fixed-uv")):
        page.text("Figures 2 and 3 need the scenario grid-fixed-uv, which the config leaves out.")
        return
    labelled = page_for(page, run)
    labelled.figure("figure-2", _criteria_by_level(run), f"Figure 2. Criteria by level in {run.name}. {BARS}")
    caption = f"Figure 3. The DIC of every replicate of {run.name}, and below, its paired differences."
    labelled.figure("figure-3", _dic_by_replicate(run), caption)


def show_georgia_maps(page: Page, runs: Runs) -> None:
    if not (run := runs.get("georgia-fixed-uv")):
        page.text("Figures B.6 to B.8 need the scenario georgia-fixed-uv, which the config leaves out.")
        return
    labelled, hierarchy, finest = page_for(page, run), run.base.hierarchy, run.levels[0]
    over = f"averaged over {run.mapped} of {run.name}"
    # Larger counts have smaller probabilities, so the levels cannot share a scale.
    for level, name in enumerate(run.levels):
        panels = mean_panels(run, "cpo", level)
        scale = maps.linear_scale("Conditional predictive ordinate", *(panel.values for panel in panels))
        caption = f"Figure B.6. The CPO of each {name}, {over}. {map_error([run], 'cpo')}"
        labelled.figure(f"figure-B6-{name}", maps.map_grid(hierarchy, panels, scale, len(run.models)), caption)

    truths, estimates = [], []
    for effect in ("u", "v"):
        truths += mean_panels(run, f"true_{effect}", 0, f"True {effect}")[:1]
        panels = mean_panels(run, effect, 0, f"{{model}}, {effect}")
        if effect == "u" and run.has(MULTISCALE_MODELS[0], finest, "v") and panels:
            panels.insert(0, replace(panels[0], title="Model 1 has no county u", values=panels[0].values * np.nan))
        estimates += panels
    if truths:
        scale = maps.linear_scale("Effect on the log risk", *(panel.values for panel in truths), centred=True)
        caption = "Figure B.7. The simulated spatial (u) and unstructured (v) effects."
        labelled.figure("figure-B7", maps.map_grid(hierarchy, truths, scale), caption)
        caption = f"Figure B.8. Their posterior means, {over}, on the same scale. {map_error([run], 'u', 'v')}"
        labelled.figure("figure-B8", maps.map_grid(hierarchy, estimates, scale, len(run.models)), caption)
