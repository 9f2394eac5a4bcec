"""Maps and charts of estimates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.detection.tree import ROOT
from nestmap.reporting import interactive, maps, style
from nestmap.reporting.estimates.record import HIDDEN, RATE, RATIO, Estimates
from nestmap.reporting.estimates.wording import facts, highest_first
from nestmap.reporting.places import area_labels

_MOST_NAMED, _MOST_PANELS = 60, 24


def _doubtful(rows: pd.DataFrame) -> np.ndarray:
    return np.asarray((rows["count_status"] == HIDDEN) | (rows["reliable"].eq(False) & rows["rate"].notna()))


def _hatching(each: Sequence[Estimates]) -> str:
    rows = pd.concat([own.rows for own in each])
    kinds = {"count hidden": (rows["count_status"] == HIDDEN).any(), "not reliable": rows["reliable"].eq(False).any()}
    return " or ".join(kind for kind, present in kinds.items() if present).capitalize()


def _scale(own: Estimates, column: str, rows: pd.DataFrame, when: str = "") -> maps.Scale:
    values = rows[column].to_numpy(float)
    return (
        maps.rate_scale(own.rate_label + when, values)
        if column == "rate"
        else maps.ratio_scale(own.ratio_label + when, values)
    )


def _leading(own: Estimates) -> str:
    return "rate" if own.rate_label.startswith("Age") else "ratio"


def first_map(own: Estimates) -> Figure:
    rows, column = own.areas(), _leading(own)
    scale, high = _scale(own, column, rows, own.when), (rows["verdict"] == "high").to_numpy()
    return maps.overview_map(
        own.hierarchy, rows[column].to_numpy(float), scale, high, "High", _doubtful(rows), _hatching([own])
    )


def _widest(each: Sequence[Estimates]) -> Estimates:
    return max(each, key=lambda own: own.hierarchy.finest.size)


def _on_the_map_of(widest: Estimates, own: Estimates, level: str) -> pd.DataFrame:
    rows = own.areas(level).set_index("id").reindex(widest.areas(level)["id"]).reset_index()
    return rows.fillna({"count_status": "no rows", "verdict": ""})


def side_by_side(each: Sequence[Estimates]) -> Figure:
    """The ratios of the first few, on one scale."""
    widest, each = _widest(each), each[:_MOST_PANELS]
    tables = [_on_the_map_of(widest, own, widest.levels[0]) for own in each]
    panels = [
        maps.Panel(own.label[:40], rows["ratio"].to_numpy(float), 0, _doubtful(rows))
        for own, rows in zip(each, tables, strict=True)
    ]
    hatching = _hatching(each) * any(_doubtful(rows).any() for rows in tables)
    return maps.map_grid(
        widest.hierarchy,
        panels,
        _scale(widest, "ratio", pd.concat(tables), widest.when),
        3 if len(each) in (5, 6, 9) else 4,
        hatching,
    )


def in_order(each: Sequence[Estimates]) -> Figure:
    """Each area's ratio with its interval, for data that have no map."""
    each = each[:_MOST_PANELS]
    most, columns = max(len(own.areas()) for own in each), min(len(each), 3)
    lines = -(-len(each) // columns)
    figure = style.new_figure(
        lines * (1.5 + 0.18 * most if most <= _MOST_NAMED else 5), min(5.5 * columns, style.WIDTH)
    )
    for position, own in enumerate(each, start=1):
        axes, rows = figure.add_subplot(lines, columns, position), own.areas()
        rows = highest_first(rows.assign(label=area_labels(rows)).dropna(subset="ratio"))[::-1]
        colours = [{"high": style.HIGH, "low": style.LOW}.get(verdict, style.PLAIN) for verdict in rows["verdict"]]
        axes.hlines(np.arange(len(rows)), rows[RATIO[1]], rows[RATIO[2]], colors=colours, linewidth=1)
        axes.scatter(rows["ratio"], np.arange(len(rows)), c=colours, s=10, zorder=3)
        axes.axvline(1, color="#222", linewidth=0.7)
        axes.set(title=own.label, xlabel=f"{own.ratio_label}{own.when}\n95% intervals; red is high and blue is low")
        named = rows["label"].str[:30] if most <= _MOST_NAMED else []
        axes.set_yticks(range(len(named)), named)
    return figure


def _series(rows: pd.DataFrame, column: str) -> list[np.ndarray]:
    names = RATE if column == "rate" else RATIO
    return [*rows[names].to_numpy(float).T, rows["unsmoothed_rate"].to_numpy(float)]


def _mapped_levels(own: Estimates, periods: int) -> dict[int, str]:
    names = own.hierarchy.level_names
    return {at: names[at] for at in interactive.shown_levels(own.hierarchy, periods) if names[at] in own.levels}


def map_of_one(own: Estimates) -> str | None:
    """An interactive map, if any level can have one."""
    periods, column = own.periods * bool(own.when), _leading(own)
    tables = {at: own.series(level) for at, level in _mapped_levels(own, len(periods)).items()}
    if not tables:
        return None
    levels = {
        at: interactive.MapLevel(rows, facts(own, rows), _series(rows, column), [_doubtful(rows)])
        for at, rows in tables.items()
    }
    shown, labels = pd.concat(tables.values()), {"rate": "Rate", "ratio": own.ratio_label}
    measures = {name: (labels[name], _scale(own, name, shown)) for name in dict.fromkeys([column, "ratio"])}
    region = _series(own.series(ROOT), column)
    timeline = interactive.Timeline(periods, len(periods), measures[column][1].label, region) if periods else None
    return interactive.document(own.hierarchy, levels, measures, "", timeline, _hatching([own]))


def switching_map(each: Sequence[Estimates]) -> str | None:
    """An interactive map with a choice of group. All have one scale, and show their last period."""
    widest, levels = _widest(each), {}
    for at, level in _mapped_levels(widest, len(each)).items():
        tables = [_on_the_map_of(widest, own, level) for own in each]
        captions = [
            [
                "; ".join(f"{heading}: {text}" for heading, text in zip(shown, texts, strict=True) if text)
                for texts in zip(*shown.values(), strict=True)
            ]
            for shown in map(facts, each, tables)
        ]
        ratios = {f"ratio {number}": rows["ratio"] for number, rows in enumerate(tables)}
        rows = widest.areas(level)[["id", "name"]].assign(**ratios)
        levels[at] = interactive.MapLevel(rows, {}, hatched=list(map(_doubtful, tables)), captions=captions)
    if not levels:
        return None
    scale = _scale(widest, "ratio", pd.concat([own.areas() for own in each]))
    measures = {f"ratio {number}": (own.label + own.when, scale) for number, own in enumerate(each)}
    return interactive.document(widest.hierarchy, levels, measures, "", hatching=_hatching(each))
