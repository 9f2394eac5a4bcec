"""Other readings of the paper's text beside the headline one, and why figures still differ."""

import pandas as pd

from nestmap.reporting.formatting import with_error
from nestmap.reporting.page import Page
from nestmap.studies.multiscale.published import multiscale_simulation
from nestmap.studies.multiscale.report import agreement
from nestmap.studies.reporting.names import criterion_label
from nestmap.studies.reporting.runs import Runs, page_for

EXPLAINED, IMPOSSIBLE, UNEXPLAINED = "explained by a reading", "impossible in the paper itself", "unexplained"
LOST_SIGN = "a lost minus sign"
RULE = (
    "Table 1's biases are impossible in the paper itself, and two biases of Model 1 have evidently lost a minus sign. "
    "Any other differing figure is explained by a reading if it agrees under another reading of its scenario. "
    "Otherwise it too is impossible if it is one of Models 3 and 4 at the finest level, where they are the same model, "
    "and the paper's two values are further apart than the gap allowed. The rest are unexplained."
)
_CAUSES = (EXPLAINED, IMPOSSIBLE, LOST_SIGN, UNEXPLAINED)
_KEY = ["table", "model", "level", "criterion"]
_TWINS = {"independent": "aggregated", "aggregated": "independent"}
_SHOWN = ("p_dic", "dic", "mspe", "bias_sd_u", "mse_intercept", "mse_u", "mse_v", "mse_risk")


def comparisons(runs: Runs) -> dict[str, pd.DataFrame]:
    """For each other reading, `agreement.compare` of the figures that it has."""
    published, found = multiscale_simulation(), {}
    for run in runs.values():
        if run.reading_of in runs and len(figures := published[published["scenario"] == run.reading_of]):
            rows = agreement.compare({str(run.reading_of): run}, figures)
            found[run.name] = rows[rows["verdict"] != agreement.NOT_COMPARED]
    return found


def with_causes(comparison: pd.DataFrame, runs: Runs) -> pd.DataFrame:
    """Add each differing figure's `cause`, and the `reading` that explains it."""
    figures = comparison.set_index(_KEY)
    agreeing = {
        key: name
        for name, rows in comparisons(runs).items()
        for key in rows[rows["verdict"].isin(agreement.AGREEING)].set_index(_KEY).index
    }
    printed, causes, explaining = figures["published"].to_dict(), [], []
    for key, figure in zip(figures.index, figures.to_dict("records"), strict=True):
        table, model, level, criterion = key
        if figure["verdict"] not in (agreement.DIFFERS, agreement.KNOWN):
            cause = ""
        elif figure["note"].startswith((agreement.IMPOSSIBLE_NOTE, agreement.LOST_SIGN_NOTE)):
            cause = IMPOSSIBLE if figure["note"].startswith(agreement.IMPOSSIBLE_NOTE) else LOST_SIGN
        elif key in agreeing:
            cause = EXPLAINED
        else:
            finest = level == runs[figure["scenario"]].levels[0]
            twin = printed.get((table, _TWINS.get(model), level, criterion), figure["published"])
            cause = IMPOSSIBLE if finest and abs(twin - figure["published"]) > figure["tolerance"] else UNEXPLAINED
        causes.append(cause)
        explaining.append(agreeing[key] if cause == EXPLAINED else "")
    return comparison.assign(cause=causes, reading=explaining)


def cause_counts(comparison: pd.DataFrame) -> pd.DataFrame:
    """By published table, from `with_causes`."""
    differing = comparison[comparison["cause"] != ""]
    return pd.DataFrame(
        {"Table": table, "Differ": len(rows)}
        | {cause.capitalize(): int((rows["cause"] == cause).sum()) for cause in _CAUSES}
        for table, rows in [*differing.groupby("table", sort=False), ("All", differing)]
    )


def _cell(figure: pd.Series) -> str:
    """An MSE is shown in whichever of our two readings is nearer to the paper's."""
    gaps = (figure[["ours", "posterior_ours"]].astype(float) - figure["published"]).abs()
    prefix = "posterior_" if gaps.idxmin() == "posterior_ours" else ""
    return with_error(figure[f"{prefix}ours"], figure[f"{prefix}mcse"]) + ("ᵖ" if prefix else "")


def _row(name: str, rows: pd.DataFrame, finest: str, published: bool = False) -> dict[str, str]:
    third = rows[(rows["model"] == "independent") & (rows["level"] == finest)].set_index("criterion")
    agreed = "" if published else f"{rows['verdict'].isin(agreement.AGREEING).sum()} of {len(rows)}"
    return {"Reading": name, "Figures that agree": agreed} | {
        criterion_label(criterion): third.loc[criterion, "printed"] if published else _cell(third.loc[criterion])
        for criterion in _SHOWN
        if criterion in third.index
    }


def side_by_side(comparison: pd.DataFrame, runs: Runs) -> pd.DataFrame:
    """Model 3 at the finest level: as published, under the headline reading, and under each other one."""
    others, rows = comparisons(runs), []
    for scenario in dict.fromkeys(str(runs[name].reading_of) for name in others):
        own = comparison[(comparison["scenario"] == scenario) & (comparison["verdict"] != agreement.NOT_COMPARED)]
        finest, tables = runs[scenario].levels[0], " and ".join(own["table"].unique())
        rows += [_row(f"Published, Tables {tables}", own, finest, published=True), _row(scenario, own, finest)]
        rows += [_row(name, found, finest) for name, found in others.items() if runs[name].reading_of == scenario]
    return pd.DataFrame(rows).fillna("–")


CAPTION = (
    "Model 3 at the finest level, ± Monte Carlo error; ᵖ marks a posterior MSE. The count is over all the models that "
    "a reading was run with. A conjectured generator is a guess at the authors' program, not their description."
)


def show(page: Page, runs: Runs, comparison: pd.DataFrame) -> None:
    page = page_for(page, *runs.values())
    if len(table := side_by_side(comparison, runs)):
        page.table("readings", table, f"The readings side by side. {CAPTION}")
    else:
        page.text(
            "This run has no other reading of a scenario, so none can explain a figure. config/paper.yaml has four."
        )
    page.text(RULE)
    page.table("causes", cause_counts(comparison), "The figures that differ, by cause.")
