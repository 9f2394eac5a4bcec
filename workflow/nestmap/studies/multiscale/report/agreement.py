"""Each published figure against ours, by one rule."""

from decimal import Decimal

import numpy as np
import pandas as pd

from nestmap.studies.multiscale.published import multiscale_simulation
from nestmap.studies.reporting.runs import PAPER_REPLICATES, Runs

ERRORS, SHARE = 2, 0.06
AGREES, DIFFERS, NOT_COMPARED = "agrees", "differs", "not compared"
KNOWN, UNKNOWN_SURFACE = "differs, known not to reproduce", "differs, on another surface"

RULE = (
    f"A figure agrees if ours is within the larger of {SHARE:.0%} of it and {ERRORS} standard errors of the "
    "difference, plus half a unit of its last printed digit. That standard error joins our Monte Carlo error with the "
    f"paper's, taken as our spread over {PAPER_REPLICATES} replicates. The paper does not define its MSE, so an MSE "
    "agrees if either of ours does: the squared error of the posterior mean, or the posterior mean of the squared "
    "error. Where a scenario keeps one true surface for all replicates, the paper's surface is unknown and agreement "
    "cannot be expected. Otherwise only a note that starts “Not reproducible” excuses a difference; a suspected "
    "misprint does not. Run times are not compared."
)


def tolerance(printed: str, error: float, replicates: int) -> float:
    """How far our mean of `replicates`, with Monte Carlo error `error`, may be from a printed figure.

    >>> round(tolerance("100.0", 0.1, 200), 2), round(tolerance("0.01", 0.1, 200), 3)
    (6.05, 0.288)
    """
    rounding = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    joint = np.nan_to_num(error) * np.sqrt(1 + replicates / PAPER_REPLICATES)
    return float(max(ERRORS * joint, SHARE * abs(float(printed))) + rounding)


def compare(runs: Runs, published: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row for each published figure. The `posterior_` columns hold the second reading of an MSE."""
    figures = multiscale_simulation() if published is None else published
    rows = []
    for figure in figures.to_dict("records"):
        run, printed = runs.get(figure["scenario"]), figure["printed"]
        row = {key: figure[key] for key in ("table", "scenario", "model", "level", "criterion")}
        row |= {"published": figure["value"], "printed": printed}
        agreed = []
        for prefix in ("", "posterior_"):
            key = (figure["model"], figure["level"], prefix + figure["criterion"])
            mean = error = allowed = np.nan
            if run and run.has(*key) and figure["criterion"] != "seconds":
                mean, error = run.average(*key)
                allowed = tolerance(printed, error, len(run.scores[key]))
                agreed.append(abs(mean - figure["value"]) <= allowed)
            row |= {f"{prefix}ours": mean, f"{prefix}mcse": error, f"{prefix}tolerance": allowed}
        if not run or not agreed:
            verdict = NOT_COMPARED
        elif any(agreed):
            verdict = AGREES
        elif figure["note"].startswith("Not reproducible"):
            verdict = KNOWN
        else:
            verdict = UNKNOWN_SURFACE if run.fixed_surface else DIFFERS
        rows.append(
            row | {"fixed_surface": bool(run and run.fixed_surface), "verdict": verdict, "note": figure["note"]}
        )
    return pd.DataFrame(rows)


def agreement_counts(comparison: pd.DataFrame) -> pd.DataFrame:
    """The verdicts by published table, and their total."""
    compared = comparison[comparison["verdict"] != NOT_COMPARED]
    groups = [(table, rows["scenario"].iloc[0], rows) for table, rows in compared.groupby("table", sort=False)]
    headings = {
        AGREES: "Agree",
        DIFFERS: "Differ",
        KNOWN: "Known not to reproduce",
        UNKNOWN_SURFACE: "On another surface",
    }
    return pd.DataFrame(
        {"Table": table, "Scenario": scenario, "Figures": len(rows)}
        | {heading: int((rows["verdict"] == verdict).sum()) for verdict, heading in headings.items()}
        for table, scenario, rows in [*groups, ("All", "", compared)]
    )


def mse_readings(comparison: pd.DataFrame) -> pd.DataFrame:
    """How many published MSEs each of our two readings matches, where the design is the paper's."""
    rows = comparison[comparison["posterior_ours"].notna() & ~comparison["fixed_surface"]]
    matches = {
        heading: (rows[f"{prefix}ours"] - rows["published"]).abs() <= rows[f"{prefix}tolerance"]
        for prefix, heading in (("", "Match our MSE"), ("posterior_", "Match our posterior MSE"))
    }
    return pd.DataFrame({"Figures": 1, **matches}).groupby(rows["criterion"], sort=False).sum().reset_index()


def headline_gaps(comparison: pd.DataFrame) -> pd.DataFrame:
    """DIC and WAIC of Models 1 to 3 in Tables 2, 3, 5 and 7, with `gap`, ours over the published less 1."""
    rows = comparison[
        comparison["table"].isin(["2", "3", "5", "7"])
        & comparison["criterion"].isin(["dic", "waic"])
        & (comparison["model"] != "aggregated")
        & (comparison["verdict"] != NOT_COMPARED)
    ]
    return rows.assign(gap=rows["ours"] / rows["published"] - 1, gap_mcse=rows["mcse"] / rows["published"])


def summary(comparison: pd.DataFrame) -> str:
    designed = comparison[(comparison["verdict"] != NOT_COMPARED) & ~comparison["fixed_surface"]]["verdict"]
    if designed.empty:
        return "No scenario that was run repeats a published design in full."
    text = (
        f"Of {len(designed)} published figures whose design can be repeated, {(designed == AGREES).sum()} agree with "
        f"ours, {(designed == KNOWN).sum()} are known not to reproduce, and {(designed == DIFFERS).sum()} differ."
    )
    gaps = headline_gaps(comparison)["gap"].abs()
    if gaps.empty:
        return text
    return (
        f"{text} Of the {len(gaps)} DICs and WAICs of Models 1 to 3 in Tables 2, 3, 5 and 7, {(gaps <= SHARE).sum()} "
        f"are within {SHARE:.0%}; the largest gap is {gaps.max():.1%}."
    )
