"""Each study's design in the ADEMP form of Morris, White and Crowther (2019), and the two plots that sum a study up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from nestmap.reporting.formatting import plural, span
from nestmap.reporting.page import Page
from nestmap.studies.reporting import nested_loop, zip_plot
from nestmap.studies.reporting.nested_loop import Measure
from nestmap.studies.reporting.runs import SIMULATED, Runs, among, page_for, without_questions

_MOST_ZIPPED = 3


@dataclass(frozen=True)
class StudyDesign:
    """The five parts of ADEMP in words, and what the plots show.

    The nested-loop plot orders the scenarios by the `factors` and has the `panels`. The zip plot has the scenarios in
    `zipped`, or else the first few, and its intervals are for the true `quantity`.
    """

    aims: str
    mechanisms: str
    estimands: str
    methods: str
    measures: str
    factors: Sequence[str]
    panels: Sequence[Measure]
    zipped: Sequence[str] = ()
    quantity: str = "risk"


def risk_panels(criterion: str = "mse_risk", level: str | int = 0) -> tuple[Measure, Measure]:
    return (
        Measure("MSE", criterion, level, relative=True),
        Measure("Coverage of 95% intervals", "coverage", level, ideal=0.95),
    )


MULTISCALE = StudyDesign(
    "To learn whether sharing a random effect between geographic levels improves the fit and the estimated risks, and "
    "whether the paper's tables and findings can be reproduced.",
    "Poisson counts on Georgia's 159 counties in 18 districts, or on a grid of 256 cells in 64 and 16. The risks are "
    "independent gamma draws, a spatial plus an unstructured effect, or those fitted to oral cancer counts.",
    "The relative risk of every area at every level. Also the intercept, the effects and their standard deviations.",
    "The paper's Models 1 to 4 and nested, each fitted by MCMC to the same data sets.",
    "DIC, WAIC, MAPE and MSPE; bias and MSE; the coverage and width of 95% intervals; the score of withheld districts.",
    ("dataset", "generator", "fixed"),
    risk_panels(),
    ("georgia-convolution", "georgia-districts"),
)
ZERO_INFLATED = StudyDesign(
    "To learn when zero inflation and shared effects help with counts that are mostly zero, and whether the paper's "
    "findings can be reproduced.",
    "Poisson counts on Georgia's counties, with a covariate and effects of counties and districts. Extra zeros come "
    "from small or large patches without risk, from counties that are structural zeros by chance, or from splitting "
    "districts' counts.",
    "The relative risks of counties and districts. Also the intercept, the slope and the standard deviations.",
    "The paper's M1 to M4, M1A and M2A, and M1 and M2 with one common zero probability, on the same data sets.",
    "DIC3, DICr and MPL; bias and MSE; the coverage and width of 95% intervals.",
    ("generator", "patch_size", "zero_share", "coarse_sd_u", "sd_u"),
    risk_panels(),
    ("zip-0", "zip-50"),
)
DETECTION = StudyDesign(
    "To learn at which scales the paper's method shows a square of raised risk, and how it compares with the scan "
    "statistic and with a fitted map.",
    "Poisson counts on a grid of 16 by 16 cells with equal expected counts. The risk is 1 except in one square, whose "
    "size, place and risk vary.",
    "Which splits of the grid are uneven, and which cells have a raised risk.",
    "Multiscale detection, the circular scan, and the exceedance probabilities of nested. Only nested gives intervals.",
    "The mean probability of an uneven split; power and false alarms; the shares of raised cells that are found, and "
    "of found cells that are raised.",
    ("risk", "size", "row"),
    (
        Measure("Share of raised cells found", "sensitivity", "cells"),
        Measure("Cells wrongly found", "false_cells", "cells"),
    ),
    ("landscape-1", "landscape-5"),
)
RATE_RATIOS = StudyDesign(
    "To learn which interval should go with a county's age-adjusted rate ratio, and whether the paper's findings can "
    "be reproduced.",
    "Poisson counts by county and age on Kentucky's male population, for a common and a rare disease. The log risks "
    "are a spatial field, a plane or independent effects.",
    "The ratio of each county's age-adjusted rate to the state's.",
    "Four closed-form intervals, the predictive intervals of bcm and uh, and the credible intervals of bcm and nested.",
    "The mean and sd of the intervals' length; the paper's coverage; coverage of the true ratio and of a new one; MSE.",
    ("cases", "generator", "spatial_precision", "county_precision"),
    (Measure("Length", "length", "all", relative=True), risk_panels(level="all")[1]),
    ("t2-trend-common", "t3-diffuse-rare"),
    "ratio",
)
SPACE_TIME = StudyDesign(
    "To learn what fitting all periods together gains over fitting each alone, and whether its intervals cover.",
    "Poisson counts on Georgia's counties over several periods. The risks drift, change by noise, follow straight "
    "lines or jump in one district.",
    "The relative risk of every area in every period, and in the period after the last.",
    "nested over all periods, and nested on each period alone.",
    "MSE, and the coverage of 95% intervals, for the fitted periods and for the forecast.",
    ("cases", "change_sd", "trend_sd", "outbreak"),
    risk_panels("mse"),
)
OUTCOMES = StudyDesign(
    "To learn what a rare outcome gains from being fitted with a common one.",
    "Poisson counts of two outcomes on Georgia's counties, whose log risks are correlated to a varying degree.",
    "The rare outcome's relative risk in every county, and the correlation.",
    "nested on both outcomes together, and on the rare one alone.",
    "MSE, and the coverage of 95% intervals.",
    ("correlation",),
    risk_panels("mse", "all"),
)
VERDICTS = StudyDesign(
    "To learn how often each verdict of a report is wrong, also where the model's assumptions fail.",
    "Counts on small grids: maps that are flat, smooth, overdispersed, split or have a hot spot, and series with "
    "scatter, serial correlation, a shock, a season, a turn or outbreaks.",
    "Whether each verdict is true of the risks from which the counts were drawn.",
    "nested, nested+outliers, the scan and the rules on the counts alone, with the verdicts made as in a report.",
    "Each verdict's error rate beside the stated one, and its power; MSE and coverage of the risks.",
    ("generator",),
    risk_panels("mse", "all"),
    ("smooth", "hot-spot"),
)


def _size(runs: Runs) -> str:
    counts = [len(values) for run in runs.values() for values in run.scores.scores.values()]
    if not counts:
        return "This run has no scenario."
    replicates = span(min(counts), max(counts), "{:,}".format) + (" replicate" if max(counts) == 1 else " replicates")
    size = f"This run has {plural(len(runs), 'scenario')}, with {replicates} for each method."
    surfaces = [min(run.scores.surfaces, run.replicates) for run in runs.values() if run.scores.surfaces > 1]
    if not surfaces:
        return size
    return (
        f"{size} In {len(surfaces)} of them, part of the truth stays fixed while the rest is redrawn. Their replicates "
        f"are spread over {span(min(surfaces), max(surfaces), str)} such surfaces, and errors are taken across those."
    )


def show_design(page: Page, runs: Runs, design: StudyDesign) -> None:
    rows = {
        "Aims": design.aims,
        "Data-generating mechanisms": f"{design.mechanisms} {_size(runs)}",
        "Estimands": design.estimands,
        "Methods": design.methods,
        "Performance measures": f"{design.measures} Each has its Monte Carlo error.",
    }
    page.heading("The design", 2)
    table = pd.DataFrame(rows.items(), columns=["Part", "In this study"])
    replace(page, caveats=(SIMULATED,)).table(
        "design", table, "The study in the ADEMP form of Morris, White and Crowther (2019)."
    )
    folder = f"../studies/{Path(page.assets).name}"
    page.links(
        [
            (f"{folder}/replicates.csv", "replicates.csv", " has every replicate's scores."),
            (f"{folder}/summary.csv", "summary.csv", " has their averages and Monte Carlo errors."),
        ]
    )


def show_plots(page: Page, runs: Runs, design: StudyDesign) -> None:
    chosen = list(without_questions(runs).values())
    zipped = among(runs, design.zipped) or chosen[:_MOST_ZIPPED]
    loops = nested_loop.nested_loop_figure(chosen, design.factors, design.panels) if len(chosen) > 1 else None
    zips = zip_plot.zip_figure(zipped, design.quantity)
    if loops or zips:
        page.heading("All scenarios at a glance", 2)
    if loops:
        page_for(page, *chosen).figure("nested-loop", loops, nested_loop.CAPTION)
    if zips:
        page_for(page, *zipped).figure("zip", zips, zip_plot.CAPTION)
