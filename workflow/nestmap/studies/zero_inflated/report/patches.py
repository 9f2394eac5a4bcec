"""The size of the patches without risk, which the paper does not give, and the findings that depend on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.reporting.formatting import joined, plural, with_error
from nestmap.reporting.page import Page
from nestmap.resources import PROJECT
from nestmap.studies.reporting.claims import Claim
from nestmap.studies.reporting.findings import FAILS, HOLDS, UNCLEAR
from nestmap.studies.reporting.names import model_label
from nestmap.studies.reporting.runs import Run, Runs, among, page_for
from nestmap.studies.zero_inflated.report.findings import paper_claims
from nestmap.studies.zero_inflated.report.scores import PATCH_SCENARIOS

DEPENDS, SAME = "yes", "no"
RANGES_CAPTION = (
    "The nine ranges of risks in the paper's text, and ours. On each true surface, every area's estimate is averaged "
    "over that surface's replicates. A cell has the medians over the surfaces of the lowest and the highest of those, "
    "each with its extremes over the surfaces in brackets. The paper has one surface, and more replicates on it than "
    "we have on each, so noise widens our ranges somewhat. Scenario 3 has no patches."
)
_PAPERS_ZEROS = 0.52


def surface_ranges(run: Run, level: str, models: Sequence[str]) -> np.ndarray:
    """For each surface, the lowest and the highest mean estimate of any of the models, or of the `truth`."""
    keys = [(run.models[0], level, "true_risk") if model == "truth" else (model, level, "risk") for model in models]
    if not all(run.has(*key) for key in keys):
        return np.empty((0, 2))
    step = run.scores.surfaces
    means = [
        np.concatenate([run.scores[key][surface::step].mean(axis=0) for key in keys])
        for surface in range(min(step, run.replicates))
    ]
    return np.array([(values.min(), values.max()) for values in means])


def _range_text(run: Run | None, level: str, models: Sequence[str]) -> str:
    if not run or not len(ranges := surface_ranges(run, level, models)):
        return "–"
    return " to ".join(f"{np.median(ends):.2f} [{ends.min():.2f}, {ends.max():.2f}]" for ends in ranges.T)


def ranges_table(runs: Runs) -> pd.DataFrame:
    rows = []
    for figure in pd.read_csv(PROJECT / "data" / "published" / "zero_inflated_ranges.csv").itertuples():
        models, large = figure.models.split(), PATCH_SCENARIOS.get(figure.scenario, "")
        rows.append(
            {
                "Scenario": "1.1" if large else "3",
                "Risks": f"{joined([model_label(model) for model in models])}, {figure.level}",
                "Paper": f"{figure.lowest:.2f} to {figure.highest:.2f}",
                "Ours, with small patches or none": _range_text(runs.get(figure.scenario), figure.level, models),
                "Ours, with large patches": _range_text(runs.get(large), figure.level, models),
            }
        )
    return pd.DataFrame(rows)


def _depends(small: Claim, large: Claim) -> str:
    """A finding depends on the size if one of its comparisons clearly holds with one size and fails with the other."""
    pairs = [{one.verdict, other.verdict} for one, other in zip(small.checks, large.checks, strict=True)]
    return DEPENDS if {HOLDS, FAILS} in pairs else UNCLEAR if any(UNCLEAR in pair for pair in pairs) else SAME


def dependence(runs: Runs) -> pd.DataFrame:
    """Each finding on the scenarios with patches alone, once with the small patches and once with the large."""
    both = {
        small: large
        for small, large in PATCH_SCENARIOS.items()
        if small in runs and large in runs and set(runs[small].models) == set(runs[large].models)
    }
    claims = (paper_claims({name: runs[name] for name in names}) for names in (both, both.values()))
    rows = [
        (small.text, small.finding().verdict, large.finding().verdict, _depends(small, large))
        for small, large in zip(*claims, strict=True)
        if small.checks
    ]
    return pd.DataFrame(rows, columns=["Finding", "Small patches", "Large patches", "Depends on the size"])


def marked_claims(runs: Runs) -> list[Claim]:
    """The paper's claims, of which those that depend on the patches' size say so."""
    table = dependence(runs)
    turning = set(table.loc[table["Depends on the size"] == DEPENDS, "Finding"])
    return [
        replace(claim, depends_on="the size of the patches") if claim.text in turning else claim
        for claim in paper_claims(runs)
    ]


def summary(runs: Runs) -> str:
    if (found := dependence(runs)["Depends on the size"]).empty:
        return ""
    counts = found.value_counts()
    return (
        f"The paper does not give the size of its patches without risk. Of the {plural(len(found), 'finding')} that "
        f"rest on them, {counts.get(DEPENDS, 0)} clearly depended on whether they were small or large, and "
        f"{counts.get(SAME, 0)} clearly did not; for {counts.get(UNCLEAR, 0)}, some comparison was too uncertain to "
        "tell."
    )


def _zero_shares(runs: Sequence[Run]) -> str:
    shares = [
        f"{with_error(*100 * np.array(run.average(run.models[0], run.levels[0], 'zeros')))}% with patches of "
        f"{run.parameters['patch_size']} counties"
        for run in runs
    ]
    return (
        f"One data set of the paper's scenario 1.1 has no case in {_PAPERS_ZEROS:.0%} of its counties. Ours average "
        f"{joined(shares)}."
    )


def show_patches(page: Page, runs: Runs) -> None:
    labelled = page_for(page, *among(runs, (*PATCH_SCENARIOS, *PATCH_SCENARIOS.values(), "scaling")))
    if len(table := dependence(runs)):
        page.highlight(summary(runs))
        caption = (
            "The findings on the three scenarios with patches. One depends on the size if some comparison clearly "
            "holds with one size and clearly fails with the other."
        )
        labelled.table("patch-size", table, caption)
    else:
        page.text("No scenario of this run has both small and large patches.")
    if first := among(runs, ("zeros-shared", PATCH_SCENARIOS["zeros-shared"])):
        page.text(_zero_shares(first))
    labelled.table("risk-ranges", ranges_table(runs), RANGES_CAPTION)
