"""Whether a covariate has the same slope within each level, between the coarsest areas and over time."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from nestmap.inference.fitting import fit_quickly
from nestmap.inference.posterior import Posterior
from nestmap.intervals import quantiles
from nestmap.models.covariates import parts_by_level

DISAGREEING = 0.01
"""The chance that some covariate's parts are said to disagree when their slopes are equal."""


def slope_parts(posterior: Posterior, seed: int) -> pd.DataFrame:
    """Each part's slope per unit, for the covariates that have several. `p_value` is Wald's, for their being equal."""
    parts = list(parts_by_level(posterior.counts))
    several = [name for name, count in Counter(part.covariate for part in parts).items() if count > 1]
    if not several or posterior.spec.fitted == "all" or posterior.counts.outcomes:
        return pd.DataFrame()
    spec, tables = replace(posterior.spec, slopes="by-level"), []
    [split] = [posterior] if spec == posterior.spec else fit_quickly(spec, [posterior.counts], seed)
    for covariate in several:
        own, level = [part for part in parts if part.covariate == covariate], posterior.counts.hierarchy.finest.name
        draws = np.column_stack([split.parameters[f"slope_{part.label}_{level}"].ravel() for part in own])
        gaps, (lower, upper) = np.diff(draws), quantiles(draws)
        statistic = gaps.mean(axis=0) @ np.linalg.solve(np.atleast_2d(np.cov(gaps.T)), gaps.mean(axis=0))
        columns = {"model": posterior.spec.name, "covariate": covariate, "part": [part.name for part in own]}
        slopes = pd.DataFrame(columns).assign(mean=draws.mean(axis=0), lower=lower, upper=upper)
        tables.append(slopes.assign(p_value=chdtrc(len(own) - 1, statistic)))
    return pd.concat(tables, ignore_index=True).assign(converged=split.convergence.converged)


def in_words(part: str) -> str:
    """A part's name for a sentence.

    >>> in_words("within district"), in_words("between district"), in_words("over time")
    ('within each district', 'between one district and another', 'over time')
    """
    where, level = part.split(" ", 1)
    return {"within": f"within each {level}", "between": f"between one {level} and another"}.get(where, part)


def slope_warnings(slopes: pd.DataFrame) -> list[str]:
    """For the `slope_parts` of a model that has one slope for each covariate."""
    if slopes.empty:
        return []
    if not slopes["converged"].all():
        return ["The fit that compares each slope across levels did not converge. Compare them with --slopes by-level."]
    disagreeing = slopes[slopes["p_value"] < DISAGREEING / slopes["covariate"].nunique()]
    return [
        f"The slope of {covariate} differs by level: "
        + ", ".join(f"{row.mean:+.2g} {in_words(row.part)}" for row in rows.itertuples())
        + ". One slope describes none of them. Use --slopes by-level."
        for covariate, rows in disagreeing.groupby("covariate", sort=False)
    ]
