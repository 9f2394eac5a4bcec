"""The multiscale study's answer."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from nestmap.reporting.formatting import joined
from nestmap.reporting.page import Page
from nestmap.studies.multiscale.report import agreement
from nestmap.studies.multiscale.report.nested import nested_runs
from nestmap.studies.reporting.claims import Claim
from nestmap.studies.reporting.figures import BARS, coverage_figure
from nestmap.studies.reporting.findings import tally
from nestmap.studies.reporting.runs import Run, Runs, page_for

_GROUPS = {"the models that share": ("shared", "shared-bym"), "nested, which counts each case once": ("nested",)}


def _coverages(runs: Sequence[Run]) -> Iterator[str]:
    for label, models in _GROUPS.items():
        found = [run.average(model, run.levels[0], "coverage")[0] for run in runs for model in models]
        if np.isfinite(found).any():
            yield f"{np.nanmean(found):.0%} of the time under {label}"


def answer(page: Page, runs: Runs, claims: Sequence[Claim], comparison: pd.DataFrame) -> None:
    shown, sentences = nested_runs(runs) or list(runs.values())[:3], []
    if claims[0].checks:
        sentences.append(
            f"Sharing an effect between levels lowered the coarser level's DIC and WAIC in {claims[0].score()}."
        )
    if coverages := list(_coverages(shown)):
        sentences.append(f"The finest areas' 95% intervals held the true risk {joined(coverages)}.")
    verdicts = tally([claim.finding() for claim in claims], " from simulation")
    sentences = [" ".join(sentences), verdicts, agreement.summary(comparison)]
    caption = f"The share of areas whose 95% interval holds the true risk. The band is 93 to 97%. {BARS}"
    page_for(page, *runs.values()).overview(filter(None, sentences), coverage_figure(shown) if shown else None, caption)
