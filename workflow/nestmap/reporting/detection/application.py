"""The sections that report a detection on one data set."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.analyses.detection import DetectionResult, detect_anomalies
from nestmap.detection.settings import DetectionSettings, NodePriors, PerNode
from nestmap.detection.tables import ANY_LEVEL, UNCLEAR
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting import titles
from nestmap.reporting.detection import maps, summary
from nestmap.reporting.formatting import decimals, interval, plural, probability_text
from nestmap.reporting.page import MOST_AREA_ROWS, Page
from nestmap.reporting.summaries import small_counts_notice

_MOST_SENTENCES = 8
_MOST_PARENTS = 40
_MOST_CONFIGURATIONS = 12


def _surest(result: DetectionResult, count: int) -> pd.DataFrame:
    tested = result.nodes[result.nodes["testable"]]
    return tested.sort_values(["probability", "log_bayes_factor"], ascending=False).head(count)


def _places(nodes: pd.DataFrame) -> list[str]:
    return [summary.place(node).removeprefix("the ") for node in nodes.itertuples()]


def _setting_text(setting: PerNode) -> str:
    if isinstance(setting, Mapping):
        return "(" + ", ".join(f"{key}: {value:g}" for key, value in setting.items()) + ")"
    return f"{setting:g}"


def title(page: Page, result: DetectionResult) -> None:
    page.title(titles.title(result), titles.source(result))


def where_to_look(page: Page, result: DetectionResult) -> None:
    page.warnings(*result.counts.origin.warnings, *summary.crowding(result))
    flagged, runners_up = result.flagged, result.runners_up
    leads = [summary.lead(result, node) for node in flagged.head(_MOST_SENTENCES).itertuples()]
    sentences = [summary.headline(result), *leads[:1], summary.chance_statement(result)]
    page.overview(sentences, maps.finest_risks(result), "Each area's estimated risk, relative to its expected count.")
    page.text(*small_counts_notice(result))
    if len(leads) > 1:
        page.text("Also flagged:")
        page.bullets(leads[1:])
    if len(flagged) > _MOST_SENTENCES:
        page.text(f"These are the surest {_MOST_SENTENCES}; nodes.csv and children.csv have all {len(flagged):,}.")
    elif len(runners_up):
        page.text("Not flagged, but more likely uneven than not. These are weak leads:")
        page.bullets(summary.lead(result, node) for node in runners_up.itertuples())
    if result.children.empty:
        return
    page.text(
        "High and low are relative to the area named first, whose own risk may be above or below the overall risk."
    )
    maps.directions(page, result)
    clear = result.children[result.children["direction"] != UNCLEAR]
    if len(clear):
        clear = clear.sort_values(["parent_flagged", "direction", "ratio"], ascending=[False, True, False])
        sure = np.maximum(clear["probability_high"], 1 - clear["probability_high"])
        table = {
            "Area": clear["name"],
            "Level": clear["level"],
            "Within": clear["parent_name"],
            "Risk is": clear["direction"] + np.where(clear["parent_flagged"], "", " (weak lead)"),
            "Probability": sure.map(probability_text),
            "Times its parent's SIR (95%)": [interval(*row) for row in summary.counted_ratios(clear).to_numpy(float)],
            "Cases": clear["observed"],
            "SIR": clear["sir"].map(decimals),
            "Parent's SIR": clear["parent_sir"].map(decimals),
        }
        caption = (
            "The areas that stand out. The probability supposes that risk does differ within the parent. The SIR is "
            "cases over expected cases. These areas were picked for standing out, so small ones' ratios are overstated."
        )
        page.table("high-and-low", pd.DataFrame(table), caption, values=clear, most_rows=MOST_AREA_ROWS)


def how_sure(page: Page, result: DetectionResult) -> None:
    page.text(*summary.gaps(result))
    own = [warning for warning in result.warnings if warning not in result.counts.origin.warnings]
    page.warnings(*own, *summary.blind_spots(result))
    tested = result.nodes[result.nodes["testable"]]
    if len(result.false_alarms) > 2:
        rates = result.false_alarms
        table = {
            "Level": rates["level"].replace({ROOT: "whole region", ANY_LEVEL: "any level"}),
            "Areas tested": rates["tests"],
            "Flags raised": [
                *(int(tested["flagged"][tested["level"] == name].sum()) for name in rates["level"][:-1]),
                len(result.flagged),
            ],
            "Mean by chance": rates["mean_flags"].map("{:.2f}".format),
            "Chance of any": [f"{100 * row.any_flag:.1f}% ± {100 * row.mcse:.1f}" for row in rates.itertuples()],
        }
        caption = "Flags raised, against data simulated with the same areas and one risk (± Monte Carlo error)."
        page.table("false-alarms", pd.DataFrame(table), caption, values=rates)
    sensitivity(page, result)


def _probabilities_under(result: DetectionResult, settings: DetectionSettings) -> np.ndarray:
    if settings.concentration != result.settings.concentration:
        return detect_anomalies(result.counts, settings).nodes["probability"].to_numpy()
    priors = NodePriors.resolve(settings, result.counts.hierarchy)
    return priors.posterior(
        result.nodes["log_bayes_factor"].to_numpy(), result.nodes["testable"].to_numpy()
    ).marginals()


def sensitivity(page: Page, result: DetectionResult) -> None:
    """The surest nodes' probabilities under other priors."""
    nodes = _surest(result, 10)
    base = replace(result.settings, psi=False, null_replicates=0, configurations=1)
    variants = {
        "alpha 0.1": replace(base, prior="independent", alpha=0.1),
        "alpha 0.25": replace(base, prior="independent", alpha=0.25),
        "alpha 0.5": replace(base, prior="independent", alpha=0.5),
        "c 0.25": replace(base, concentration=0.25),
        "c 4": replace(base, concentration=4.0),
        "tree, beta 0.5": replace(base, prior="tree", beta=0.5),
    }
    values = pd.DataFrame({"As run": nodes["probability"]})
    for name, settings in variants.items():
        if settings != base:
            values[name] = _probabilities_under(result, settings)[nodes.index]
    table = values.map(probability_text)
    for frame in (table, values):
        frame.insert(0, "Within", _places(nodes))
    caption = (
        "The highest probabilities under other priors. A smaller alpha is more sceptical; a smaller c looks for "
        "larger departures. A lead that holds across its row does not rest on the prior."
    )
    page.table("sensitivity", table, caption, values=values)


