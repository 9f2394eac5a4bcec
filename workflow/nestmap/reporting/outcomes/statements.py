"""How several outcomes go together, in plain sentences. Nothing here draws."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from nestmap.assessment.criteria import PARETO_LIMIT
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting.fit.leave_one_out import MOST_UNRELIABLE, NEGLIGIBLE
from nestmap.reporting.formatting import interval, joined
from nestmap.reporting.places import area_labels, noun, when

if TYPE_CHECKING:
    from nestmap.analyses.fit import FitResult
    from nestmap.analyses.rates import RatesResult

Joint: TypeAlias = "FitResult | RatesResult"
_MOST_PAIRS = 3


def measure(result: Joint) -> str:
    return "age-adjusted rate" if result.command == "rates" else "risk"


def _first_model(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["model"] == table["model"].iloc[0]] if len(table) else table


def correlation_rows(result: Joint) -> pd.DataFrame:
    return _first_model(result.correlations)


def correlation_statements(result: Joint) -> list[str]:
    rows = correlation_rows(result)
    if rows.empty:
        return []
    finest = rows[rows["level"] == result.levels[0]].sort_values("correlation", key=np.abs, ascending=False)
    pairs = [
        f"{interval(row.correlation, row.lower, row.upper)} for {row.outcome_a} and {row.outcome_b}"
        + " (mostly the prior)" * row.mostly_prior
        for row in finest.head(_MOST_PAIRS).itertuples()
    ]
    lead = (
        "The strongest correlations"
        if len(finest) > _MOST_PAIRS
        else "The correlations"
        if len(finest) > 1
        else "The correlation"
    )
    lines = [f"{lead} between the maps of the {noun(result).many}: {joined(pairs)}."]
    if vague := [
        noun(result, str(level)).many for level, own in rows.groupby("level", sort=False) if own["mostly_prior"].all()
    ]:
        lines.append(
            f"The data say little of how the effects of {joined(vague)} are correlated: that is mostly the prior."
        )
    return lines


def high_in_all(result: Joint, level: str | None = None) -> pd.DataFrame:
    areas = result.areas(level)
    return areas[areas["high_in_all"] >= result.certainty].sort_values("high_in_all", ascending=False)


def high_in_all_statement(result: Joint) -> str:
    labels, found = area_labels(result.areas()), high_in_all(result)
    state = f"above the region's {measure(result)} in every outcome{when(result)}"
    if found.empty:
        return f"No {noun(result).one} is clearly {state}."
    verb = "is" if len(found) == 1 else "are"
    return f"{noun(result).counted(len(found))} {verb} {state}: {listing(labels[found.index], 5)}."


def disparities(result: Joint, outcome: str, level: str) -> pd.DataFrame:
    """One outcome's rows for a level, in the map's order and the last period."""
    rows = _first_model(result.disparities)
    rows = rows[(rows["outcome"] == outcome) & (rows["level"] == level)]
    return (rows[rows["period"] == result.counts.periods[-1]] if result.counts.periods else rows).reset_index(drop=True)


def wider(result: Joint, outcome: str, level: str) -> pd.DataFrame:
    """The areas whose ratio is clearly further from 1 than the region's, on the same side. The surest come first."""
    rows, above = disparities(result, outcome, level), disparities(result, outcome, ROOT)["ratio"][0] > 1
    rows = rows.assign(probability=rows["probability_above_region"] if above else 1 - rows["probability_above_region"])
    return rows[rows["probability"] >= result.certainty].sort_values("probability", ascending=False)


def compared_outcomes(result: Joint) -> list[str]:
    return list(dict.fromkeys(result.disparities.get("outcome", ())))


def disparity_statement(result: Joint, outcome: str) -> str:
    whole, found = disparities(result, outcome, ROOT).iloc[0], wider(result, outcome, result.levels[0])
    named = listing(area_labels(result.areas())[found.index], 5)
    where = f"{noun(result).counted(len(found))}: {named}" if len(found) else f"no {noun(result).one}"
    return (
        f"In the whole region{when(result)}, the {measure(result)} for {outcome} is "
        f"{interval(*whole[['ratio', 'lower', 'upper']])} times that for {whole['reference']}. The disparity is "
        f"clearly wider than that in {where}."
    )


def gain_statement(result: Joint) -> str:
    """Whether the joint model predicts each count from all the others better than separate models do."""
    cells = result.leave_one_out
    if cells["loo_separate"].isna().any() or not result.converged:
        return "The joint model was not compared with separate ones, since a fit did not converge."
    gains = cells["loo"] - cells["loo_separate"]
    gain, error = gains.sum(), gains.std() * np.sqrt(len(gains))
    verdict = (
        "about as well as" if abs(gain) < max(2 * error, NEGLIGIBLE) else "better than" if gain > 0 else "worse than"
    )
    share = (cells["pareto_k"] > PARETO_LIMIT).mean()
    doubt = f" That may flatter it, since {share:.0%} of the counts have a high Pareto k." * bool(
        share > MOST_UNRELIABLE
    )
    return f"The joint model predicts {verdict} separate ones: {gain:+.1f} ± {error:.1f} by leave-one-out.{doubt}"


def joint_statements(result: Joint) -> list[str]:
    """There are none for a single outcome, or without a model of them."""
    if not result.counts.outcomes or "high_in_all" not in result.areas():
        return []
    compared = (disparity_statement(result, outcome) for outcome in compared_outcomes(result))
    return [*correlation_statements(result), high_in_all_statement(result), *compared, gain_statement(result)]
