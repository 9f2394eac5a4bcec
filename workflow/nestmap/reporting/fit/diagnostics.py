"""The sections on whether a fit can be trusted: convergence, traces and checks against the data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nestmap.analyses import soundness
from nestmap.analyses.fit import FitResult
from nestmap.inference.convergence import LAPLACE, REAL_DATA
from nestmap.inference.laplace.checks import RULE as LAPLACE_RULE
from nestmap.inference.laplace.checks import points_behind
from nestmap.reporting import style
from nestmap.reporting.fit import statements
from nestmap.reporting.fit.areas import model_page
from nestmap.reporting.fit.parameters import estimates
from nestmap.reporting.fit.wording import noun
from nestmap.reporting.formatting import decimals, number, probability_text
from nestmap.reporting.page import Page

_MOST_TRACES = 9
_MORAN = {"moran_raw": "Moran's I before fitting", "moran_residual": "Moran's I of the residuals"}


def convergence(page: Page, result: FitResult) -> None:
    fits = result.convergence
    approximate = fits["sampler"] == LAPLACE
    if approximate.any():
        _approximations(page, result, fits[approximate])
    if not approximate.all():
        _chains(page, result, fits[~approximate])


def _folds(fits: pd.DataFrame) -> list[str]:
    return [f"{fit.folds - fit.unconverged_folds} of {fit.folds}" for fit in fits.itertuples()]


def _approximations(page: Page, result: FitResult, fits: pd.DataFrame) -> None:
    table = {
        "Model": fits["model"],
        "Passed": np.where(fits["converged"], "yes", "NO"),
        "Points": list(map(points_behind, fits["ess_bulk"], fits["attempts"])),
        "Effective size of the weights": fits["ess_bulk"].round(),
        "Pareto k": list(map(decimals, fits["pareto_k"])),
        "Skewness": list(map(decimals, fits["skewness"])),
    }
    if fits["folds"].any():
        table["Folds passed"] = _folds(fits)
    caption = (
        f"Checks of the Laplace approximation, which has no chains and so no R-hat. It must have {LAPLACE_RULE}. "
        "--engine mcmc gives the exact posterior."
    )
    model_page(page, result, *fits["model"]).table("approximation", pd.DataFrame(table), caption, values=fits)


def _chains(page: Page, result: FitResult, fits: pd.DataFrame) -> None:
    table = {
        "Model": fits["model"],
        "Converged": np.where(fits["converged"], "yes", "NO"),
        "Largest R-hat": [decimals(value, 3) for value in fits["rhat"]],
        "Least bulk ESS": fits["ess_bulk"].round(),
        "Least tail ESS": fits["ess_tail"].round(),
        "Divergences": fits["divergences"],
        "Sampler": fits["sampler"].str.upper(),
        "Attempts": fits["attempts"],
    }
    if fits["folds"].any():
        table["Folds converged"] = _folds(fits)
    caption = f"Convergence. Every parameter and every area's risk must reach {REAL_DATA}."
    model_page(page, result, *fits["model"]).table("convergence", pd.DataFrame(table), caption, values=fits)
    for fit in fits.dropna(subset="laplace_fault").itertuples() if "laplace_fault" in fits else ():
        page.text(f"The Laplace approximation of {fit.model} was set aside for MCMC, since {fit.laplace_fault}.")
    if fits["divergences"].any():
        page.text(
            "A divergent transition is a move that the sampler could not follow accurately, and rejected. A few among "
            "thousands of draws seldom change a map; many mean that the limits of intervals may be off."
        )


def _traced(result: FitResult, model: str) -> dict[str, np.ndarray]:
    """The draws of the parameters that are not mere functions of others; if many, of those that mixed worst."""
    if result.is_approximate(model):
        return {}
    rows, draws = estimates(result, model), result.parameter_draws.get(model, {})
    derived = (
        "variance_share_",
        "share_of_",
        "slope_per_sd_",
        "intercept_at_means",
        "zero_slope_per_sd_",
        "zero_intercept_at_m",
    )
    own = rows[~rows.index.str.startswith(derived)]
    worst = own["rhat"].fillna(np.inf).nlargest(_MOST_TRACES).index
    return {name: draws[name] for name in own.index if name in worst and name in draws}


def _grid(count: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = style.new_figure(rows * height + 0.4, min(style.WIDTH, 6 * columns))
    return figure, [figure.add_subplot(rows, columns, cell + 1) for cell in range(count)]


def traces(page: Page, result: FitResult, models: Sequence[str] | None = None) -> None:
    """A figure for each model; by default for the first, and for any that did not converge."""
    for model in models or dict.fromkeys([result.models[0], *statements.unconverged(result)]):
        if not (traced := _traced(result, model)):
            continue
        figure, cells = _grid(len(traced), 1.4)
        for axes, (name, draws) in zip(cells, traced.items(), strict=True):
            axes.plot(draws.T, lw=0.35, alpha=0.75)
            axes.set(title=name, xlim=(0, draws.shape[1]), xticks=[0, draws.shape[1]])
            axes.locator_params(axis="y", nbins=3)
        figure.suptitle(statements.model_label(result, model), fontweight="bold")
        caption = (
            f"Traces of {model}: value against kept draw, a colour for each chain. Sound chains form one even band."
        )
        model_page(page, result, model).figure(f"traces-{model}", figure, caption)


def interval_ratio(draws: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Brooks and Gelman's (1998) statistic for chains by draws, cut at each length and with the first half dropped.

    It is the width of the pooled central 80% interval over the mean width within chains.

    >>> interval_ratio(np.tile(np.arange(1000.0), (2, 1)), np.array([1000])).round(2).tolist()
    [1.0]
    """
    ratios = []
    for length in lengths:
        kept = draws[:, length // 2 : length]
        within = np.ptp(np.quantile(kept, (0.1, 0.9), axis=1), axis=0).mean()
        ratios.append(np.ptp(np.quantile(kept, (0.1, 0.9))) / within if within > 0 else np.nan)
    return np.array(ratios)


def brooks_gelman_rubin(page: Page, result: FitResult, models: Sequence[str] | None = None) -> None:
    traced = {model: found for model in models or result.models if (found := _traced(result, model))}
    if not traced:
        return
    figure, cells = _grid(len(traced), 2.7)
    for axes, (model, parameters) in zip(cells, traced.items(), strict=True):
        for name, draws in parameters.items():
            lengths = np.linspace(0, draws.shape[1], 21)[1:].astype(int)
            axes.plot(lengths, interval_ratio(draws, lengths), lw=1, label=name)
        axes.axhline(1, color="#222", lw=0.6)
        axes.set(title=statements.model_label(result, model), xlabel="Kept draws per chain", ylabel="Pooled / within")
        axes.set_ylim(min(0.95, axes.get_ylim()[0]), max(1.3, axes.get_ylim()[1]))
        axes.legend(fontsize=7, loc="upper right", labelspacing=0.2)
    caption = (
        "Brooks-Gelman-Rubin plots: the width of the 80% interval of all chains together over its mean width within "
        "chains, from the later half of the draws so far. It settles at 1 when the chains agree."
    )
    model_page(page, result, *traced).figure("brooks-gelman-rubin", figure, caption)


def _figure(value: float) -> str:
    return number(int(value) if value % 1 == 0 else value)


def _verdict(check: str, p_value: float, borderline: bool, failed: bool) -> str:
    if borderline:
        return "borderline"
    if check in _MORAN:
        alike = failed if check == "moran_residual" else p_value < soundness.SURPRISING
        unlike = "neighbours unlike" if p_value > 1 - soundness.SURPRISING else "no clear pattern"
        return "neighbours alike" if alike else unlike
    return f"FAILED: the model gives {'less' if p_value < 0.5 else 'more'}" if failed else "passed"


def _remedies(result: FitResult, model: str | None) -> str:
    """What to try after a failed check, among the models that these data allow."""
    if result.spec(model).likelihood == "binomial":
        return "Look for errors in the counts, and for strata whose areas differ in ways of their own."
    if result.periods:
        return "Look for errors in the counts. With more spread or zeros, try --likelihood negative-binomial."
    return (
        "With more zeros than the model gives, try --zero-inflated; with more spread or a larger extreme, try "
        "--likelihood negative-binomial. Look first for errors in the counts."
    )


def checks(page: Page, result: FitResult, model: str | None = None) -> None:
    """Posterior predictive checks and Moran's I."""
    name = result.spec(model).name
    page.text(statements.checks_statement(result, model), statements.moran_statement(result, model))
    if statements.failed_checks(result, model):
        page.text(_remedies(result, model))
    rows = soundness.judged_checks(result, model)
    titles = {check: text.removeprefix("the ") for check, text in soundness.CHECKS.items()} | _MORAN
    table = {
        "Level": [noun(result, level).heading for level in rows["level"]],
        "Feature": rows["check"].map(titles),
        "In the data": list(map(_figure, rows["observed"])),
        "95% range": [f"{_figure(row.lower)} to {_figure(row.upper)}" for row in rows.itertuples()],
        "P(as high)": list(map(probability_text, rows["p_value"])),
        "Result": list(map(_verdict, rows["check"], rows["p_value"], rows["borderline"], rows["failed"])),
    }
    caption = (
        f"Checks{statements.in_model(result, model)}. The range is that of data simulated from the fit or, for Moran's "
        "I, of no spatial pattern. The discrepancy is Freeman and Tukey's. Smoothing tends to leave neighbours' "
        "residuals unlike, which "
        "is no fault. The checks use the data twice, so passing them is weak evidence. A borderline result is "
        f"within Monte Carlo error of failing. A check fails when its tail probability is under "
        f"{soundness.FALSE_DOUBTS:g} over the number of checks."
    )
    if result.counts.at(0).suppressed.any():
        caption += " A suppressed count stands for the value in its range that is nearest to the simulated one."
    model_page(page, result, model).table(f"checks-{name}", pd.DataFrame(table), caption, values=rows)
