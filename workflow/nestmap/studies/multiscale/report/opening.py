"""The multiscale study's answer."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.reporting.formatting import joined
from nestmap.reporting.page import Page
from nestmap.studies.multiscale.report import agreement, contrasts
from nestmap.studies.multiscale.report.nested import nested_runs
from nestmap.studies.reporting.claims import Claim
from nestmap.studies.reporting.figures import BARS, coverage_figure
from nestmap.studies.reporting.findings import tally
from nestmap.studies.reporting.runs import Run, Runs, page_for, without_questions

_GROUPS = {"the models that share": ("shared", "shared-bym"), "nested, which counts each case once": ("nested",)}


def _coverages(runs: Sequence[Run]) -> Iterator[str]:
    for label, models in _GROUPS.items():
        found = [run.average(model, run.levels[0], "coverage")[0] for run in runs for model in models]
        if np.isfinite(found).any():
            yield f"{np.nanmean(found):.0%} of the time under {label}"


def answer(page: Page, runs: Runs, claims: Sequence[Claim], comparison: pd.DataFrame) -> None:
    """It leads with the contrasts between models, which are the paper's point."""
    shown, found = nested_runs(runs) or list(without_questions(runs).values())[:3], contrasts.compare_contrasts(runs)
    coverages = joined(list(_coverages(shown)))
    sentences = [
        contrasts.summary(found),
        coverages
        and f"The paper does not report coverage. The finest areas' 95% intervals held the true risk {coverages}.",
        tally([claim.finding() for claim in claims], " from simulation"),
        agreement.summary(comparison),
    ]
    figure: Figure | None
    if len(leading := contrasts.leading(found)):
        figure, caption = contrasts.contrast_figure(leading), contrasts.CAPTION
    else:
        figure = coverage_figure(shown) if shown else None
        caption = f"The share of areas whose 95% interval holds the true risk. The band is 93 to 97%. {BARS}"
    page_for(page, *runs.values()).overview(filter(None, sentences), figure, caption)
