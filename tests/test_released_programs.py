"""A program that uses every name which the docs of the first two releases gave, from the places where they gave it."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest

DOCUMENTED = """
:InputError :fit :detect :adjusted_rates :scan :load :report .aliases:MOVED .storage:FORMAT_VERSION .resources:PROJECT
.analyses.detection:DetectionSettings .analyses.detection:detect_anomalies .analyses.rates:RateSettings
.analyses.rates:compare_rates .assessment.criteria:level_criteria .assessment.law:CountLaw
.datasets.cells:Cells .datasets.counts:AreaCounts.cells .datasets.catalog:DATASETS
.datasets.published:multiscale_simulation
.datasets.reading.counts:CountsRequest .datasets.reading.counts:read_counts .datasets.reading_rates.counts:RatesRequest
.datasets.reading_rates.counts:read_age_counts .geography.hierarchy:Hierarchy.from_memberships
.inference.fitting:fit_model .inference.fitting:fit_replicates .inference.hmc:BLOCK .inference.patches:patched_sites
.inference.splitting:THREE_STAGE .models.catalog:MODELS .models.model:disease_model .models.options:resolve_model
.models.spec:ModelSpec .models.spec:Priors .reading.age_counts:RatesRequest .reading.age_counts:read_age_counts
.reading.cells:gather_cells .reading.counts:CountsRequest .reading.counts:read_counts .reading.rows:Rows.without
.simulation.generators:convolution .simulation.rate_surfaces:GENERATORS .studies.disease_models:GENERATORS
.studies.results:ScenarioScores.load
"""


def old(name):
    return resolve_name(f"nestmap{name}")


@pytest.mark.parametrize("name", DOCUMENTED.split())
def test_a_documented_name_is_where_it_was(name):
    assert old(name) is not None


@pytest.fixture
def counts():
    graph = old(".geography.graph:Graph").from_pairs(8, [(area, area + 1) for area in range(7)])
    memberships = {"county": list("abcdefgh"), "district": list("NNNNSSSS")}
    hierarchy = old(".geography.hierarchy:Hierarchy").from_memberships(memberships, graph)
    observed = np.array([90.0, 110, 100, 95, 300, 310, 290, 305])
    return old(".datasets.counts:AreaCounts")(hierarchy, observed, np.full(8, 200.0))


def test_a_model_of_one_s_own_is_fitted_and_assessed(counts):
    priors = old(".models.spec:Priors")(effects="pc", intercept="normal")
    spec = old(".models.spec:ModelSpec")("mine", "finest", ("v",), (), priors=priors)
    posterior = old(".inference.fitting:fit_model")(spec, counts, 3)
    [replicate] = old(".inference.fitting:fit_replicates")(spec, [counts], [4])
    for fit in (posterior, replicate):
        assert np.exp(fit.log_risk[1]).mean(axis=(0, 1)) == pytest.approx([0.5, 1.5], abs=0.03)
    assert list(posterior.parameters) == ["intercept_county", "sd_county"] and list(posterior.effects) == [("v", 0)]
    assert 6 < old(".assessment.criteria:level_criteria")(posterior, 0, np.random.default_rng(0)).values["p_dic"] < 9


def test_the_numpyro_model_runs_on_a_design(counts):
    from numpyro import handlers

    design = old(".models.design:build_design")(old(".models.options:resolve_model")("nested"), counts)
    zeros = {name: np.zeros(shape) for name, shape in old(".inference.target:site_shapes")(design).items()}
    program = handlers.trace(handlers.substitute(old(".models.model:disease_model"), zeros))
    trace = program.get_trace(design.layout, design.geometry, design.observations)
    assert trace["log_risk/0"]["value"].shape == (8,) and design.layout.plentiful


def test_counts_keep_their_flat_arrays_and_their_old_attributes(counts):
    twice = replace(counts, observed=np.arange(16.0), expected=np.ones(16), periods=("1", "2"))
    assert (twice.steps, twice.layers, twice.cells.finest.size) == (2, 2, 16)
    assert twice.period(1).observed.tolist() == list(range(8, 16))


def test_counts_by_age_keep_a_row_for_each_area():
    table = pd.DataFrame({"area": list("aabb"), "age": ["<65", "65+"] * 2, "cases": [1, 4, 3, 12], "people": 500})
    reading = old(".datasets.reading_rates.counts")
    by_age = reading.read_age_counts(reading.RatesRequest(table, "area", "age", "cases", "people"))
    result = old(".analyses.rates:compare_rates")(by_age, old(".analyses.rates:RateSettings")(methods=["direct"]))
    assert result.counts.cases.tolist() == [[1, 4], [3, 12]] and result.counts.steps == 1
    assert result.rates["ratio"].tolist() == pytest.approx([0.5, 1.5])
    assert old(".rates.nested:ByAge")(by_age, result.weights).cells.observed.tolist() == [1, 3, 4, 12]


def test_a_renamed_argument_is_still_taken():
    evidence = old(".models.effects:Evidence")(np.ones(2), np.array([1.0, 2.0]))
    summed = old(".models.effects:to_parents")(evidence=evidence, membership=np.zeros(2, int), size=1)
    assert summed.pull.tolist() == [3]
    rows = pd.DataFrame({"count_lower": [1], "count_upper": [9], "rate": 2.0, "rate_lower": 1.0, "rate_upper": 4.0})
    assert old(".reporting.fit.areas:cases_text")(areas=rows) == ["1 to 9"]
    assert old(".reporting.rates.areas:with_limits")(rows, column="rate", decimals=1) == ["2.0 (1.0 to 4.0)"]
