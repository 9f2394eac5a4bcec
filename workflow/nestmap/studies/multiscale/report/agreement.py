"""Each published figure against ours, by one rule."""

from decimal import Decimal

import numpy as np
import pandas as pd

from nestmap.reporting.formatting import joined, with_error
from nestmap.studies.multiscale.published import multiscale_simulation
from nestmap.studies.reporting.findings import UNCLEAR, clear_distance
from nestmap.studies.reporting.runs import PAPER_REPLICATES, Run, Runs
from nestmap.studies.results import Average, Key, average

ERRORS, SHARE = 2, 0.06
AGREES, CLOSE = "agrees within Monte Carlo error", f"agrees within {SHARE:.0%}"
DIFFERS, NOT_COMPARED = "differs", "not compared"
KNOWN, UNKNOWN_SURFACE = "differs, known not to reproduce", "differs, on another surface"
AGREEING = (AGREES, CLOSE)

IMPOSSIBLE_NOTE, LOST_SIGN_NOTE = "Impossible", "Lost sign"
_EXCUSING_NOTES = ("Not reproducible", IMPOSSIBLE_NOTE, LOST_SIGN_NOTE)
_BEST_FIRST = (AGREES, CLOSE, UNCLEAR, DIFFERS)

RULE = (
    f"With the paper's {PAPER_REPLICATES} replicates, a figure agrees within Monte Carlo error if ours is within "
    f"{ERRORS} standard errors of the difference. That error joins ours with the paper's, taken as our spread over its "
    f"replicates. Failing that, the figure agrees within {SHARE:.0%} or it differs. A run with fewer replicates has "
    f"larger errors, which must not pass for agreement: there a figure is within {SHARE:.0%}, or differs, only if that "
    "is so by over two errors, and otherwise it is too uncertain to tell. The same goes for a scenario in which the "
    "paper kept one true surface, which we cannot know. Every gap is allowed half a unit of the last printed digit. "
    "The paper does not define its MSE, so an MSE gets the better verdict of our two: the squared error of the "
    "posterior mean, and the posterior mean of the squared error. A figure is known not to reproduce if a note shows "
    "why; a suspected misprint is no such note. Run times are not compared."
)


def _rounding(printed: str) -> float:
    return float(0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent))


def tolerance(printed: str, error: float, replicates: int) -> float:
    """How far our mean of `replicates`, with Monte Carlo error `error`, may be from a printed figure.

    >>> round(tolerance("100.0", 0.1, 200), 2), round(tolerance("0.01", 0.1, 200), 3)
    (6.05, 0.288)
    """
    joint = np.nan_to_num(error) * np.sqrt(1 + replicates / PAPER_REPLICATES)
    return float(max(ERRORS * joint, SHARE * abs(float(printed))) + _rounding(printed))


def joint_error(ours: Average, replicates: int, surfaces: int) -> float:
    """The standard error of our mean less the paper's. Where ours has many surfaces, the paper's has one of them."""
    return float(ours.error * np.sqrt(1 + (ours.units if surfaces > 1 else replicates / PAPER_REPLICATES)))


def _verdict(run: Run, key: Key, printed: str) -> str:
    values = run.scores[key]
    ours = average(values, run.scores.surfaces)
    gap, share = abs(ours.value - float(printed)) - _rounding(printed), SHARE * abs(float(printed))
    joint = joint_error(ours, len(values), run.scores.surfaces)
    if len(values) >= PAPER_REPLICATES and not run.fixed_surface:
        return AGREES if gap <= ERRORS * joint else CLOSE if gap <= share else DIFFERS
    doubt = clear_distance(ours.error, ours.units)
    if gap + doubt <= share:
        return CLOSE
    return DIFFERS if gap - doubt > share and gap > clear_distance(joint, ours.units) else UNCLEAR


def compare(runs: Runs, published: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row for each published figure. The `posterior_` columns hold the second reading of an MSE."""
    figures = multiscale_simulation() if published is None else published
    rows = []
    for figure in figures.to_dict("records"):
        run, printed = runs.get(figure["scenario"]), figure["printed"]
        row = {key: figure[key] for key in ("table", "scenario", "model", "level", "criterion")}
        row |= {"published": figure["value"], "printed": printed}
        verdicts = []
        for prefix in ("", "posterior_"):
            key = (figure["model"], figure["level"], prefix + figure["criterion"])
            mean = error = allowed = np.nan
            if run and run.has(*key) and figure["criterion"] != "seconds":
                mean, error = run.average(*key)
                allowed = tolerance(printed, error, len(run.scores[key]))
                verdicts.append(_verdict(run, key, printed))
            row |= {f"{prefix}ours": mean, f"{prefix}mcse": error, f"{prefix}tolerance": allowed}
        verdict, fixed = min(verdicts, key=_BEST_FIRST.index, default=NOT_COMPARED), bool(run and run.fixed_surface)
        if verdict == DIFFERS:
            verdict = KNOWN if figure["note"].startswith(_EXCUSING_NOTES) else UNKNOWN_SURFACE if fixed else DIFFERS
        rows.append(row | {"fixed_surface": fixed, "verdict": verdict, "note": figure["note"]})
    return pd.DataFrame(rows)


def agreement_counts(comparison: pd.DataFrame) -> pd.DataFrame:
    """The verdicts by published table, and their total."""
    compared = comparison[comparison["verdict"] != NOT_COMPARED]
    groups = [(table, rows["scenario"].iloc[0], rows) for table, rows in compared.groupby("table", sort=False)]
    headings = {
        AGREES: "Within Monte Carlo error",
        CLOSE: f"Within {SHARE:.0%}",
        UNCLEAR: "Too uncertain to tell",
        DIFFERS: "Differ",
        KNOWN: "Differ for a known reason",
        UNKNOWN_SURFACE: "Differ on another surface",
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
    """Every DIC and WAIC of Models 1 to 3 whose design can be repeated, with `gap`, ours over the published less 1."""
    rows = comparison[
        ~comparison["fixed_surface"]
        & comparison["criterion"].isin(["dic", "waic"])
        & (comparison["model"] != "aggregated")
        & (comparison["verdict"] != NOT_COMPARED)
    ]
    return rows.assign(gap=rows["ours"] / rows["published"] - 1, gap_mcse=rows["mcse"] / rows["published"])


def summary(comparison: pd.DataFrame) -> str:
    designed = comparison[(comparison["verdict"] != NOT_COMPARED) & ~comparison["fixed_surface"]]["verdict"]
    if designed.empty:
        return "No scenario that was run repeats a published design in full."
    words = {
        AGREES: "agree with ours within Monte Carlo error",
        CLOSE: f"{'more ' if (designed == AGREES).any() else ''}agree within {SHARE:.0%}",
        UNCLEAR: "are too uncertain to tell",
        KNOWN: "differ for a known reason",
        DIFFERS: "differ otherwise",
    }
    parts = [f"{count} {text}" for verdict, text in words.items() if (count := (designed == verdict).sum())]
    text = f"Of {len(designed)} published figures whose design can be repeated, {joined(parts)}."
    if (gaps := headline_gaps(comparison)).empty:
        return text
    worst = gaps.loc[gaps["gap"].abs().idxmax()]
    largest = with_error(100 * abs(worst["gap"]), 100 * worst["gap_mcse"])
    return (
        f"{text} Among the {len(gaps)} DICs and WAICs of Models 1 to 3, the largest gap is {largest}%, in Table "
        f"{worst['table']}."
    )
