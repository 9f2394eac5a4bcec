"""One look for every figure."""

import re
from collections.abc import Iterable

import matplotlib as mpl
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH = 10.0
"""Inches: the width of a report's text column."""

RISK_COLOURS = "RdBu_r"
PROBABILITY_COLOURS = "rocket_r"
AMOUNT_COLOURS = "viridis"
RATE_COLOURS = "BuPu"
HIGH, LOW, PLAIN = "#b2182b", "#2166ac", "#8c8c8c"
NO_VALUE = "#bdbdbd"
PALETTE = sns.color_palette("colorblind").as_hex()


def use_style() -> None:
    sns.set_theme(context="notebook", style="ticks", palette=PALETTE, font_scale=0.85)
    mpl.rcParams.update(
        {
            "axes.spines.top": False,
            "axes.spines.right": False,
            # Each figure chooses its own layout, whatever the user's matplotlibrc says.
            "figure.autolayout": False,
            "figure.constrained_layout.use": False,
            "legend.frameon": False,
            "pdf.fonttype": 42,
            # A dollar sign in an area's name is a dollar sign.
            "text.parse_math": False,
        }
    )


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
    axis.set_major_formatter(mpl.ticker.FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(mpl.ticker.NullFormatter())
