"""What the reports call models and criteria."""

MULTISCALE_MODELS = ("shared", "shared-bym", "independent", "aggregated")
ZERO_INFLATED_MODELS = ("zip-shared", "zip-independent", "poisson-shared", "poisson-independent")

_MODELS = {
    **{model: f"Model {number}" for number, model in enumerate(MULTISCALE_MODELS, start=1)},
    **{model: f"M{number}" for number, model in enumerate(ZERO_INFLATED_MODELS, start=1)},
    "zip-fixed": "M1A",
    "poisson-fixed": "M2A",
}
_CRITERIA = {
    **{name: name.upper() for name in ("dic", "waic", "mape", "mspe", "dic3", "mpl")},
    "p_dic": "pD",
    "p_waic": "pWAIC",
    "dicr": "DICr",
    "deviance": "Deviance",
    "seconds": "CPU seconds a fit",
    "coverage": "Coverage",
    "width": "Interval width",
    "held_out_score": "Held-out score",
    "zero_probability": "Zero probability",
    "zeros": "Share of zero counts",
}
_MEASURES = {"bias": "Bias", "mse": "MSE", "posterior_mse": "Posterior MSE", "coverage": "Coverage"}
_QUANTITIES = {
    "slope_x": "slope",
    "slope_x[within district]": "slope within districts",
    "slope_x[between district]": "slope between districts",
    "overall_risk": "overall risk",
    "high_risk": "high risks",
    "zero_risk": "zero risks",
}


def model_label(model: str) -> str:
    """The papers' name for a model, where they have one.

    >>> model_label("shared-bym"), model_label("zip-shared+common"), model_label("nested")
    ('Model 2', 'M1+common', 'nested')
    """
    name, plus, options = model.partition("+")
    return _MODELS.get(name, name) + plus + options


def criterion_label(criterion: str) -> str:
    """A criterion in words.

    >>> criterion_label("dicr_integrated"), criterion_label("posterior_mse_sd_u")
    ('DICr, integrated', 'Posterior MSE of sd_u')
    """
    if criterion.endswith("_integrated"):
        return f"{criterion_label(criterion.removesuffix('_integrated'))}, integrated"
    for measure, label in _MEASURES.items():
        if criterion.startswith(f"{measure}_"):
            quantity = criterion.removeprefix(f"{measure}_")
            return f"{label} of {_QUANTITIES.get(quantity, quantity)}"
    return _CRITERIA.get(criterion, criterion)
