"""The paper's Figures 1 to 5, which need no data: a 2 x 2 square of raised risk in the corner of a 16 x 16 grid."""

from math import isqrt
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from scipy.special import logit

from nestmap.detection.evidence import SplitModel
from nestmap.detection.tree import Tree
from nestmap.reporting import style
from nestmap.reporting.page import Page
from nestmap.studies.detection.landscapes import Landscape, quadtree

_RISKS = {1: "solid", 2: "dashed", 3: "dashdot", 4: "dotted"}


def draw_grid(axes: Axes, values: np.ndarray, **look: Any) -> Any:
    """Colour a square grid whose values are in row order from the top left."""
    side = isqrt(len(values))
    axes.set(xlim=(0, side), ylim=(side, 0), aspect="equal")
    axes.set_axis_off()
    return axes.pcolormesh(np.reshape(values, (side, side)), edgecolors="#999", linewidth=0.3, **look)


def _corner(risk: float = 3) -> tuple[Tree, np.ndarray, np.ndarray]:
    tree, landscape = Tree.from_hierarchy(quadtree()), Landscape(size=2, risk=risk)
    return tree, tree.totals(landscape.means), tree.totals(landscape.exposures)


def quadtree_diagram(page: Page) -> None:
    tree = Tree.from_hierarchy(quadtree(4))
    figure = style.new_figure(2.4)
    *grids, diagram = figure.subplots(1, 4, width_ratios=[1, 1, 1, 2])
    quadrant = np.where(tree.scales > 1, tree.parent, np.arange(tree.size))
    colours = np.array(["#cccccc", *style.PALETTE[:4]])
    for scale, axes in enumerate(grids):
        draw_grid(axes, quadrant[tree.at(scale)], cmap=ListedColormap(list(colours)), vmin=0, vmax=4)
        axes.set_title(f"j = {scale}")
    order = np.argsort(np.argsort(tree.parent[tree.leaves], kind="stable"))
    across = tree.totals(order) / tree.totals(np.ones(len(order)))
    diagram.plot([across, across[tree.parent]], [tree.scales, tree.scales[tree.parent]], color="#999", linewidth=0.8)
    diagram.scatter(across, tree.scales, c=colours[quadrant], zorder=3)
    diagram.set(ylim=(2.2, -0.2), title="The same areas as a tree")
    diagram.set_axis_off()
    page.figure(
        "figure-1-quadtree",
        figure,
        "After the paper's Figure 1. The first scales of a quadtree: each area splits in four.",
    )


def parameters(page: Page) -> None:
    tree, means, _ = _corner()
    shares = tree.shares(means)
    figure = style.new_figure(2.3)
    for scale, axes in enumerate(figure.subplots(1, tree.depth + 1)):
        areas = 1 + np.flatnonzero(tree.parent[1:] == tree.starts[scale - 1]) if scale else np.array([0])
        raised = means[areas] > 7 * 4 ** (tree.depth - scale)
        draw_grid(axes, raised, cmap="Oranges", vmin=0, vmax=3)
        for number, area in enumerate(areas):
            row, column = divmod(number, 2)
            label = f"μ = {means[area]:g}" + (f"\nω = {shares[area]:.3f}" if scale else "")
            axes.text(column + 0.5, row + 0.5, label, ha="center", va="center", size=8.5)
        axes.set_title(f"j = {scale}" + (", top left four" if scale > 1 else ""))
    caption = (
        "After the paper's Figure 2. Means μ and multiscale parameters ω when the top left 2 x 2 cells have "
        "mean 21 and the rest 7. Shaded areas hold raised cells. Where not shown, ω is 0.25."
    )
    page.figure("figure-2-parameters", figure, caption)

    figure = style.new_figure(2.6)
    grid = figure.subplots(1, tree.depth)
    for scale, axes in enumerate(grid[::-1]):
        mesh = draw_grid(axes, shares[tree.at(scale + 1)], cmap=style.RISK_COLOURS, norm=TwoSlopeNorm(0.25, 0, 0.5))
        axes.set_title(f"Splits of scale j = {scale}")
    figure.colorbar(mesh, ax=grid, label="Share of the parent, ω", shrink=0.8, ticks=[0, 0.25, 0.5])
    caption = "After the paper's Figure 3. The square is invisible within its parent, and fades in larger areas."
    page.figure("figure-3-shares", figure, caption)


def corner_log_bayes_factors(risk: float, concentrations: np.ndarray) -> np.ndarray:
    """For each concentration, the evidence at the top left node of each scale when the counts equal their means."""
    tree, means, expected = _corner(risk)
    models = (SplitModel.for_counts(tree, means, expected, concentration) for concentration in concentrations)
    return np.array([model.log_bayes_factors(means)[list(tree.starts[:-2])] for model in models])


def _curves(page: Page, name: str, across: np.ndarray, label: str, curves: dict[int, np.ndarray], caption: str) -> None:
    figure = style.new_figure(3)
    for scale, axes in enumerate(figure.subplots(1, 4)[::-1]):
        axes.axhline(0, color="#bbb", linewidth=0.8)
        lines = [
            axes.plot(across, curves[risk][:, scale], linestyle=_RISKS[risk], label=f"Risk {risk}")[0]
            for risk in _RISKS
        ]
        axes.set(title=f"j = {scale}", xlabel=label)
    axes.set_ylabel("Log posterior odds")
    figure.legend(handles=lines, loc="outside upper center", ncols=4)
    page.figure(name, figure, caption)


def sensitivity(page: Page) -> None:
    alphas, log_concentrations = np.linspace(0.005, 0.995, 100), np.linspace(-6, 8, 80)
    curves = {risk: corner_log_bayes_factors(risk, np.ones(1)) + logit(alphas)[:, None] for risk in _RISKS}
    caption = (
        "After the paper's Figure 4. The log odds of an uneven split at each scale's top left area, against its "
        "prior probability, with c = 1 and counts equal to their means. Each panel has its own vertical scale."
    )
    _curves(page, "figure-4-alpha", alphas, "alpha", curves, caption)
    curves = {risk: corner_log_bayes_factors(risk, np.exp(log_concentrations)) for risk in _RISKS}
    caption = "After the paper's Figure 5. The same against c, with alpha = 0.5. As c grows the hypotheses merge."
    _curves(page, "figure-5-concentration", log_concentrations, "Natural log of c", curves, caption)
