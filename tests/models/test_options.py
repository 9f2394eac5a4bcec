from dataclasses import replace

import numpy as np
import pytest
from small_maps import counts_on, two_levels

from nestmap.errors import InputError
from nestmap.models.catalog import named_model
from nestmap.models.checks import check_fittable
from nestmap.models.options import ModelOptions, resolve_model


def test_modifiers_win_over_options():
    assert resolve_model("zip-shared+common", ModelOptions(zero_probability="area")).zero_probability == "common"
    assert resolve_model("zip-shared", ModelOptions(zero_probability="area")).zero_probability == "area"
    assert resolve_model("zip-shared").zero_probability == "common"


def test_sharing_options_leave_other_models_alone():
    options = ModelOptions(share="v", inherit_from="ancestors")
    assert resolve_model("shared-bym", options).effects_in(0, 3) == (("u", 0), ("v", 0), ("v", 1), ("v", 2))
    for name in ("independent", "nested", "aggregated"):
        assert resolve_model(name, options) == named_model(name)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nestd", {}, "Did you mean 'nested'"),
        ("nested+zinb", {}, "unknown modifier"),
        ("nested", {"likelihood": "negbinomial"}, "Did you mean 'negative-binomial'"),
        ("nested", {"priors": {"sd_limt": 1}}, "Did you mean 'sd_limit'"),
        ("nested", {"priors": {"sd_tail": "2"}}, "between 0 and 1"),
        ("nested", {"priors": {"sd_limit": "nan"}}, "positive"),
        ("nested", {"priors": {"sd_limit": "wide"}}, "Give a number"),
        ("nested", {"zero_inflated": ["cunty"]}, "Did you mean 'county'"),
        ("shared", {"share": "uv"}, "share cannot be"),
    ],
)
def test_wrong_choices_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        resolve_model(name, ModelOptions(**options), ("county", "district"))


@pytest.mark.parametrize(
    ("spec", "change", "message"),
    [
        (named_model("zip-shared"), {"observed": np.zeros(36)}, "every count is zero"),
        (named_model("nested"), {"observed": np.full(36, np.nan)}, "fewer than two areas"),
        (named_model("shared"), {"observed": np.zeros(36), "upper": np.full(36, 4.0)}, "flat intercept"),
        (named_model("nested"), {"covariates": {"x": np.ones(36)}}, "covariate x is constant"),
        (
            named_model("shared"),
            {"observed": np.ones(72), "expected": np.ones(72), "outcomes": ("a", "b")},
            "--outcome does not work with shared",
        ),
        (replace(named_model("nested"), zero_inflated=(1,)), {}, "no likelihood at the level district"),
    ],
)
def test_data_without_a_posterior_is_refused(spec, change, message):
    with pytest.raises(InputError, match=message):
        check_fittable(spec, replace(counts_on(two_levels()), **change))
