"""The sections on single counts that only a fit has: those that are out of line, and those that are not exact."""

import pandas as pd

from nestmap.aliases import moved_from
from nestmap.analyses.fit import FitResult
from nestmap.assessment.out_of_line import FALSE_OUTLIERS
from nestmap.reporting.estimates import wording
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.fit import statements
from nestmap.reporting.fit.leave_one_out import outlier_statements
from nestmap.reporting.formatting import decimals
from nestmap.reporting.page import MOST_AREA_ROWS, Page


def model_page(page: Page, result: FitResult, *models: str | None) -> Page:
    """A page that stamps the data's caveat, and the failure of any of these models. None is the first model."""
    names = [result.spec(model).name for model in models]
    return page.labelled(result.counts.origin.caveat, statements.convergence_caveat(result, names))


def intervals(areas: pd.DataFrame, prefix: str = "") -> list[str]:
    return wording.with_limits(areas, [prefix + column for column in ("mean", "lower", "upper")], 2)


def _cell_table(
    result: FitResult, model: str | None, cells: pd.DataFrame, heading: str, texts: list[str]
) -> pd.DataFrame:
    """Some rows of any period, with one further column after their cases."""
    table = wording.area_table(estimates_of(result, model)[0], cells)
    table.insert(list(table).index("Cases") + 1, heading, texts)
    if result.periods:
        table.insert(1, "Period", cells["period"].tolist())
    return table


def outliers(page: Page, result: FitResult, model: str | None = None) -> None:
    if not (lines := outlier_statements(result, model)):
        return
    page.heading("Counts that are out of line", 2)
    found = result.outliers(model)
    advice = " Check those that are named for errors." if len(found) else ""
    page.text(f"{lines[0]} Each count is set against what the model predicts for it from all the others.{advice}")
    if len(found):
        predicted = [decimals(cases, int(cases < 100)) for cases in found["loo_predicted"]]
        table = _cell_table(result, model, found, "Predicted from the others", predicted)
        table["Adjusted p-value"] = ["<0.0001" if p < 1e-4 else decimals(p, 4) for p in found["adjusted_p_value"]]
        caption = (
            "The most surprising first. The p-values allow for the number of counts that were looked at, so that "
            f"chance is expected to account for at most {FALSE_OUTLIERS:.0%} of these."
        )
        model_page(page, result, model).table("out-of-line", table, caption, values=found, most_rows=MOST_AREA_ROWS)


def inexact_counts(page: Page, result: FitResult, model: str | None = None) -> None:
    areas = result.series(model=model).iloc[: len(result.counts.observed)]
    chosen = areas[areas["count_status"] != "exact"].sort_values("count_status", kind="stable")
    if chosen.empty:
        return
    page.heading("Missing and suppressed counts", 2)
    page.text(*statements.gaps_statement(result))
    table = _cell_table(result, model, chosen, "Predicted (95%)", wording.predictions(chosen))
    caption = (
        "Areas without an exact count. The prediction is the median of a fresh count from the fitted model, so it is "
        "not confined to a suppressed count's range."
    )
    shown = table.drop(columns="SIR", errors="ignore")
    model_page(page, result, model).table("inexact-counts", shown, caption, values=chosen, most_rows=MOST_AREA_ROWS)


__getattr__ = moved_from(__name__)
