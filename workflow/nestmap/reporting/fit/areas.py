"""The sections on single areas: which are high or low, and which have no exact count."""

import pandas as pd

from nestmap.aliases import moved_from
from nestmap.analyses.fit import FitResult
from nestmap.assessment.out_of_line import FALSE_OUTLIERS
from nestmap.reporting.fit import statements
from nestmap.reporting.fit.leave_one_out import outlier_statements
from nestmap.reporting.fit.wording import adjustment_statements, bounds, noun, rate_digits, rate_label, when
from nestmap.reporting.formatting import decimals, interval, plural, probability_text
from nestmap.reporting.page import MOST_AREA_ROWS, Page

_NEAREST = 5


def model_page(page: Page, result: FitResult, *models: str | None) -> Page:
    """A page that stamps the data's caveat, and the failure of any of these models. None is the first model."""
    names = [result.spec(model).name for model in models]
    return page.labelled(result.counts.origin.caveat, statements.convergence_caveat(result, names))


def risk_name(result: FitResult, *models: str | None) -> str:
    inflated = any(result.spec(model).zero_inflated for model in models)
    return "Relative risk, given at risk" if inflated else "Relative risk"


def cases_text(areas: pd.DataFrame) -> list[str]:
    """Each count as far as it is known, so that a suppressed or missing one never reads as zero."""
    forms = {
        "exact": "{:,.0f}",
        "suppressed": "{:,.0f} to {:,.0f}",
        "incomplete": "{:,.0f} or more",
        "split": "unknown",
    }
    known = zip(areas["count_status"], areas["count_lower"], areas["count_upper"], strict=True)
    return [forms.get(status, "missing").format(lower, upper) for status, lower, upper in known]


def intervals(areas: pd.DataFrame, prefix: str = "") -> list[str]:
    return list(map(interval, *(areas[prefix + column] for column in ("mean", "lower", "upper"))))


def predictions(areas: pd.DataFrame) -> list[str]:
    limits = zip(areas["predicted"], areas["predicted_lower"], areas["predicted_upper"], strict=True)
    return [
        f"{decimals(mean, int(mean < 100))} ({decimals(low, 0)} to {decimals(high, 0)})" for mean, low, high in limits
    ]


def estimate_columns(result: FitResult, areas: pd.DataFrame, low: bool = False) -> dict[str, list[str]]:
    """The rate, the risk, and the probability of being high or else `low`, by their headings."""
    model, columns = areas["model"].iloc[0], {}
    if "rate" in areas:
        digits = rate_digits(result, model)
        limits = zip(areas["rate"], areas["rate_lower"], areas["rate_upper"], strict=True)
        crude = "" if result.spec(model).likelihood == "binomial" else ", not age-adjusted"
        columns[f"{rate_label(result, model)}{crude} (95%)"] = [interval(*rate, digits) for rate in limits]
    columns[f"{risk_name(result, model)} (95%)"] = intervals(areas)
    columns[f"P(risk {'><'[low]} {bounds(result)[low]})"] = list(map(probability_text, areas[result.sides[low]]))
    return columns


def area_table(result: FitResult, areas: pd.DataFrame, low: bool = False) -> pd.DataFrame:
    """Some rows of `result.areas` or `result.series`, as a reader sees them."""
    model, level = areas["model"].iloc[0], areas["level"].iloc[0]
    hierarchy = result.counts.hierarchy
    labels = statements.area_labels(result.areas(level, model))
    columns = {"Area": labels[areas.index % len(labels)].tolist()}
    for parent in hierarchy.levels[result.geographies.index(level) + 1 :][:1]:
        columns["Within"] = areas["parent"].map(dict(zip(parent.ids, parent.labels, strict=True))).tolist()
    columns |= {
        "Cases": cases_text(areas),
        "Expected": areas["expected"].tolist(),
        "SIR": list(map(decimals, areas["sir"])),
        **estimate_columns(result, areas, low),
    }
    if level not in result.levels:
        columns["From split areas"] = [f"{share:.0%}" for share in areas["split_share"]]
    if result.spec(model).zero_inflated:
        columns["Overall risk (95%)"] = intervals(areas, "overall_")
    return pd.DataFrame(columns)


