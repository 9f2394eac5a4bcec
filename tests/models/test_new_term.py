"""The example of docs/architecture.md, run as it stands there."""

import re

import numpy as np
import pandas as pd
import pytest
from small_maps import monte_carlo_error, two_levels

import nestmap
from nestmap.models import options
from nestmap.reporting.fit.methods import methods_paragraph
from nestmap.resources import PROJECT

SD = 0.3


def test_one_file_and_its_option_give_a_fit_a_forecast_and_the_methods(monkeypatch, tmp_path):
    monkeypatch.setattr(options, "MODIFIERS", dict(options.MODIFIERS))
    names = {"MODIFIERS": options.MODIFIERS}
    text = (PROJECT / "docs" / "architecture.md").read_text().split("## Adding a table")[0]
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)

    random, grid = np.random.default_rng(0), two_levels()
    table = pd.MultiIndex.from_product([range(2001, 2007), grid.finest.ids], names=["year", "id"]).to_frame(index=False)
    table = table.assign(expected=20, cases=random.poisson(20 * np.exp(SD * random.normal(size=len(table)))))
    columns = {"id": "id", "time": "year", "observed": "cases", "expected": "expected"}
    fitted = nestmap.fit(table, **columns, boundaries=grid.shapes(), models=["nested+noise+type-none"], forecast=1)
    fitted.save(tmp_path)
    result = nestmap.load(tmp_path)

    assert result.converged
    draws = result.parameter_draws[result.models[0]]["sd_noise_id"]
    assert abs(draws.mean() - SD) < 4 * np.hypot(draws.std(), monte_carlo_error(draws))
    # The other terms have next to nothing to explain, so a later risk varies by the noise alone.
    ahead = result.areas(period=2007)
    assert np.log(ahead["upper"] / ahead["lower"]).mean() / 3.92 == pytest.approx(draws.mean(), rel=0.15)
    methods = methods_paragraph(result)
    assert "independent noise in each area and period" in methods
    assert "the noise's standard deviation: penalised complexity, P(sd > 1) = 0.01" in methods