def configurations(page: Page, result: DetectionResult) -> None:
    """The equivalent of the paper's Table I."""
    nodes, ranks = _surest(result, _MOST_PARENTS), result.configurations.head(_MOST_CONFIGURATIONS)
    table = pd.DataFrame(
        {
            "Within": _places(nodes),
            "Children": nodes["children"],
            "Log Bayes factor": nodes["log_bayes_factor"].map("{:,.2f}".format),
            "Probability": nodes["probability"].map(probability_text),
            **{str(rank): nodes[f"configuration_{rank}"] for rank in ranks["rank"]},
        }
    )
    tested = int(result.nodes["testable"].sum())
    caption = (
        "The probability that risk differs within each area, and the most probable configurations by rank. "
        "A configuration says of every area at once whether it is uneven (1) or not (0)."
    )
    if tested > len(nodes):
        caption += f" These are the {len(nodes)} most probable of {tested:,} areas; nodes.csv has them all."
    page.table("configurations", table, caption, values=nodes)
    best, total = (
        f"{100 * mass:.3g}%" if mass >= 1e-4 else "under 0.01%" for mass in ranks["cumulative"].iloc[[0, -1]]
    )
    text = f"The best configuration holds {best} of the posterior, and those listed together {total}."
    if ranks["cumulative"].iloc[-1] < 0.5:
        text += " No one configuration sums up these data: read the probabilities instead."
    untested = result.nodes[~result.nodes["testable"]]
    if len(untested):
        text += f" Not tested, having fewer than two children with data: {listing(_places(untested))}."
    page.text(text)


def clustering(page: Page, result: DetectionResult) -> None:
    """The paper's psi, from the Poisson-lognormal fits."""
    fits = result.psi
    if fits.empty:
        page.text("No Poisson-lognormal model was fitted. That needs --psi, and five or more areas with neighbours.")
        return
    page.text(
        "In a Poisson-lognormal model of each level alone, psi is the standard deviation of the spatially structured "
        "effects over that of both effects together. Near 1, neighbours share their departures from the overall risk; "
        "near 0, areas depart one by one. A wide interval means that the data cannot tell. "
        "A draw exceeds 1 when the two effects partly cancel."
    )
    table = {
        "Level": fits["level"],
        "psi (95%)": list(map(interval, fits["mean"], fits["lower"], fits["upper"])),
        "Converged": fits["converged"],
        "R-hat": fits["rhat"].map("{:.3f}".format),
        "Effective draws": fits["ess"].round(),
        "Divergences": fits["divergences"],
    }
    page.labelled(maps.fit_caveat(result)).table("psi", pd.DataFrame(table), "Posterior mean of psi.", values=fits)


def settings_used(page: Page, result: DetectionResult) -> None:
    settings = result.settings
    alpha, beta = _setting_text(settings.alpha), _setting_text(settings.beta)
    prior = {
        "independent": f"Each area is uneven with prior probability alpha = {alpha}, independently.",
        "tree": f"An area can be uneven only if its parent is, and then with prior probability beta = {beta}.",
        "uniform-tree": "An area can be uneven only if its parent is, and all such configurations are equally likely. "
        "This prior all but assumes that the coarse levels are uneven.",
    }[settings.prior]
    sizes = "; ".join(f"{level.name}, {plural(level.size, 'area')}" for level in result.counts.hierarchy.levels)
    page.text(
        f"Levels: {sizes}.",
        f"{prior} The concentration is c = {_setting_text(settings.concentration)}, and the seed {settings.seed}.",
    )
