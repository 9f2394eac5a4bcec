"""Choropleth maps, drawn in grids that share one colour scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import geopandas as gpd
import matplotlib as mpl
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path

from nestmap.geography.hierarchy import Hierarchy
from nestmap.reporting import style
from nestmap.reporting.insets import with_insets

# Beyond this many areas, borders would hide the colours and vector files would be huge.
CROWDED = 1500
# Beyond this many, an area is about a pixel wide.
SPECKS = 20_000
SMALL_WIDTH = 5.5
_SPARSE = 60
_OUTLINE = "#000"


@dataclass(frozen=True)
class Panel:
    """One map: a value for each area of a level (NaN is grey). `hatched` and `outlined` are masks of areas."""

    title: str
    values: np.ndarray
    level: int = 0
    hatched: np.ndarray | None = None
    outlined: np.ndarray | None = None

    @property
    def has_outlines(self) -> bool:
        """Outlines on most of the areas, or on areas as small as their line, would only hide the colours."""
        return self.outlined is not None and 0 < self.outlined.mean() <= 0.5 and len(self.values) <= SPECKS


@dataclass(frozen=True)
class Scale:
    """A colour scale with its legend. Values beyond it take the end colours."""

    label: str
    norm: Normalize
    colours: Any
    ticks: Sequence[float] | None = None

    @property
    def classed(self) -> bool:
        return isinstance(self.norm, BoundaryNorm)

    @property
    def tick_labels(self) -> list[str]:
        return [f"{round(tick, 4 if self.classed else 2):g}" for tick in (() if self.ticks is None else self.ticks)]

    def fills(self, values: np.ndarray) -> np.ndarray:
        """The RGBA colour of each value."""
        clipped = np.clip(np.asarray(values, dtype=float), self.norm.vmin, self.norm.vmax)
        fills = mpl.cm.ScalarMappable(self.norm, self.colours).to_rgba(clipped)
        fills[np.isnan(clipped)] = mpl.colors.to_rgba(style.NO_VALUE)
        return fills


def ratio_scale(label: str, *values: np.ndarray, quantile: float = 0.99) -> Scale:
    """A logarithmic scale, symmetric about 1, that holds nearly all the values."""
    pooled = np.concatenate([np.ravel(part) for part in values])
    distances = np.abs(np.log(pooled[np.isfinite(pooled) & (pooled > 0)]))
    needed = np.exp(np.quantile(distances, quantile)) if distances.size else 2
    middle, top = next(
        (pair for pair in ((1.05, 1.1), (1.1, 1.25), (1.25, 1.5), (1.5, 2), (2, 3), (2, 5)) if pair[1] >= needed),
        (3, 10),
    )
    return Scale(label, LogNorm(1 / top, top), style.RISK_COLOURS, [1 / top, 1 / middle, 1, middle, top])


def probability_scale(label: str) -> Scale:
    return Scale(label, Normalize(0, 1), style.PROBABILITY_COLOURS, [0, 0.2, 0.4, 0.6, 0.8, 1])


def exceedance_scale(label: str = "Probability that the relative risk exceeds 1", certainty: float = 0.95) -> Scale:
    """Five classes, the top one starting at `certainty`."""
    likely = 0.8 if certainty > 0.8 else (0.5 + certainty) / 2
    bounds = [0, 1 - certainty, 1 - likely, likely, certainty, 1]
    colours = mpl.colors.ListedColormap([style.LOW, "#92c5de", "#f7f7f7", "#f4a582", style.HIGH])
    return Scale(label, BoundaryNorm(bounds, 5, clip=True), colours, bounds)


def linear_scale(label: str, *values: np.ndarray, centred: bool = False) -> Scale:
    """A scale that spans the values; `centred` makes it symmetric about 0."""
    pooled = np.concatenate([np.ravel(part) for part in values])
    finite = pooled[np.isfinite(pooled)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    if centred:
        return Scale(label, Normalize(-max(-low, high), max(-low, high)), style.RISK_COLOURS)
    return Scale(label, Normalize(low, high), style.AMOUNT_COLOURS)


def rate_scale(label: str, values: np.ndarray) -> Scale:
    """Light to dark between round numbers that hold nearly all the values."""
    low, high = np.nanquantile(values, (0.01, 0.99)) if np.isfinite(values).any() else (0, 1)
    # On a narrower scale, trifling differences would look stark.
    middle = (low + high) / 2
    ticks = mpl.ticker.MaxNLocator(5).tick_values(min(low, 0.8 * middle), max(high, 1.2 * middle, 1e-3))
    return Scale(label, Normalize(ticks[0], ticks[-1]), style.RATE_COLOURS, list(ticks))


@lru_cache(maxsize=16)
def flat_shapes(hierarchy: Hierarchy, level: int) -> gpd.GeoSeries:
    """A level's polygons on a plane where north is up and shapes look right."""
    shapes = hierarchy.shapes(level).geometry
    if (national := with_insets(shapes)) is not None:
        return national
    if shapes.crs is not None and shapes.crs.is_geographic:
        west, south, east, north = shapes.total_bounds
        if east - west > 180:
            # The region straddles the date line, so its middle is on the far side.
            longitudes = shapely.get_coordinates(shapes.to_numpy())[:, 0] % 360
            west, east = (longitudes.min(), longitudes.max()) if np.ptp(longitudes) < 180 else (west, east)
        shapes = shapes.to_crs(f"+proj=laea +lat_0={(south + north) / 2} +lon_0={(west + east) / 2}")
    return shapes


