"""What ArviZ gets of a result, whether it is fresh or was loaded."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from small_maps import counts_on, two_levels, with_gaps
from synthetic_fits import synthetic_fit, without_sampling

import nestmap
from nestmap.errors import InputError


def plot_predictions(draws, name):
    if az.__version__.startswith("0."):
        az.plot_ppc(draws, var_names=[name], num_pp_samples=5)
    else:
        az.plot_ppc_dist(draws, var_names=[name], num_samples=5)
    plt.close("all")


def test_a_fit_has_predictive_draws_with_the_moments_of_its_model(tmp_path):
    (result := synthetic_fit(with_gaps(counts_on(two_levels(), mean=30)))).save(tmp_path)
    areas = result.areas()
    for draws in (result.to_arviz(), nestmap.load(tmp_path).to_arviz()):
        counts = draws.posterior_predictive["observed_county"].to_numpy().reshape(400, -1)
        exact = areas["observed"].notna().to_numpy()
        errors = (counts.mean(axis=0) - areas["predicted"]) / np.sqrt(areas["predicted"] / 400)
        assert np.isnan(counts[:, ~exact]).all() and np.abs(errors[exact]).max() < 4 and 0.6 < errors.std() < 1.4
        assert "arviz.loo" in draws.log_likelihood.attrs["note"]
        plot_predictions(draws, "observed_county")


def test_rates_give_the_draws_of_each_model_and_outcome(monkeypatch, tmp_path):
    without_sampling(monkeypatch, draws=25)
    cells = {"id": list("abcd"), "age": ["0-64", "65+"], "sex": ["F", "M"]}
    table = pd.MultiIndex.from_product(cells.values(), names=list(cells)).to_frame(index=False)
    table = table.assign(cases=range(20, 36), people=9000, x=table["id"].map("abcd".index), y=0)
    options = {"id": "id", "age": "age", "observed": "cases", "population": "people", "x": "x", "y": "y"}
    (result := nestmap.rates(table, outcome="sex", **options)).save(tmp_path)
    for whole in (result, nestmap.load(tmp_path)):
        assert whole.to_arviz().posterior_predictive["observed_id"].shape == (4, 25, 2, 2, 4)
        men = whole.of_outcome("M").to_arviz()
        assert sorted(men.observed_data["observed_id"].to_numpy().ravel()) == list(range(21, 36, 2))
        plot_predictions(men, "observed_id")
    with pytest.raises(InputError, match="no model 'uh'"):
        result.to_arviz("uh")
    with pytest.raises(InputError, match="closed form"):
        nestmap.rates(table, methods=["direct"], **options).to_arviz()
