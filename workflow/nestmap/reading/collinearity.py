"""Covariates that determine each other, so that the data cannot tell their effects apart."""

from collections.abc import Iterator, Mapping

import numpy as np

from nestmap.errors import listing

# A combination of standardised covariates with less variance than this widens their intervals over fivefold.
_LEAST_VARIANCE = 0.02
_INVOLVED = 0.1


def collinearity_warnings(covariates: Mapping[str, np.ndarray]) -> Iterator[str]:
    usable = {name: values for name, values in covariates.items() if np.isfinite(values).all() and np.ptp(values) > 0}
    if len(usable) < 2:
        return
    variances, combinations = np.linalg.eigh(np.corrcoef(list(usable.values())))
    involved = np.linalg.norm(combinations[:, variances < _LEAST_VARIANCE], axis=1) > _INVOLVED
    if involved.any():
        names = listing(repr(name) for name, among in zip(usable, involved, strict=True) if among)
        yield (
            f"The covariates {names} {'all but ' if variances[0] > 1e-6 else ''}determine each other, so the data "
            "cannot tell their effects apart, and each may wrongly seem to have none. Leave one out."
        )