@lru_cache(maxsize=16)
def _paths(hierarchy: Hierarchy, level: int) -> list[Path]:
    # Opposite windings make holes show as holes.
    shapes = shapely.orient_polygons(flat_shapes(hierarchy, level).to_numpy())
    rings = shapely.get_rings(shapely.get_parts(shapes))
    points, lengths = shapely.get_coordinates(rings), shapely.get_num_coordinates(rings)
    codes, ends = np.full(len(points), Path.LINETO), lengths.cumsum()
    codes[ends - lengths], codes[ends - 1] = Path.MOVETO, Path.CLOSEPOLY
    cuts = shapely.get_num_coordinates(shapes).cumsum()[:-1]
    return list(map(Path, np.split(points, cuts), np.split(codes, cuts)))


@lru_cache(maxsize=16)
def _bounds(hierarchy: Hierarchy) -> np.ndarray:
    return flat_shapes(hierarchy, 0).total_bounds


def draw_areas(axes: Axes, hierarchy: Hierarchy, level: int, mask: np.ndarray | None = None, **look: Any) -> None:
    """Draw the areas of a level, or those in `mask`; `look` goes to matplotlib's collection."""
    paths = _paths(hierarchy, level)
    chosen = paths if mask is None else [paths[position] for position in np.flatnonzero(mask)]
    axes.add_collection(PathCollection(chosen, rasterized=len(paths) > CROWDED, **look), autolim=False)
    west, south, east, north = _bounds(hierarchy)
    margin = 0.01 * max(east - west, north - south)
    axes.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin), aspect="equal")
    axes.set_axis_off()


def draw_panel(axes: Axes, hierarchy: Hierarchy, panel: Panel, scale: Scale) -> None:
    """Colour one map, with the next coarser level's borders over it."""
    fills = scale.fills(panel.values)
    crowded = len(fills) > CROWDED
    edges, width = (fills, 0.2) if crowded else ("#777", 0.2) if len(fills) > _SPARSE else ("#444", 0.4)
    draw_areas(axes, hierarchy, panel.level, facecolors=fills, edgecolors=edges, linewidths=width)
    if panel.hatched is not None:
        draw_areas(
            axes,
            hierarchy,
            panel.level,
            panel.hatched,
            facecolors="none",
            edgecolors="#222",
            linewidths=0,
            hatch="////",
        )
    if panel.level + 1 < len(hierarchy.levels):
        width = 0.1 if hierarchy.levels[panel.level + 1].size > CROWDED else 0.5
        draw_areas(axes, hierarchy, panel.level + 1, facecolors="none", edgecolors="#222", linewidths=width)
    if panel.has_outlines:
        look = {"facecolors": "none", "edgecolors": _OUTLINE, "linewidths": 0.35 if crowded else 1.3}
        draw_areas(axes, hierarchy, panel.level, panel.outlined, **look)
    axes.set_title(panel.title)


