"""The section on the SIRs of all the periods together, and the figure that opens the report of a single area."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import gammaln, xlogy

from nestmap.reporting import style
from nestmap.reporting.estimates.baseline_sentences import amount
from nestmap.reporting.estimates.record import RATIO, Estimates
from nestmap.reporting.estimates.wording import VERDICT, cases_text, verdicts_in_words, with_limits
from nestmap.reporting.formatting import decimals
from nestmap.reporting.page import MOST_AREA_ROWS, Page

CHANCE_CAPTION = "The numbers of cases that chance would give at the reference rates, and the number that there were."
_MOST_BARS = 150


def chance_figure(own: Estimates) -> Figure | None:
    """The Poisson probabilities of a single area's count, with those that would be called high."""
    if pd.isna((row := own.series(table="sirs").iloc[0])["ratio_lower"]):
        return None
    mean, figure = row["expected"], style.new_figure(3.6, 6)
    first, last = max(int(mean - 4.5 * mean**0.5), 0), int(mean + 4.5 * mean**0.5) + 3
    cases = np.arange(first, last + 1, step := (last - first) // _MOST_BARS + 1)
    chances, axes = 100 * np.exp(xlogy(cases, mean) - mean - gammaln(cases + 1)), figure.subplots()
    high = cases >= row["cases_for_high"]
    for label, part, colour in (("Would not be called high", ~high, style.PLAIN), ("Would be", high, style.HIGH)):
        axes.bar(cases[part], chances[part], 0.85 * step, color=colour, lw=0, label=label)
    if pd.notna(row["cases"]):
        axes.axvline(row["cases"], color="#222", ls="--", lw=1.2, label=f"Observed: {row['cases']:,.0f}")
    axes.set(xlabel=f"Cases, where {amount(mean)} are expected", ylabel="Probability, per cent")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def section(page: Page, own: Estimates) -> None:
    if "sirs" not in own.tables:
        return
    page.heading("Cases against those expected", 2)
    page.text(own.compared)
    for level in own.hierarchy.level_names:
        rows = own.series(level, "sirs").sort_values("ratio", ascending=False, kind="stable")
        table = {
            "Area": own.labels(rows),
            "Cases": cases_text(rows),
            "Expected": ["–" if pd.isna(cases) else amount(cases) for cases in rows["expected"]],
            "Cases over expected cases (95%)": with_limits(rows, RATIO, 2),
            VERDICT: verdicts_in_words(own, rows),
            "Detectable SIR": list(map(decimals, rows["detectable_ratio"])),
        }
        caption = (
            f"each area's SIR{own.study_span}, with exact limits. The detectable SIR is the true one at which the area "
            "would be called high four times in five."
        )
        if own.series(table="sirs")["expected"].eq(0).any():
            caption += " A larger area leaves out its parts that have no count."
        caption = own.by_level(level, caption)
        page.table(f"sirs-{level}", pd.DataFrame(table), caption, values=own.values(rows), most_rows=MOST_AREA_ROWS)
