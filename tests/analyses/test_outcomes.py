"""Several diseases or groups in one model."""

from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, softmax
from small_maps import archipelago, counts_on, with_gaps
from synthetic_fits import shown

import nestmap
from nestmap.datasets.outcomes import stacked
from nestmap.errors import InputError
from nestmap.inference.posterior import pooled
from nestmap.models.model import build_model
from nestmap.models.options import resolve_model
from nestmap.reporting.fit import methods
from nestmap.reporting.fit.statements import terminal_summary
from nestmap.reporting.outcomes import sections as outcomes

OPTIONS = {"id": "id", "observed": "cases", "population": "people", "x": "x", "y": "y", "outcome": "group"}


def groups(**rates):
    """25 areas whose risks all the groups share. Each group has a rate, and a population of its own."""
    random, tables = np.random.default_rng(0), []
    risk = np.exp(0.4 * random.normal(size=25))
    for name, rate in rates.items():
        people = random.integers(20_000, 40_000, 25)
        columns = {"id": [f"A{at:02}" for at in range(25)], "x": np.arange(25) % 5, "y": np.arange(25) // 5}
        tables.append(
            pd.DataFrame(columns | {"group": name, "people": people, "cases": random.poisson(people * rate * risk)})
        )
    return pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="module")
def table():
    rows = groups(men=0.004, women=0.002)
    rows.loc[0, ["people", "cases"]] = 0
    return rows


@pytest.fixture(scope="module")
def result(table):
    return nestmap.fit(table, reference_outcome="women", **OPTIONS)


def test_shared_risks_are_found_correlated_and_predict_better(result):
    said = " ".join(terminal_summary(result))
    assert result.converged and result.correlations["lower"][0] > 0.8 and not result.correlations["mostly_prior"][0]
    assert "predicts better than separate ones" in said and "high in every outcome" in said
    assert "fitted together with those of men" in methods.methods_paragraph(result.of_outcome("women"))


def test_disparities_are_ratios_in_each_draw_and_need_both_groups(result, table):
    rows, sums = result.disparities.set_index("id"), table.groupby("group")[["cases", "people"]].sum()
    crude = sums["cases"] / sums["people"]
    assert rows["ratio"]["all"] == pytest.approx(crude["men"] / crude["women"], rel=0.01) and np.isnan(
        rows["ratio"]["A00"]
    )
    men, women = (pooled(own.posteriors["nested"].log_risk[0])[:, 7] for own in result.by_outcome)
    assert rows["upper"]["A07"] == pytest.approx(np.quantile(np.exp(men - women), 0.975), rel=1e-4)


def test_the_order_of_the_outcomes_changes_no_risk(result, table):
    turned = nestmap.fit(table[::-1], **OPTIONS)
    assert turned.counts.outcomes == ("women", "men")
    assert turned.of_outcome("men").areas()["mean"].tolist() == pytest.approx(result.areas()["mean"].tolist(), rel=0.03)


def test_the_results_are_stored_whole_and_shown(result, tmp_path):
    result.save(tmp_path)
    loaded = nestmap.load(tmp_path)
    assert (
        terminal_summary(loaded) == terminal_summary(result)
        and "sd_id" in loaded.of_outcome("women").parameter_draws["nested"]
    )
    assert az.from_netcdf(tmp_path / "nested.nc").posterior["log_risk_id"].shape == (4, 1000, 2, 25)
    assert "How the outcomes go together" in shown(tmp_path, outcomes.opening, loaded)


def test_groups_share_one_rate_and_diseases_of_the_same_people_do_not():
    def overall_sirs(table, **options):
        read = nestmap.fit(table, dry_run=True, **OPTIONS, **options)
        assert read.ledger.used == read.ledger.read == table["cases"].sum()
        return [own.observed.sum() / own.expected.sum() for own in read.counts.by_outcome]

    table = groups(a=0.004, b=0.002)
    assert overall_sirs(table) == pytest.approx([4 / 3, 2 / 3], rel=0.1)
    assert overall_sirs(table.assign(people=30_000)) == pytest.approx([1, 1])
    assert overall_sirs(table.assign(people=30_000), reference_outcome="b") == pytest.approx([4 / 3, 2 / 3], rel=0.1)