def findings(page: Page, result: FitResult) -> None:
    """What is high or low at every level, and what that means."""
    covariates = ["The risks include what the covariates explain."] if result.counts.covariates else []
    page.text(
        " ".join(
            [
                statements.high_rule(result),
                *adjustment_statements(result),
                *covariates,
                *statements.gaps_statement(result),
            ]
        )
    )
    page.bullets(statements.high_and_low(result))


def high_areas(page: Page, result: FitResult, model: str | None = None) -> None:
    """A table a level: its high areas or, where there are none, those that come nearest."""
    page, name = model_page(page, result, model), result.spec(model).name
    source = statements.in_model(result, model)
    for level in result.geographies:
        chosen = result.high(level, model)
        caption = f"{plural(len(chosen), 'high area')}{when(result)}{source}, surest first."
        if chosen.empty:
            chosen = result.areas(level, model).nlargest(_NEAREST, result.sides[0])
            caption = f"no area is high{when(result)}{source}. These come nearest."
        caption = statements.by_level(result, level, f"{caption} The SIR is cases over expected cases.")
        page.table(f"high-{name}-{level}", area_table(result, chosen), caption, values=chosen, most_rows=MOST_AREA_ROWS)


def low_areas(page: Page, result: FitResult, model: str | None = None) -> None:
    page, name = model_page(page, result, model), result.spec(model).name
    for level in result.geographies:
        if len(chosen := result.low(level, model)):
            caption = (
                f"{plural(len(chosen), 'low area')}{when(result)}{statements.in_model(result, model)}, surest first."
            )
            table, caption = area_table(result, chosen, low=True), statements.by_level(result, level, caption)
            page.table(f"low-{name}-{level}", table, caption, values=chosen, most_rows=MOST_AREA_ROWS)


def every_area(page: Page, result: FitResult, model: str | None = None) -> None:
    for level in result.geographies:
        areas = result.areas(level, model).sort_values("mean", ascending=False, kind="stable")
        table = area_table(result, areas)
        limits = areas.reindex(columns=["excess", "excess_lower", "excess_upper"]).to_numpy(float)
        table["Excess cases (95%)"] = [
            interval(cases, lower, upper, int(abs(cases) < 100)) for cases, lower, upper in limits
        ]
        caption = (
            f"All {noun(result, level).counted(len(areas))}{when(result)}, highest risk first. The excess is fitted "
            "less expected cases."
        )
        model_page(page, result, model).table(f"areas-{level}", table, caption, values=areas, most_rows=MOST_AREA_ROWS)


def outliers(page: Page, result: FitResult, model: str | None = None) -> None:
    if not (lines := outlier_statements(result, model)):
        return
    page.heading("Counts that are out of line", 2)
    found = result.outliers(model)
    advice = " Check those that are named for errors." * bool(len(found))
    page.text(f"{lines[0]} Each count is set against what the model predicts for it from all the others.{advice}")
    if len(found):
        table = area_table(result, found).iloc[:, :-1]
        table.insert(list(table).index("Cases") + 1, "Predicted from the others", found["loo_predicted"].tolist())
        if result.periods:
            table.insert(1, "Period", found["period"].tolist())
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
    table = area_table(result, chosen).drop(columns="SIR")
    if result.periods:
        table.insert(1, "Period", chosen["period"].tolist())
    table.insert(list(table.columns).index("Cases") + 1, "Predicted (95%)", predictions(chosen))
    caption = (
        "Areas without an exact count. The prediction is for a fresh count from the fitted model, so it is not "
        "confined to a suppressed count's range."
    )
    model_page(page, result, model).table("inexact-counts", table, caption, values=chosen, most_rows=MOST_AREA_ROWS)


__getattr__ = moved_from(__name__)
