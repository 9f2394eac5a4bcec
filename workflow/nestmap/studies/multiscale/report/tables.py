"""The paper's tables with our averages, and the reproduction table."""

import pandas as pd

from nestmap.reporting.formatting import with_error
from nestmap.reporting.page import Page
from nestmap.studies.multiscale.report import agreement
from nestmap.studies.reporting.names import MULTISCALE_MODELS, criterion_label, model_label
from nestmap.studies.reporting.runs import Runs, page_for
from nestmap.studies.reporting.tables import Row, at_levels, show_averages

_MARKS = {agreement.DIFFERS: "*", agreement.KNOWN: "†", agreement.UNKNOWN_SURFACE: "†"}


def table_title(table: str) -> str:
    return "Table 2 of the conference version" if table == "conference-2" else f"Table {table}"


def _rows(figures: pd.DataFrame) -> list[Row]:
    """The published rows, with our second reading after each MSE."""
    rows: list[Row] = []
    for criterion, group in figures.groupby("criterion", sort=False):
        readings = [str(criterion), *([f"posterior_{criterion}"] if str(criterion).startswith("mse_") else [])]
        rows += at_levels(list(group["level"].unique()), *readings)
    return rows


def show_tables(page: Page, runs: Runs, comparison: pd.DataFrame, *tables: str) -> None:
    for table in tables:
        figures = comparison[comparison["table"] == table]
        scenario = figures["scenario"].iloc[0]
        if scenario not in runs:
            page.text(f"{table_title(table)} needs the scenario {scenario}, which the config leaves out.")
            continue
        run, rows = runs[scenario], _rows(figures)
        if figures["criterion"].eq("dic").any():
            rows += at_levels(run.levels, "coverage", "width")
        printed = {
            (figure["model"], figure["level"], figure["criterion"]): figure["printed"]
            + _MARKS.get(figure["verdict"], "")
            for figure in figures.to_dict("records")
        }
        caption = f"{table_title(table)}. {run.description}. Published figures are in brackets."
        show_averages(page, f"table-{table}", run, rows, caption, models=MULTISCALE_MODELS, published=printed)


def show_agreement(page: Page, runs: Runs, comparison: pd.DataFrame) -> None:
    labelled = page_for(page, *runs.values())
    page.text(agreement.RULE)
    page.highlight(agreement.summary(comparison))
    caption = "Published figures by verdict. Each figure is in one column."
    labelled.table("agreement", agreement.agreement_counts(comparison), caption)
    readings = agreement.mse_readings(comparison)
    if not readings.empty:
        readings["criterion"] = readings["criterion"].map(criterion_label)
        caption = "Which reading of the MSE the published figures match, in the scenarios without a fixed surface."
        labelled.table("mse-readings", readings.rename(columns={"criterion": "Criterion"}), caption)


def show_reproduction(page: Page, runs: Runs, comparison: pd.DataFrame) -> None:
    rows = comparison[comparison["verdict"] != agreement.NOT_COMPARED]
    shown = pd.DataFrame(
        {
            "Table": rows["table"],
            "Model": rows["model"].map(model_label),
            "Level": rows["level"],
            "Criterion": rows["criterion"].map(criterion_label),
            "Published": rows["printed"],
            "Ours": list(map(with_error, rows["ours"], rows["mcse"])),
            "Posterior MSE": list(map(with_error, rows["posterior_ours"], rows["posterior_mcse"])),
            "Verdict": rows["verdict"],
            "Cause": rows.get("cause", ""),
            "Note": rows["note"].str.split(":").str[0],
        }
    )
    caption = "Every published figure, and ours ± Monte Carlo error. The CSV has the notes in full."
    page_for(page, *runs.values()).table(
        "reproduction", shown, caption, digits=2, values=comparison, most_rows=len(comparison)
    )