def with_total(name):
    table = groups(a=0.004, b=0.002)
    return pd.concat([table, table.groupby(["id", "x", "y"], as_index=False).sum().assign(group=name)])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (with_total("Total"), {}, "'Total' is a total of the others"),
        (with_total("c"), {}, "--where 'group!=c'"),
        (groups(a=0.004), {}, "a model takes 2 to 10"),
        (groups(a=0.004, b=0.002)[:-1], {}, "A24"),
        (groups(a=0.004, b=0.002)[:26], {}, "For the outcome 'b': .* only one area"),
        (groups(a=0.004, b=0), {}, "no cases"),
        (groups(a=0.004, b=0.002), {"reference_outcome": "c"}, "not one of the outcomes"),
        (groups(a=0.004, b=0.002), {"models": ["bym"]}, "--outcome does not work with bym"),
        (groups(a=0.004, b=0.002), {"engine": "laplace"}, "it takes one outcome"),
    ],
)
def test_outcomes_that_cannot_be_fitted_together_are_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        nestmap.fit(rows, dry_run=True, **OPTIONS, **options)


def test_where_chooses_among_the_outcomes():
    read = nestmap.fit(with_total("Total"), where=["group!=Total"], dry_run=True, **OPTIONS)
    assert read.counts.outcomes == ("a", "b") and read.ledger.used == read.ledger.read / 2


def test_stacked_outcomes_come_apart_again():
    parts = {
        "a": counts_on(archipelago(), covariates=1),
        "b": with_gaps(counts_on(archipelago(), seed=1, covariates=1)),
    }
    parts["b"] = replace(parts["b"], totals={1: np.array([np.nan, 9, np.nan, np.nan])})
    for given, found in zip(parts.values(), stacked(parts).by_outcome, strict=True):
        for level in (0, 1):
            np.testing.assert_array_equal(given.at(level).upper, found.at(level).upper)
        np.testing.assert_array_equal(given.covariates["x0"], found.covariates["x0"])


def test_every_pair_of_outcomes_has_the_correlation_that_lkj_gives_it():
    counts = stacked({name: counts_on(archipelago()) for name in "abcd"})
    [correlation, _], random = build_model(resolve_model("nested"), counts).correlations, np.random.default_rng(0)
    logits = np.linspace(-12, 12, 4001)
    draws = {
        each.key: expit(random.choice(logits, 2000, p=softmax(each.prior.log_density_of_logit(logits))))
        for each in correlation.parameters
    }
    roots = np.array([correlation.root({key: each[at] for key, each in draws.items()}) for at in range(2000)])
    for pair in (roots @ roots.swapaxes(1, 2))[:, *np.triu_indices(4, 1)].T:
        assert stats.kstest(pair, stats.beta(2, 2, -1, 2).cdf).pvalue > 1e-4


def test_pennsylvania_s_men_and_women_agree_with_a_separate_nuts_fit(examples):
    folder = examples / "pennsylvania_by_sex"
    options = {"id": "id", "observed": "observed", "expected": "expected", "neighbours": folder / "neighbours.csv"}
    fit = nestmap.fit(folder / "counts.csv", outcome="outcome", reference_outcome="female", **options)
    both = fit.risks.merge(pd.read_csv(folder / "reference_pennsylvania.csv", dtype={"id": str}), on=["id", "outcome"])
    assert len(both) == 134 and ((both["mean_x"] - both["mean_y"]).abs() / both["sd"]).max() < 0.2
    assert fit.correlations["correlation"][0] == pytest.approx(0.30, abs=0.05)
    assert fit.disparities.loc[0, ["ratio", "lower", "upper"]].tolist() == pytest.approx([1.70, 1.63, 1.77], abs=0.012)
