"""The counts that are out of line with what all the other counts predict for them."""

import numpy as np
import pandas as pd
from scipy.special import nbdtrik, ndtri

from nestmap.assessment.verdicts import adjusted_p_values
from nestmap.intervals import TAILS

FALSE_OUTLIERS = 0.1


def _limits(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Those of a negative binomial count with these moments or, if it varies less than a Poisson one, of a normal."""
    size, tails = mean**2 / np.maximum(sd**2 - mean, 1e-6 * mean), np.array(TAILS)[:, None]
    skewed = np.ceil(nbdtrik(tails, size, size / (size + mean)) - 1e-9)
    return np.maximum(np.where(sd**2 > 0.98 * mean, skewed, np.rint(mean + sd * ndtri(tails))), 0) + 0.0


def out_of_line(cells: pd.DataFrame) -> pd.DataFrame:
    """Those of the finest rows of `risks` that Benjamini and Hochberg's rule picks, most surprising first."""
    known = cells.reindex(columns=["loo_as_high", "loo_as_low", "loo_predicted", "loo_sd"])
    p_values = (2 * known.iloc[:, :2].min(axis=1)).clip(upper=1).to_numpy(float)
    found = cells.assign(p_value=p_values, adjusted_p_value=adjusted_p_values(p_values))
    found = found[found["adjusted_p_value"] <= FALSE_OUTLIERS].sort_values("p_value", kind="stable")
    lower, upper = _limits(*known.loc[found.index, ["loo_predicted", "loo_sd"]].to_numpy(float).T)
    return found.assign(loo_lower=lower, loo_upper=upper)


def outlier_table(found: pd.DataFrame) -> pd.DataFrame:
    """The columns of `outliers.csv`. Its predictions are those from the other counts."""
    names = {"loo_predicted": "predicted", "loo_lower": "predicted_lower", "loo_upper": "predicted_upper"}
    columns = [
        "model",
        *(["outcome"] if "outcome" in found else []),
        "level",
        "id",
        "name",
        "period",
        "observed",
        *names,
        "p_value",
        "adjusted_p_value",
    ]
    return found.reindex(columns=[*columns, "expected", "sir", "mean", "converged"]).rename(columns=names)
