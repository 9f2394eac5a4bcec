"""A detection in plain sentences, for the terminal and the top of a report."""

from typing import Any

import pandas as pd

from nestmap.analyses.detection import DetectionResult
from nestmap.detection.tables import ANY_LEVEL, COUNTED_RATIO, HIGH, LOW
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting.formatting import decimals, plural, probability_text
from nestmap.reporting.places import level_noun

_MANY_CHILDREN = 50
_FEWEST_FOR_MOST = 4


def place(node: Any) -> str:
    """A row of the nodes as a reader knows it."""
    if node.level == ROOT:
        return "the whole region"
    return f"{node.level} {node.name}" + ("" if node.name == node.id else f" [{node.id}]")


def children_of(result: DetectionResult, node: Any) -> pd.DataFrame:
    children = result.children
    return children[(children["parent_level"] == node.level) & (children["parent"] == node.id)]


def counted_ratios(children: pd.DataFrame) -> pd.DataFrame:
    """Each child's SIR over its parent's, with its limits."""
    return children[COUNTED_RATIO]


def standing_out(children: pd.DataFrame, direction: str, most: int = 5) -> str:
    """The names of the high or the low children, clearest first, with their SIRs over their parent's."""
    chosen = children[children["direction"] == direction]
    ratios = counted_ratios(chosen)["sir_ratio"]
    sized = [f"{name} ({decimals(ratio)} times)" for name, ratio in zip(chosen["name"], ratios, strict=True)]
    return listing(sized if direction == HIGH else sized[::-1], most)


def lead(result: DetectionResult, node: Any, most: int = 3) -> str:
    """Where to look within one parent."""
    children = children_of(result, node)
    named = [
        f"{direction} in {names}" for direction in (HIGH, LOW) if (names := standing_out(children, direction, most))
    ]
    found = (
        "; ".join(named)
        or f"no single {level_noun(result.counts.hierarchy.level_names, children['level'].iloc[0]).one} stands out"
    )
    sirs = children["sir"].dropna()
    found += f" (SIRs {decimals(sirs.min())} to {decimals(sirs.max())})" if len(sirs) and not named else ""
    return f"Within {place(node)} (probability {probability_text(node.probability)}): {found}."


def headline(result: DetectionResult) -> str:
    flagged, tested = len(result.flagged), result.nodes[result.nodes["testable"]]
    where = (
        place(next(tested.itertuples()))
        if len(tested) == 1
        else f"{flagged or 'any'} of the {len(tested):,} areas tested"
    )
    rule = f"A flag needs a probability of {result.settings.threshold:g} or more."
    if flagged:
        return f"Flagged: risk looks uneven within {where}. {rule}"
    return f"Nothing is flagged: there is no clear sign of uneven risk within {where}. {rule}"


def chance_statement(result: DetectionResult) -> str:
    """How many flags to expect of chance alone."""
    overall = result.false_alarms[result.false_alarms["level"] == ANY_LEVEL]
    if overall.empty:
        return "The rate of false alarms was not simulated. The more areas are tested, the more chance alone flags."
    row = overall.iloc[0]
    replicates = int(row["replicates"])
    return (
        f"With the same risk everywhere, {round(row['any_flag'] * replicates):,} of {replicates:,} simulated data sets "
        f"({row['any_flag']:.0%}) raised at least one flag; the mean was {row['mean_flags']:.2f} flags."
    )


def crowding(result: DetectionResult) -> list[str]:
    """Where flags are so common that they say little."""
    tested = result.nodes[result.nodes["testable"]]
    if len(tested) < _FEWEST_FOR_MOST or tested["flagged"].mean() <= 0.5:
        return []
    return [
        "Most areas are flagged, so risk varies throughout and a flag singles out little. Go by the size of the "
        "ratios, check that the expected counts allow for age, and map the risks with nestmap fit."
    ]


def blind_spots(result: DetectionResult) -> list[str]:
    """Where the absence of a flag means least."""
    nodes = result.nodes
    crowded = nodes[(nodes["children"] > _MANY_CHILDREN) & ~nodes["flagged"]]
    if crowded.empty:
        return []
    return [
        f"A single high area is easily missed among over {_MANY_CHILDREN} siblings, as within "
        f"{listing(map(place, crowded.itertuples()), 3)}. Add a --level of smaller groups, or use nestmap fit."
    ]


def gaps(result: DetectionResult) -> list[str]:
    """What was done about counts that are not exact."""
    region, notes = result.areas.iloc[0], []
    if region["missing"]:
        notes.append(
            f"Missing counts ({plural(int(region['missing']), 'area')}) are left out with their expected counts, "
            "so nothing is known of those areas."
        )
    if region["suppressed"]:
        notes.append(
            f"Suppressed counts ({plural(int(region['suppressed']), 'area')}) are averaged over their ranges, "
            f"with a Monte Carlo error of at most {result.nodes['mcse'].max():.3f} in a local probability."
        )
    return notes
