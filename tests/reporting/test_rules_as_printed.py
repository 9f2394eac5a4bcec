"""A reader who applies a page's rules to its printed figures gets its verdicts. The region goes by its name."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic_fits import without_sampling

import nestmap
from nestmap.datasets.us_counties import county_map
from nestmap.reporting.estimates import wording
from nestmap.reporting.estimates.record import combined
from nestmap.reporting.estimates.sources import estimates_of

COLUMNS = {"id": "area", "age": "age", "observed": "cases", "population": "people"}


def registry(ids, seed=0):
    """The areas' cases are such that many rates are near being reliable, and many limits near 1."""
    random = np.random.default_rng(seed)
    table = pd.MultiIndex.from_product([ids, ["0-64", "65+"]], names=["area", "age"]).to_frame(index=False)
    return table.assign(people=random.integers(40_000, 90_000, len(table)), cases=random.poisson(9, len(table)))


def figures(texts):
    return np.array([re.findall(r"[\d.]+", text.replace(",", "")) for text in texts], dtype=float).T


@settings(max_examples=4)
@given(st.integers(0, 10_000), st.sampled_from(["overlap", "nested"]))
def test_the_rules_for_high_low_and_reliable_hold_for_the_printed_figures(seed, method):
    table = registry(range(400), seed).assign(x=lambda rows: rows["area"] % 20, y=lambda rows: rows["area"] // 20)
    with pytest.MonkeyPatch.context() as patch:
        without_sampling(patch, draws=100)
        [own] = estimates_of(nestmap.rates(table, methods=[method], x="x", y="y", **COLUMNS))
    shown, filed = wording.shown_table(own, "area"), combined([own], "estimates").query("level == 'area'")
    on_the_page = (
        *figures(shown[f"{own.rate_label} (95%)"]),
        *figures(shown[f"{own.ratio_label} (95%)"])[1:],
        shown["High or low"],
        shown["Reliable"] == "yes",
    )
    in_the_file = (
        filed[name]
        for name in ["rate", "rate_lower", "rate_upper", "ratio_lower", "ratio_upper", "verdict", "reliable"]
    )
    for rate, least, most, lower, upper, verdicts, reliable in (on_the_page, in_the_file):
        assert list(reliable) == list(rate >= most - least - 1e-9) and 0 < sum(reliable) < 400
        firm = ~verdicts.str.startswith("borderline").to_numpy()
        assert list(verdicts[firm] == "high") == list(lower[firm] > 1)
        assert list(verdicts[firm] == "low") == list(upper[firm] < 1)


def test_a_state_names_the_region_only_if_the_data_cover_it():
    ids = list(county_map(["44001"]).features)
    options = COLUMNS | {"boundaries": "us-counties", "methods": ["overlap"]}
    whole, part = (nestmap.rates(registry(each), **options) for each in (ids, ids[:-1]))
    named = nestmap.rates(registry(ids[:-1]), region_name="the East Bay", **options)
    baselines = [estimates_of(result)[0].baseline for result in (whole, part, named)]
    assert baselines == ["Rhode Island's rate", "the region's rate", "the East Bay's rate"]
    assert "of Rhode Island" in repr(part) and "of the East Bay" in repr(named)
