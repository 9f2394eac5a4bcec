"""What leave-one-out says: which model to use, and which areas are out of line. Nothing here draws."""

from typing import Any

import numpy as np
import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.analyses.risk_tables import REGION
from nestmap.assessment.criteria import PARETO_LIMIT
from nestmap.errors import listing
from nestmap.reporting.fit.wording import area_labels, is_against_region, noun
from nestmap.reporting.formatting import decimals, joined, span

# A smaller difference is no reason to change models, whatever its standard error (Sivula and others 2020).
NEGLIGIBLE = 4
MOST_UNRELIABLE = 0.05


def _obstacle(result: FitResult, model: str) -> str:
    """Why a model's score cannot be compared, if it cannot."""
    spec, shapes = result.spec(model), result.series(model=model)["pareto_k"].dropna()
    if not result.convergence.set_index("model").loc[model, "converged"]:
        return "is poorly approximated" if result.is_approximate(model) else "did not converge"
    if spec.fitted == "all" and spec.inherited and len(result.levels) > 1:
        return "still sees each count in its parent's total"
    return "has too many high Pareto k" if (shapes > PARETO_LIMIT).mean() > MOST_UNRELIABLE else ""


def loo_scores(result: FitResult) -> pd.DataFrame:
    """Each model's summed log density of the finest counts, and its paired difference from the best ranked one's."""
    if "loo" not in result.risks:
        return pd.DataFrame()
    scores = pd.DataFrame({model: result.series(model=model)["loo"] for model in result.models}).dropna()
    obstacles = pd.Series({model: _obstacle(result, model) for model in result.models})
    totals = scores.sum()
    best = (totals[obstacles == ""] if (obstacles == "").any() else totals).idxmax()
    differences = scores.sub(scores[best], axis=0)
    columns = {"elpd_loo": totals, "best": best, "difference": differences.sum()}
    columns |= {"error": differences.std() * np.sqrt(len(scores)), "obstacle": obstacles}
    return pd.DataFrame(columns).rename_axis("model").reset_index()


def choice_statements(result: FitResult) -> list[str]:
    """Recommend the first model that the user named among those that predict about as well as the best."""
    if len(result.models) < 2 or (scores := loo_scores(result)).empty:
        return []
    ranked, unranked = scores[scores["obstacle"] == ""], scores[scores["obstacle"] != ""]
    lines = [
        f"Not ranked by leave-one-out: {joined(list(rows['model']))}, because {'each' if len(rows) > 1 else 'it'} "
        f"{reason}."
        for reason, rows in unranked.groupby("obstacle", sort=False)
    ]
    if len(ranked) < 2:
        fair = "" if result.periods or "held_out" in result.risks else " --cross-validate compares any models fairly."
        return [*lines, f"That leaves no two models to choose between by leave-one-out.{fair}"]
    worse = (ranked["difference"] < -2 * ranked["error"]) & (ranked["difference"] < -NEGLIGIBLE)
    chosen, best = ranked["model"][~worse].iloc[0], ranked["best"].iloc[0]
    if result.spec(best).outliers and len(result.outliers(chosen)):
        # A gain that comes from a few counts is never large beside its standard error.
        chosen = best

    def gaps(rows: pd.DataFrame) -> str:
        return joined([f"{row.model} ({row.difference:z.1f} ± {row.error:.1f})" for row in rows.itertuples()])

    why = "best" if chosen == best else f"about as well as the best, {best}"
    parts = [f"Use {chosen}. It predicts each count from the others {why}."]
    parts += [f"Not clearly worse: {gaps(rows)}."] if len(rows := ranked[~worse & (ranked["model"] != best)]) else []
    parts += [f"Clearly worse: {gaps(ranked[worse])}."] if worse.any() else []
    return [" ".join(parts), *lines]


def cell_labels(result: FitResult, cells: pd.DataFrame) -> list[str]:
    """The names of some rows of the finest `series`, with their periods."""
    labels = area_labels(result.areas())
    names = labels[cells.index % len(labels)]
    return (
        [f"{name} in {period}" for name, period in zip(names, cells["period"], strict=True)]
        if result.periods
        else list(names)
    )


def _described(label: str, cell: Any) -> str:
    cases = (
        f"{span(cell.count_lower, cell.count_upper, '{:,.0f}'.format)} {'case' if cell.count_upper == 1 else 'cases'}"
    )
    limits = "" if np.isnan(cell.loo_lower) else f", {cell.loo_lower:,.0f} to {cell.loo_upper:,.0f}"
    raw = f"SIR {decimals(cell.sir)}"
    if cell.compared_with == REGION:
        raw = f"{decimals(cell.unsmoothed_ratio)} times the region's risk without smoothing"
    sir = "" if np.isnan(cell.sir) else f"; {raw}"
    predicted = decimals(cell.loo_predicted, int(cell.loo_predicted < 10))
    return f"{label} ({cases} where {predicted} were predicted{limits}{sir})"


def outlier_statements(result: FitResult, model: str | None = None) -> list[str]:
    """Name the counts that are out of line, or say that none is. Without leave-one-out predictions, say nothing."""
    cells, found, spec = result.series(model=model), result.outliers(model), result.spec(model)
    if "loo_predicted" not in cells or cells["loo_predicted"].isna().all():
        return []
    if found.empty:
        return [f"No {noun(result).one}'s count is out of line with its neighbours'."]
    described = list(map(_described, cell_labels(result, found), found.itertuples()))
    named = f"Out of line with the other counts: {listing(described, 3)}."
    if spec.outliers:
        return [named]
    high = found["loo_as_high"] < found["loo_as_low"]
    bias = "understated" if high.all() else "understated if high and overstated if low" if high.any() else "overstated"
    can_follow = spec.likelihood == "poisson" and spec.fitted == "finest" and not spec.zero_inflated
    remedy = f", or use --model {spec.name}+outliers" if can_follow else ""
    raw = "that ratio" if is_against_region(result) else "its SIR"
    return [f"{named} Smoothing leaves such a count's risk {bias}: go by {raw}{remedy}."]


def gain_statements(result: Any) -> list[str]:
    """Say whether a joint model of several outcomes predicts each count from the others better than separate ones."""
    if not result.counts.outcomes or (cells := result.leave_one_out).empty:
        return []
    if cells["loo_separate"].isna().any() or not result.converged:
        return ["The joint model was not compared with separate ones, since a fit did not converge."]
    gains = cells["loo"] - cells["loo_separate"]
    gain, error, share = gains.sum(), gains.std() * np.sqrt(len(gains)), (cells["pareto_k"] > PARETO_LIMIT).mean()
    verdict = (
        "about as well as" if abs(gain) < max(2 * error, NEGLIGIBLE) else "better than" if gain > 0 else "worse than"
    )
    line = f"The joint model predicts {verdict} separate ones: {gain:+.1f} ± {error:.1f} by leave-one-out."
    if share > MOST_UNRELIABLE:
        line += f" That may flatter it, since {share:.0%} of the counts have a high Pareto k."
    return [line]


def gain_statement(result: Any) -> str:
    return " ".join(gain_statements(result))
