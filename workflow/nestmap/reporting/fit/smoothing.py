"""Charts of the risks that need no map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from nestmap.analyses.fit import FitResult
from nestmap.reporting import style
from nestmap.reporting.estimates.figures import MOST_RANKED, draw_in_order
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.fit.areas import model_page
from nestmap.reporting.fit.wording import noun, when
from nestmap.reporting.maps import CROWDED
from nestmap.reporting.page import Page

_PLAIN, _RAW = style.PALETTE[0], style.PLAIN


def _row(result: FitResult) -> list[Axes]:
    figure = style.new_figure(3.6, min(style.WIDTH, 7 * len(result.levels)))
    return list(figure.subplots(1, len(result.levels), squeeze=False)[0])


def _show(page: Page, name: str, row: list[Axes], caption: str) -> None:
    figure = row[0].get_figure(root=True)
    assert figure is not None
    if (keys := row[0].get_legend_handles_labels())[0]:
        figure.legend(*keys, loc="outside lower center", ncols=2)
    page.figure(name, figure, caption)


def ranked_risks(page: Page, result: FitResult, model: str | None = None) -> None:
    row, own = _row(result), estimates_of(result, model)[0]
    for axes, level in zip(row, result.levels, strict=True):
        draw_in_order(axes, own, level, most_named=20)
        axes.set_title(noun(result, level).heading)
    caption = "Estimates and 95% intervals. Where intervals overlap widely, the order of the areas means little."
    if result.counts.hierarchy.finest.size > MOST_RANKED:
        caption += f" At most {MOST_RANKED:,} evenly spaced areas of a level are drawn."
    _show(model_page(page, result, model), "ranked-risks", row, caption)


def shrinkage(page: Page, result: FitResult, model: str | None = None) -> None:
    """Each area's SIR joined to its smoothed risk, against the cases expected there."""
    inflated = bool(result.spec(model).zero_inflated)
    smoothed, label = ("overall_mean", "Overall risk") if inflated else ("mean", "Smoothed risk")
    row = _row(result)
    for axes, level in zip(row, result.levels, strict=True):
        areas = result.areas(level, model).dropna(subset="sir")
        expected, raw, fitted = (areas[name].to_numpy(float) for name in ("expected", "sir", smoothed))
        crowded = len(areas) > CROWDED
        if not crowded:
            moves = np.column_stack([expected, raw, expected, fitted]).reshape(-1, 2, 2)
            axes.add_collection(LineCollection(list(moves), colors="#ccc", linewidths=0.6, zorder=1))
        size = 1.5 if crowded else 3.5
        axes.plot(expected, raw, "o", color=_RAW, mfc="none", ms=size, mew=0.6, label="Raw SIR", rasterized=crowded)
        axes.plot(expected, fitted, "o", color=_PLAIN, ms=size, mew=0, label=label, rasterized=crowded)
        axes.set(title=noun(result, level).heading + when(result), xlabel="Expected cases")
        if areas.empty:
            axes.text(0.5, 0.5, "No exact counts", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        else:
            axes.axhline(1, color="#222", lw=0.8)
            axes.set_xscale("log")
            style.plain_log_ticks(axes.xaxis)
            if raw.max() > 10:
                # A few tiny areas would otherwise flatten all the rest.
                axes.set_yscale("asinh")
                axes.set_yticks([tick for tick in (0, 1, 2, 5, 10, 30, 100, 1000) if tick <= raw.max()], minor=False)
                axes.yaxis.set_major_formatter("{x:,g}")
                axes.set_ylim(bottom=-0.1)
    row[0].set_ylabel("Cases relative to expected")
    caption = (
        "Raw against smoothed risks, for the areas with an exact count. The fewer cases are expected, the more of an "
        "SIR is chance, and the further the model moves it towards the area's neighbours."
    )
    _show(model_page(page, result, model), "raw-and-smoothed", row, caption)