def _keys(panels: Sequence[Panel], hatching: str | None, outline: str) -> list[Patch]:
    keys = []
    if any(panel.has_outlines for panel in panels):
        keys.append(Patch(facecolor="none", edgecolor=_OUTLINE, linewidth=1.5, label=outline))
    if any(np.isnan(np.asarray(panel.values, dtype=float)).any() for panel in panels):
        keys.append(Patch(facecolor=style.NO_VALUE, label="No value"))
    if hatching and any(panel.hatched is not None and panel.hatched.any() for panel in panels):
        keys.append(Patch(facecolor="none", edgecolor="#222", hatch="////", label=hatching))
    return keys


def _colour_bar(figure: Any, axes: Any, panels: Sequence[Panel], scale: Scale, shrink: float) -> None:
    values = np.concatenate([np.asarray(panel.values, dtype=float) for panel in panels])
    below, above = bool((values < scale.norm.vmin).any()), bool((values > scale.norm.vmax).any())
    bar = figure.colorbar(
        mpl.cm.ScalarMappable(scale.norm, scale.colours),
        ax=axes,
        location="bottom",
        shrink=shrink,
        aspect=35,
        pad=0.02,
        label=scale.label,
        extend=("neither", "min", "max", "both")[below + 2 * above],
    )
    if scale.ticks is not None:
        bar.set_ticks(scale.ticks, labels=scale.tick_labels)
        bar.minorticks_off()


def map_into(axes: Axes, hierarchy: Hierarchy, panel: Panel, scale: Scale, hatching: str, outline: str) -> None:
    """Draw one map with its colour bar and its key into axes that the caller made."""
    draw_panel(axes, hierarchy, panel, scale)
    _colour_bar(axes.figure, axes, [panel], scale, 0.9)
    if keys := _keys([panel], hatching, outline):
        axes.legend(handles=keys, fontsize="small")


def map_grid(
    hierarchy: Hierarchy,
    panels: Sequence[Panel],
    scale: Scale,
    columns: int = 4,
    hatching: str | None = None,
    width: float = style.WIDTH,
    outline: str = "",
) -> Figure:
    """Maps in rows of `columns`, with one colour bar. `hatching` and `outline` say what those marks mean."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    west, south, east, north = _bounds(hierarchy)
    shape = float(np.clip((north - south) / (east - west), 0.3, 2))
    panel_width = min(width / columns, 0.55 * max(width, 8) / shape)
    figure = style.new_figure(
        rows * (panel_width * shape + 0.35) + 0.8, max(panel_width * columns, min(0.7 * width, 6))
    )
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    for axes, panel in zip(grid.flat, panels, strict=False):
        draw_panel(axes, hierarchy, panel, scale)
    _colour_bar(figure, grid, panels, scale, 4.5 / figure.get_figwidth())
    if keys := _keys(panels, hatching, outline):
        figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def overview_map(
    hierarchy: Hierarchy,
    values: np.ndarray,
    scale: Scale,
    marked: np.ndarray,
    mark: str,
    hatched: np.ndarray | None = None,
    hatching: str = "",
) -> Figure:
    """The finest areas on one small map, whose lettering stays legible on a phone. Those `marked` are outlined."""
    return map_grid(hierarchy, [Panel("", values, 0, hatched, marked)], scale, 1, hatching, SMALL_WIDTH, mark)
