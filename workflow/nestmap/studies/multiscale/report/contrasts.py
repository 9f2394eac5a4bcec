"""The differences between models that the paper's conclusions rest on, as published and as found here."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.reporting import style
from nestmap.reporting.formatting import decimals, joined, plural, with_error
from nestmap.reporting.page import Page
from nestmap.studies.multiscale.published import multiscale_simulation
from nestmap.studies.multiscale.report.agreement import joint_error
from nestmap.studies.reporting.claims import smaller
from nestmap.studies.reporting.figures import BARS, add_legend
from nestmap.studies.reporting.findings import FAILS, HOLDS, UNCLEAR
from nestmap.studies.reporting.names import criterion_label, model_label
from nestmap.studies.reporting.runs import Runs, page_for

SAME, OPPOSITE = "same sign", "opposite sign"
CAPTION = f"Model 1's DIC less Model 3's, one level above the finest. Below zero, sharing an effect is better. {BARS}"

_SHARING, _REFERENCE = ("shared", "shared-bym"), "independent"
_COLUMNS = ["table", "scenario", "model", "level", "criterion", "depth", "published", "ours", "mcse", "joint", "sign"]


def compare_contrasts(runs: Runs, published: pd.DataFrame | None = None) -> pd.DataFrame:
    """Models 1 and 2 less Model 3, for every published DIC and WAIC of a design that can be repeated.

    `depth` is the level's position from the finest, and `joint` the standard error of ours less the published.
    """
    figures = multiscale_simulation() if published is None else published
    printed = figures.set_index(["table", "model", "level", "criterion"])["value"].to_dict()
    rows = []
    for figure in figures[figures["model"].isin(_SHARING) & figures["criterion"].isin(["dic", "waic"])].itertuples():
        run, place = runs.get(figure.scenario), (figure.level, figure.criterion)
        if not run or run.fixed_surface or not (run.has(figure.model, *place) and run.has(_REFERENCE, *place)):
            continue
        theirs = figure.value - printed[figure.table, _REFERENCE, *place]
        verdict, ours = smaller(run.scores[figure.model, *place], run.scores[_REFERENCE, *place])
        sign = UNCLEAR if verdict == UNCLEAR else SAME if verdict == (HOLDS if theirs < 0 else FAILS) else OPPOSITE
        found = (theirs, ours.value, ours.error, joint_error(ours, ours.units, 1), sign)
        rows.append((figure.table, run.name, figure.model, *place, run.levels.index(figure.level), *found))
    return pd.DataFrame(rows, columns=_COLUMNS)


def leading(contrasts: pd.DataFrame) -> pd.DataFrame:
    """The paper's main point: Model 1 less Model 3 in DIC, one level above the finest."""
    return contrasts[(contrasts["model"] == "shared") & (contrasts["criterion"] == "dic") & (contrasts["depth"] == 1)]


def _signs(contrasts: pd.DataFrame) -> str:
    words = {SAME: "clearly has the paper's sign", OPPOSITE: "clearly has the opposite sign", UNCLEAR: f"is {UNCLEAR}"}
    counts = contrasts["sign"].value_counts()
    return "ours " + joined([f"{text} in {counts[sign]}" for sign, text in words.items() if sign in counts])


def _widest_gap(contrasts: pd.DataFrame) -> str:
    widest = contrasts.loc[(contrasts["ours"] - contrasts["published"]).abs().idxmax()]
    ours, theirs = with_error(widest["ours"], widest["mcse"]), decimals(widest["published"], 1)
    return f"The widest gap is in Table {widest['table']}, with {ours} for the published {theirs}."


def summary(contrasts: pd.DataFrame) -> str:
    if (main := leading(contrasts)).empty:
        return ""
    text = (
        "The paper's main finding is that sharing an effect lowers the DIC one level above the finest. Of the "
        f"{plural(len(main), 'table')} in which it sets Model 1 against Model 3, {_signs(main)}. {_widest_gap(main)}"
    )
    if (finest := contrasts[contrasts["depth"] == 0]).empty:
        return text
    counted = plural(len(finest), "contrast")
    return f"{text} Of its {counted} at the finest level, {_signs(finest)}. {_widest_gap(finest)}"


def contrast_figure(main: pd.DataFrame) -> Figure:
    figure = style.new_figure(1.5 + 0.4 * len(main), 6.5)
    axes, rows = figure.subplots(), np.arange(len(main))
    axes.plot(main["published"], rows - 0.13, "D", ms=5, color=style.PALETTE[1], label="Published")
    axes.errorbar(main["ours"], rows + 0.13, xerr=2 * main["mcse"].fillna(0), fmt="o", ms=5, lw=1, label="Ours")
    axes.axvline(0, color="#888", lw=0.8)
    axes.set_yticks(rows, "Table " + main["table"] + ", " + main["scenario"])
    axes.set(xlabel="DIC of Model 1 less DIC of Model 3", ylim=(len(main) - 0.5, -0.5))
    add_legend(figure)
    return figure


def as_table(contrasts: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Table": contrasts["table"],
            "Model less Model 3": contrasts["model"].map(model_label),
            "Criterion": contrasts["criterion"].map(criterion_label),
            "Level": contrasts["level"],
            "Published": [decimals(value, 1) for value in contrasts["published"]],
            "Ours": list(map(with_error, contrasts["ours"], contrasts["mcse"])),
            "Gap in standard errors": [
                decimals(value, 1) for value in (contrasts["ours"] - contrasts["published"]) / contrasts["joint"]
            ],
            "Sign": contrasts["sign"],
        }
    )


def show_contrasts(page: Page, runs: Runs) -> None:
    if (contrasts := compare_contrasts(runs)).empty:
        page.text("No scenario of this run repeats a published design with Model 3 and a model that shares.")
        return
    page.highlight(summary(contrasts))
    caption = (
        "Every published contrast in DIC and WAIC, and ours, paired by replicate, ± Monte Carlo error. The gap is ours "
        "less the published, over a standard error that joins our error with the paper's."
    )
    page_for(page, *runs.values()).table("contrasts", as_table(contrasts), caption, values=contrasts)
