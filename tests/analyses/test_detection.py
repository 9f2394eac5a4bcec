from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from nestmap.analyses.detection import DetectionResult, DetectionSettings, detect_anomalies
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.geography.hierarchy import Hierarchy
from nestmap.studies.detection.landscapes import quadtree

QUICK = DetectionSettings(null_replicates=0)


def counts_of(observed, expected=20.0, upper=None, districts=("01", "01", "01", "=S", "=S", "NA")):
    hierarchy = Hierarchy.from_memberships({"county": list("abcdef"), "district": districts})
    observed = np.array(observed, dtype=float)
    return Counts(hierarchy, observed, np.broadcast_to(expected, 6) + 0.0, upper and np.array(upper, dtype=float))


UNEVEN = counts_of([40, 20, 0, 20, 20, 20])


def test_it_flags_the_uneven_parent_and_says_which_children_are_high_and_low():
    result = detect_anomalies(UNEVEN)
    assert list(result.nodes.columns[:4]) == ["level", "id", "log_bayes_factor", "probability"]
    assert result.nodes["id"].tolist() == ["all", "01", "=S", "NA"]
    assert result.flagged["id"].tolist() == ["01"]
    assert result.children[["id", "direction", "ratio"]].to_numpy().tolist() == [
        ["a", "high", pytest.approx(1.5)],
        ["b", "unclear", pytest.approx(1)],
        ["c", "low", pytest.approx(0.5)],
    ]


def test_a_parent_with_one_child_keeps_its_prior_and_is_never_flagged():
    result = detect_anomalies(UNEVEN, replace(QUICK, alpha=0.95))
    alone = result.nodes.iloc[-1]
    assert (alone["log_bayes_factor"], alone["probability"]) == (0, pytest.approx(0.95))
    assert not (alone["flagged"] or alone["testable"] or alone.filter(like="configuration_").any())
    assert len(result.configurations) == 8
    assert result.configurations["cumulative"].iloc[-1] == pytest.approx(1)


def test_without_levels_the_region_is_the_only_parent():
    result = detect_anomalies(replace(UNEVEN, hierarchy=UNEVEN.hierarchy.finest_only()))
    assert result.nodes[["level", "id", "flagged", "children"]].to_numpy().tolist() == [["all", "all", True, 6]]


def test_the_tree_prior_makes_the_root_answer_for_its_descendants():
    nodes = detect_anomalies(UNEVEN, replace(QUICK, prior="tree")).nodes
    assert nodes["local_probability"][0] < 0.5 < 0.99 < nodes["probability"][0]
    assert nodes["probability"][0] == nodes["tree_probability"][0]


def test_no_cases_at_all_is_no_evidence():
    result = detect_anomalies(counts_of(np.zeros(6)))
    assert set(result.nodes["probability"]) == {0.5}
    assert set(result.areas["empirical_bayes"]) == {0}
    assert result.children.empty


def test_a_missing_count_is_as_if_its_area_were_not_there():
    missing = detect_anomalies(counts_of([25, np.nan, 15, 30, 10, 20]), QUICK)
    hierarchy = Hierarchy.from_memberships({"county": list("acdef"), "district": ["01", "01", "=S", "=S", "NA"]})
    absent = detect_anomalies(Counts(hierarchy, np.array([25.0, 15, 30, 10, 20]), np.full(5, 20.0)), QUICK)
    pd.testing.assert_frame_equal(missing.nodes, absent.nodes)
    assert missing.areas.set_index("id").loc["b", ["observed", "sir", "empirical_bayes"]].isna().all()
    assert missing.areas["missing"][0] == 1


def test_a_parent_whose_children_have_no_expected_counts_is_not_tested():
    result = detect_anomalies(counts_of([40, 20, 0, 0, 0, 20], [20, 20, 20, 0, 0, 20]))
    assert result.nodes["testable"].tolist() == [True, True, False, False]
    assert np.isfinite(result.nodes["log_bayes_factor"]).all()


