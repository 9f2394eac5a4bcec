"""Tables 9 to 11, with the published values beside ours."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.datasets.counts import Counts
from nestmap.reporting.fit.areas import model_page
from nestmap.reporting.fit.comparison import HEADINGS
from nestmap.reporting.fit.statements import model_label
from nestmap.reporting.formatting import decimals
from nestmap.reporting.page import Page
from nestmap.studies.multiscale.published import multiscale_georgia

_KEYS = ["model", "level", "criterion"]
_CRITERIA = ("p_dic", "dic", "p_waic", "waic", "mape", "mspe", "deviance")
_PARAMETERS = ("intercept", "sd_u", "sd_v", "sd", "mixing")
_SUMMARIES = {"mean": "Mean", "sd": "SD", "lower": "2.5%", "upper": "97.5%"}
_QUANTITIES = {"observed": "Cases", "expected": "Expected", "sir": "SIR"}
_STATISTICS = {"min": "Least", "q1": "Q1", "median": "Median", "q3": "Q3", "max": "Most", "mean": "Mean", "sd": "SD"}
_ROUNDING = 0.00501
_BRACKETS = "Ours, with the published value in brackets. The data differ, so the two are not expected to match."


def beside_published(table: str, ours: pd.DataFrame) -> pd.DataFrame:
    """Our rows of model, level, criterion and value, with the paper's `published`, `printed` and `note`."""
    published = multiscale_georgia().query("table == @table").rename(columns={"value": "published"})
    merged = ours[[*_KEYS, "value"]].merge(published.drop(columns="table"), how="left", on=_KEYS)
    return merged.fillna({"note": "", "printed": ""})


def _cells(values: pd.DataFrame, digits: int) -> dict[tuple[str, str, str], str]:
    return {
        (row.model, row.level, row.criterion): decimals(row.value, digits)
        + ("" if pd.isna(row.published) else f" [{decimals(row.published, digits)}{'†' if row.note else ''}]")
        for row in values.itertuples()
    }


def _doubts(values: pd.DataFrame) -> str:
    return "".join(f" † {note}." for note in dict.fromkeys(values["note"]) if note)


def fit_and_prediction(page: Page, result: FitResult) -> None:
    values = beside_published("9", result.criteria[result.criteria["criterion"].isin(_CRITERIA)])
    coarse, fine = _cells(values, 1), _cells(values, 2)
    rows = [
        {"Level": level, "Model": model_label(result, model)}
        | {HEADINGS[name]: (fine if name == "mape" else coarse)[model, level, name] for name in _CRITERIA}
        for level in result.levels
        for model in result.models
    ]
    caption = f"Table 9. Fit and predictive accuracy; lower is better. {_BRACKETS}{_doubts(values)}"
    model_page(page, result, *result.models).table("table-9", pd.DataFrame(rows), caption, values=values)


def posterior_summaries(page: Page, result: FitResult) -> None:
    found = result.parameters.set_index(["model", "parameter"])
    present = [
        (model, level, name)
        for model in result.models
        for level in result.levels
        for name in _PARAMETERS
        if (model, f"{name}_{level}") in found.index
    ]
    ours = [
        (model, level, f"{name}_{summary}", found.loc[(model, f"{name}_{level}"), summary])
        for model, level, name in present
        for summary in _SUMMARIES
    ]
    values = beside_published("10", pd.DataFrame(ours, columns=[*_KEYS, "value"]))
    cells = _cells(values, 3)
    rows = [
        {"Model": model_label(result, model), "Level": level, "Parameter": name}
        | {heading: cells[model, level, f"{name}_{summary}"] for summary, heading in _SUMMARIES.items()}
        for model, level, name in present
    ]
    caption = (
        "Table 10. Posterior summaries. sd_u and sd_v belong to the spatial and independent effects; sd is a BYM2 "
        f"effect's total and mixing its spatial share. {_BRACKETS}{_doubts(values)}"
    )
    model_page(page, result, *result.models).table("table-10", pd.DataFrame(rows), caption, values=values)


def _describe(source: str, level: str, quantity: str, values: np.ndarray) -> list[tuple[str, str, str, float]]:
    statistics = [*np.quantile(values, (0, 0.25, 0.5, 0.75, 1)), values.mean(), values.std(ddof=1)]
    return [(source, level, f"{quantity}_{name}", value) for name, value in zip(_STATISTICS, statistics, strict=True)]


def descriptive_statistics(page: Page, result: FitResult, expected_in_2008: Counts) -> None:
    """Table 11 for our counts, and again for the paper's own expected counts as rebuilt."""
    rebuilt = expected_in_2008.origin
    sources = {
        "table-11": (result.counts, _QUANTITIES, f"Table 11. The counts described. {_BRACKETS}"),
        "table-11-expected": (
            expected_in_2008,
            {"expected": _QUANTITIES["expected"]},
            f"Table 11's expected counts, rebuilt, with the published value in brackets. {rebuilt.description}",
        ),
    }
    for file, (counts, quantities, caption) in sources.items():
        levels = list(enumerate(result.levels))
        ours = [
            row
            for position, level in levels
            for quantity in quantities
            for row in _describe("data", level, quantity, getattr(counts.at(position), quantity))
        ]
        values = beside_published("11", pd.DataFrame(ours, columns=[*_KEYS, "value"]))
        cells = _cells(values, 2)
        rows = [
            {"Level": level, "Quantity": title}
            | {heading: cells["data", level, f"{quantity}_{name}"] for name, heading in _STATISTICS.items()}
            for _, level in levels
            for quantity, title in quantities.items()
        ]
        if counts is expected_in_2008 and not rebuilt.placeholder:
            agreeing = ((values["value"] - values["published"]).abs() <= _ROUNDING).sum()
            caption += f" {agreeing} of the {len(values)} figures agree to the paper's two decimals."
        shown = replace(page, caveats=()).labelled(counts.origin.caveat)
        shown.table(file, pd.DataFrame(rows), caption + _doubts(values), values=values.drop(columns="model"))
