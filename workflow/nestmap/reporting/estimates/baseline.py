"""The figure and the section that set the later periods against their baseline."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.detection.tree import ROOT
from nestmap.reporting import maps, style
from nestmap.reporting.estimates import baseline_sentences as said
from nestmap.reporting.estimates.record import BASELINE, EXCESS, Estimates
from nestmap.reporting.estimates.wording import case_intervals, cases_text
from nestmap.reporting.page import MOST_AREA_ROWS, Page
from nestmap.reporting.region_name import capitalised
from nestmap.reporting.scan.summary import p_text

_MOST_DOTTED = 80


def band_caption(own: Estimates) -> str:
    return f"{capitalised(own.region.whole_possessive)} cases, against the baseline that the earlier periods give."


def band_figure(own: Estimates) -> Figure:
    """The region's counts over the baseline and its 95% limits, before the baseline's end and after."""
    earlier, later = own.series(ROOT, "baseline"), said.later_rows(own)
    rows, figure = pd.concat([earlier, later], ignore_index=True), style.new_figure(3.8)
    axes, steps, cases = figure.subplots(), np.arange(len(rows)), rows["cases"].to_numpy(float)
    baseline, lower, upper = rows[BASELINE].to_numpy(float).T
    axes.fill_between(steps, lower, upper, color=style.LOW, alpha=0.2, lw=0, label="95% limits of a usual count")
    axes.plot(steps, baseline, color=style.LOW, label="Baseline")
    axes.plot(steps, cases, "o-" if len(rows) <= _MOST_DOTTED else "-", color="#222", lw=0.8, ms=3, label="Observed")
    marks = {
        "Unusual": (rows["unusual"].eq(True), "o", style.HIGH),
        "Not learnt from": (rows["used"].eq(False) & rows["cases"].notna(), "x", "#555"),
    }
    for label, (chosen, marker, colour) in marks.items():
        if chosen.any():
            axes.plot(steps[chosen], cases[chosen], marker, color=colour, ms=6, label=label)
    axes.axvline(len(earlier) - 0.5, color="#555", ls="--", lw=0.8, label="End of the baseline")
    # Limits that soar would flatten the counts.
    bottom, top = axes.get_ylim()
    axes.set(ylabel="Cases", ylim=(max(bottom, 0), min(top, 2 * np.nanmax([*cases, *baseline, 2]))))
    style.period_ticks(axes, rows["period"])
    figure.legend(loc="outside lower center", ncols=6)
    return figure


def _table(rows: pd.DataFrame, **first: list[str]) -> pd.DataFrame:
    table = {
        **first,
        "Cases": cases_text(rows),
        "Baseline (95%)": case_intervals(rows, BASELINE),
        "Excess (95%)": case_intervals(rows, EXCESS),
        "P(as many)": ["–" if pd.isna(value) else p_text(value) for value in rows["p_value"]],
        "Unusual": list(np.select([rows["p_value"].isna(), rows["unusual"].eq(True)], ["–", "yes"], "no")),
    }
    return pd.DataFrame(table)


def _excess_map(page: Page, own: Estimates, when: str) -> None:
    rows = said.total_rows(own, own.hierarchy.finest.name)
    if own.hierarchy.polygons is None or rows["excess"].isna().all():
        return
    values = rows["excess"].to_numpy(float)
    panel = maps.Panel("", values, 0, None, rows["unusual"].eq(True).to_numpy())
    scale = maps.linear_scale("Cases above the baseline", values, centred=True)
    figure = maps.map_grid(own.hierarchy, [panel], scale, 1, "", maps.SMALL_WIDTH, "Unusually high")
    page.figure("excess", figure, f"Each area's excess {when}. Populous areas have the larger ones, on either side.")


def _of_level(page: Page, own: Estimates, level: str, when: str) -> None:
    found = said.unusual(said.later_rows(own, level))
    if len(found):
        table = _table(found, Area=own.labels(found), Period=list(found["period"]))
        caption = own.by_level(level, "the counts that are unusual, the least probable first.")
        page.table(f"unusual-{level}", table, caption, values=own.values(found), most_rows=MOST_AREA_ROWS)
    totals = said.total_rows(own, level).sort_values("p_value", kind="stable")
    page.table(
        f"excess-{level}",
        _table(totals, Area=own.labels(totals)),
        own.by_level(level, f"each area's total {when}, the least probable first."),
        values=own.values(totals),
        most_rows=MOST_AREA_ROWS,
        heading_rows=_table(said.total_rows(own), Area=[own.region.label]),
    )


def section(page: Page, own: Estimates) -> None:
    if "excess" not in own.tables:
        return
    rows, levels = said.later_rows(own), said.compared_levels(own)
    when = said.span_of(own, list(rows.loc[rows["in_total"].eq(True), "period"]) or list(rows["period"]))
    page.heading("Against the baseline", 2)
    page.text(said.method(own), said.RULE)
    page.bullets(said.area_alarms(own, level, 5) for level in levels)
    caption = f"{capitalised(own.region.whole_possessive)} cases in each later period. excess.csv has every area's."
    page.table("excess-region", _table(rows, Period=list(rows["period"])), caption, values=own.values(rows))
    if levels:
        _excess_map(page, own, when)
    for level in levels:
        _of_level(page, own, level, when)