def test_a_suppressed_count_is_evidence_but_is_never_shown_as_a_number():
    result = detect_anomalies(counts_of([30, 30, 1, 20, 20, 20], upper=[30, 30, 4, 20, 20, 20]), QUICK)
    ends = [
        detect_anomalies(counts_of([30, 30, end, 20, 20, 20]), QUICK).nodes["log_bayes_factor"][1] for end in (4, 1)
    ]
    assert ends[0] < result.nodes["log_bayes_factor"][1] < ends[1]
    low = result.children.iloc[-1]
    assert (low["id"], low["direction"], np.isnan(low["observed"])) == ("c", "low", True)
    assert not result.warnings


def test_suppression_on_a_flat_map_does_not_invent_anomalies():
    observed = np.random.default_rng(0).poisson(2.5, 256) + 0.0
    hidden = (observed > 0) & (observed < 5)
    hierarchy, expected = quadtree().finest_only(), np.full(256, 2.5)
    suppressed = Counts(hierarchy, np.where(hidden, 1, observed), expected, np.where(hidden, 4, observed))
    assert detect_anomalies(suppressed, QUICK).flagged.empty
    dropped = Counts(hierarchy, observed, expected).withholding(hidden)
    assert len(detect_anomalies(dropped, QUICK).flagged) == 1


def test_an_unsteady_probability_is_warned_of():
    result = detect_anomalies(UNEVEN, QUICK)
    assert "Raise sweeps" in replace(result, nodes=result.nodes.assign(mcse=0.1)).warnings[0]


def test_the_false_alarm_rate_agrees_with_its_large_count_limit():
    from scipy.stats import chi2

    counts = Counts(quadtree(2), np.full(4, 1e4), np.full(4, 1e4))
    rate = detect_anomalies(counts, DetectionSettings(threshold=0.6, null_replicates=2000)).false_alarms.iloc[-1]
    limit = chi2.sf(4 * (np.log(0.6 / 0.4) + 1.5 * np.log(2)), 3)
    assert abs(rate["any_flag"] - limit) < 4 * rate["mcse"]


def test_priors_are_set_by_area_then_level_then_default():
    alpha = {"district:01": 0.9, "district": 0.2, "*": 0.7}
    result = detect_anomalies(counts_of(np.zeros(6)), replace(QUICK, alpha=alpha))
    assert result.nodes["probability"].tolist() == pytest.approx([0.7, 0.9, 0.2, 0.2])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prior": "tre"}, "Did you mean 'tree'"),
        ({"alpha": 1}, "alpha is 1. Give a number above 0 and below 1"),
        ({"beta": {"district": float("nan")}}, "beta is nan"),
        ({"concentration": 0}, "concentration is 0"),
        ({"configurations": 0}, "from 1 to 1,000"),
        ({"alpha": {"county": 0.2}}, "'county' is not a level whose areas have children"),
        ({"alpha": {"district:02": 0.2}}, "no district '02'"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        detect_anomalies(UNEVEN, DetectionSettings(**settings))


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (counts_of([1] * 6, [0, 1, 1, 1, 1, 1]), "county a: cases but an expected count of zero"),
        (counts_of([1] + [np.nan] * 5), "Fewer than two areas"),
        (counts_of([1] * 6, upper=[1, np.inf, 1, 1, 1, 1]), "county b: a suppressed count"),
    ],
)
def test_unusable_counts_are_explained(counts, message):
    with pytest.raises(InputError, match=message):
        detect_anomalies(counts)


@pytest.mark.parametrize("counts", [UNEVEN, counts_of([20] * 6)])
def test_a_result_survives_saving(counts, tmp_path):
    result = detect_anomalies(counts, DetectionSettings(alpha={"district": 0.4}, null_replicates=50))
    result.save(tmp_path)
    loaded = DetectionResult.load(tmp_path)
    assert loaded.settings == result.settings
    for name in ("nodes", "children", "areas", "configurations", "false_alarms", "psi"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name), check_dtype=False)
