"""One look for every figure."""

import re
from collections.abc import Iterable

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

WIDTH = 10.0
"""Inches: the width of a report's text column."""

RISK_COLOURS = "RdBu_r"
PROBABILITY_COLOURS = "magma_r"
AMOUNT_COLOURS = "viridis"
RATE_COLOURS = "BuPu"
HIGH, LOW, PLAIN = "#b2182b", "#2166ac", "#8c8c8c"
NO_VALUE = "#bdbdbd"
PALETTE = [
    *("#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc"),
    *("#ca9161", "#fbafe4", "#949494", "#ece133", "#56b4e9"),
]
"""seaborn's palette for colour-blind readers. Importing seaborn itself would add half a second to every report."""

_INK = "#262626"
_TICKS = {"color": _INK, "labelsize": 9.35, "major.size": 6, "major.width": 1.25, "minor.size": 4, "minor.width": 1}


def use_style() -> None:
    mpl.rc("font", family="sans-serif", size=10.2, **{"sans-serif": ["Arial", "DejaVu Sans", "sans-serif"]})
    # A dollar sign in an area's name is a dollar sign.
    mpl.rc("text", color=_INK, parse_math=False)
    # Each figure chooses its own layout, whatever the user's matplotlibrc says.
    mpl.rc("figure", facecolor="white", autolayout=False)
    mpl.rc("figure.constrained_layout", use=False)
    mpl.rc("axes", facecolor="white", edgecolor=_INK, linewidth=1.25, grid=False, axisbelow=True)
    mpl.rc("axes", labelcolor=_INK, labelsize=10.2, titlesize=10.2, prop_cycle=cycler(color=PALETTE))
    mpl.rc("axes.spines", top=False, right=False)
    mpl.rc("xtick", direction="out", **_TICKS)
    mpl.rc("ytick", direction="out", **_TICKS)
    mpl.rc("grid", color="#cccccc", linewidth=1)
    mpl.rc("legend", fontsize=9.35, title_fontsize=10.2, frameon=False)
    mpl.rc("lines", linewidth=1.5, markersize=6, solid_capstyle="round")
    mpl.rc("patch", edgecolor="white", force_edgecolor=True)
    mpl.rc("pdf", fonttype=42)


def new_figure(height: float, width: float = WIDTH) -> Figure:
    """A figure that pyplot does not track, so that it is shown only where a page puts it."""
    use_style()
    return Figure(figsize=(width, height), layout="constrained")


def period_ticks(axes: Axes, periods: Iterable[str], room: int = 56) -> None:
    """Label as many periods as `room` characters allow. A remark, or the end of a long interval, gets its own line."""
    labels = [re.sub(r" (?=\()|(?<=[\w-]{7}/)", "\n", period) for period in periods]
    width = max(4, *(len(line) for label in labels for line in label.splitlines()))
    every = -(-len(labels) * width // room)
    axes.set_xticks(range(0, len(labels), every), labels[::every])


def plain_log_ticks(axis: mpl.axis.Axis) -> None:
    """Label a logarithmic axis with ordinary numbers."""
    low, high = sorted(axis.get_view_interval())
    steps = (1.0,) if high > 300 * low else (1.0, 2.0, 5.0) if high > 4 * low else (1, 1.25, 1.5, 2, 3, 4, 5, 6.5, 8)
    axis.set_major_locator(mpl.ticker.LogLocator(subs=steps) if high > 2 * low else mpl.ticker.MaxNLocator(5))
    axis.set_major_formatter(mpl.ticker.StrMethodFormatter("{x:,g}"))
    axis.set_minor_formatter(mpl.ticker.NullFormatter())
