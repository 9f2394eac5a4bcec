from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from nestmap.analyses.clustering import level_alone
from nestmap.analyses.detection import DetectionResult, DetectionSettings, detect_anomalies
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.geography.grid import nested_grid
from nestmap.geography.hierarchy import Hierarchy

PSI = DetectionSettings(psi=True, null_replicates=0)


def test_psi_tells_a_smooth_map_from_a_chequered_one():
    rows, columns = np.divmod(np.arange(36), 6)
    flat = Counts(nested_grid(6, ["cell"]), np.zeros(36), np.full(36, 200.0))
    psi = {}
    for name, log_risks in {"smooth": (rows + columns - 5) / 6, "chequered": (rows + columns) % 2 - 0.5}.items():
        result = detect_anomalies(replace(flat, observed=np.round(200 * np.exp(log_risks))), PSI)
        assert result.psi["converged"].all()
        # With at least 85 cases, an area's log risk has a standard error of at most 0.11.
        np.testing.assert_allclose(np.log(result.areas["lognormal"][1:]), log_risks, atol=0.22)
        psi[name] = result.psi["mean"].item()
    assert psi["chequered"] < 0.5 < psi["smooth"]


def test_a_fit_that_did_not_converge_is_kept_and_marked(monkeypatch, tmp_path):
    def stuck(spec, counts, seed, progress):
        u, v = np.random.default_rng(seed).normal(size=(2, 2, 10, len(counts.expected)))
        convergence = SimpleNamespace(converged=len(counts.expected) > 16, rhat=1.4, ess_bulk=9, divergences=3)
        return SimpleNamespace(effects={("u", 0): u, ("v", 0): v}, log_risk=(u + v,), convergence=convergence)

    monkeypatch.setattr("nestmap.analyses.clustering.fit_model", stuck)
    detect_anomalies(Counts(nested_grid(8), np.ones(64), np.ones(64)), PSI).save(tmp_path)
    result = DetectionResult.load(tmp_path)
    assert result.psi[["level", "converged"]].to_numpy().tolist() == [["lower", True], ["medium", False]]
    assert ["level medium did not converge" in warning for warning in result.warnings] == [True]
    assert set(result.areas["level"][result.areas["lognormal_converged"]]) == {"lower"}
    assert set(result.areas["level"][result.areas["lognormal"].isna()]) == {"all", "higher"}


def test_a_level_alone_keeps_missing_and_suppressed_counts_so():
    hierarchy = Hierarchy.from_memberships({"county": list("abcde"), "district": list("NNSSW")})
    observed, upper = np.array([3, np.nan, 1, 5, np.nan]), np.array([3, np.nan, 4, 5, np.nan])
    districts = level_alone(Counts(hierarchy, observed, np.full(5, 2.0), upper), 1)
    np.testing.assert_array_equal(districts.observed, [3, 6, np.nan])
    assert (districts.upper[1], districts.expected.tolist()) == (9, [2, 4, 2])


def test_psi_needs_neighbours():
    counts = Counts(Hierarchy.from_memberships({"area": list("ab")}), np.ones(2), np.ones(2))
    with pytest.raises(InputError, match="Give --boundaries or --neighbours"):
        detect_anomalies(counts, PSI)
