"""The maps and charts that show one period's estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nestmap.aliases import moved_from
from nestmap.reporting import maps, style
from nestmap.reporting.estimates.record import HIDDEN, RATIO, Estimates
from nestmap.reporting.estimates.wording import highest_first

MOST_RANKED = 3000
_MOST_NAMED, _MOST_PANELS = 60, 24


def doubtful(rows: pd.DataFrame) -> np.ndarray:
    """Which areas a map hatches, because their count is hidden or their rate is not reliable."""
    return np.asarray((rows["count_status"] == HIDDEN) | (rows["reliable"].eq(False) & rows["rate"].notna()))


def hatching(each: Sequence[Estimates]) -> str:
    """What the hatching means on the maps of these estimates."""
    kinds = {
        "count hidden": any((own.rows["count_status"] == HIDDEN).any() for own in each),
        "not reliable": any(own.rows["reliable"].eq(False).any() for own in each),
    }
    return " or ".join(kind for kind, present in kinds.items() if present).capitalize()


def colours(own: Estimates, column: str, rows: pd.DataFrame, when: str = "") -> maps.Scale:
    """The colour scale of some rows' `rate` or `ratio`."""
    values = rows[column].to_numpy(float)
    if column == "rate":
        return maps.rate_scale(own.rate_label + when, values)
    return maps.ratio_scale(own.ratio_label + when, values)


def has_map(own: Estimates, level: str | None = None) -> bool:
    """Whether a level has polygons, and something to show on them. A crosswalk's regions have none."""
    is_drawn = own.hierarchy.polygons is not None and (level or own.levels[0]) in own.hierarchy.level_names
    return is_drawn and (own.has("rate") or own.has("ratio"))


def _outline(own: Estimates) -> str:
    return (own.state or "{side}").format(side="high", clusters="a cluster").capitalize()


def _panel(own: Estimates, rows: pd.DataFrame, column: str, title: str, level: str) -> maps.Panel:
    high = (rows["verdict"] == "high").to_numpy()
    return maps.Panel(title, rows[column].to_numpy(float), own.hierarchy.position(level), doubtful(rows), high)


def first_map(own: Estimates, level: str | None = None, axes: Axes | None = None) -> Any:
    """Map one level's rates or ratios, with the high areas outlined. The figure is new unless `axes` are given."""
    rows, column = own.areas(level), "rate" if own.maps_rates else "ratio"
    panel, scale = _panel(own, rows, column, "", level or own.levels[0]), colours(own, column, rows, own.when)
    if axes is None:
        return maps.map_grid(own.hierarchy, [panel], scale, 1, hatching([own]), maps.SMALL_WIDTH, _outline(own))
    maps.map_into(axes, own.hierarchy, panel, scale, hatching([own]), _outline(own))
    return axes.get_figure(root=True)


def widest(each: Sequence[Estimates]) -> Estimates:
    """The estimates that have the most areas, on whose map the others are drawn."""
    return max(each, key=lambda own: own.hierarchy.finest.size)


def on_the_map_of(base: Estimates, own: Estimates, level: str, period: str | None = None) -> pd.DataFrame:
    """A level's rows in a period, by default the one that is shown, for each area of the `base`."""
    rows = own.series(level)
    rows = rows[rows["period"] == (period or own.period or own.periods[-1])]
    rows = rows.set_index("id").reindex(base.areas(level)["id"]).reset_index()
    absent = {"count_status": "no rows", "verdict": ""}
    # A column that is all empty holds numbers, which later versions of pandas will not fill with text.
    return rows.astype({name: object for name in absent if name in rows}).fillna(absent)


def common_colours(each: Sequence[Estimates], rows: pd.DataFrame, dated: bool = True) -> maps.Scale:
    """One scale for the ratios of several groups. Its label names a baseline or a period only if all have it."""
    labels, periods = {own.ratio_label for own in each}, {own.when for own in each}
    label = labels.pop() if len(labels) == 1 else "Ratio to each group's own baseline"
    return maps.ratio_scale(
        label + (periods.pop() if dated and len(periods) == 1 else ""), rows["ratio"].to_numpy(float)
    )


def side_by_side(each: Sequence[Estimates], level: str | None = None) -> Figure:
    """Map the ratios of the first few groups or outcomes on one scale."""
    base, each = widest(each), each[:_MOST_PANELS]
    level, same_period = level or base.levels[0], len({own.when for own in each}) == 1
    tables = [on_the_map_of(base, own, level) for own in each]
    panels = [
        _panel(base, rows, "ratio", own.label[:40] + ("" if same_period else own.when), level)
        for own, rows in zip(each, tables, strict=True)
    ]
    scale, columns = common_colours(each, pd.concat(tables)), 3 if len(each) in (5, 6, 9) else 4
    return maps.map_grid(base.hierarchy, panels, scale, columns, hatching(each), outline=_outline(base))


def draw_in_order(axes: Axes, own: Estimates, level: str | None = None, most_named: int = _MOST_NAMED) -> None:
    """Draw each area's ratio with its interval, lowest at the bottom. Of very many areas, only some are drawn."""
    rows = highest_first(own.areas(level).dropna(subset="ratio"))[::-1]
    rows = rows.iloc[:: max(1, -(-len(rows) // MOST_RANKED))]
    shades = [{"high": style.HIGH, "low": style.LOW}.get(verdict, style.PLAIN) for verdict in rows["verdict"]]
    places, crowded = np.arange(len(rows)), len(rows) > maps.CROWDED
    axes.hlines(places, rows[RATIO[1]], rows[RATIO[2]], colors=shades, linewidth=1, alpha=0.5, rasterized=crowded)
    axes.scatter(rows["ratio"], places, c=shades, s=10, zorder=3, rasterized=crowded)
    axes.axvline(float(own.bounds[0]), color="#222", linewidth=0.7)
    axes.set(title=own.label, xlabel=f"{own.ratio_label}{own.when}\n95% intervals; red is high and blue is low")
    if len(rows) and (rows[RATIO[1]] > 0).all():
        axes.set_xscale("log")
        style.plain_log_ticks(axes.xaxis)
    named = [label[:30] for label in own.labels(rows)] if len(rows) <= most_named else []
    axes.set_yticks(range(len(named)), named)


def in_order(each: Sequence[Estimates], level: str | None = None) -> Figure:
    """The ratios of areas that have no map, with a panel for each of the first few groups or outcomes."""
    each = each[:_MOST_PANELS]
    most, columns = max(len(own.areas(level)) for own in each), min(len(each), 3)
    lines, height = -(-len(each) // columns), 1.5 + 0.18 * most if most <= _MOST_NAMED else 5
    figure = style.new_figure(lines * height, min(5.5 * columns, style.WIDTH))
    for position, own in enumerate(each, start=1):
        draw_in_order(figure.add_subplot(lines, columns, position), own, level)
    return figure


def first_figure(each: Sequence[Estimates], level: str | None = None) -> Figure | None:
    """The figure that opens a report: a map if there can be one, and else the ratios in order, if there are any."""
    if any(has_map(own, level) for own in each):
        return first_map(each[0], level) if len(each) == 1 else side_by_side(each, level)
    return in_order(each, level) if any(own.has("ratio") for own in each) else None


__getattr__ = moved_from(__name__)
