import numpy as np
import pytest
from small_maps import two_levels

from nestmap.pipeline.config import resolve_config
from nestmap.pipeline.files import Files
from nestmap.studies.space_time.histories import log_risks

STILL = {"sd": 0, "change_sd": 0, "coarse_share": 0, "across": 0, "along": 0, "trend": 0, "trend_sd": 0, "outbreak": 1}


def draw(seed=0, **parameters):
    return log_risks(two_levels(), np.random.default_rng(seed), periods=4, **STILL | parameters)


def test_trends_and_outbreaks_have_the_stated_size():
    assert np.diff(draw(trend=0.1), axis=0) == pytest.approx(np.full((4, 36), 0.1))
    raised = np.exp(draw(outbreak=2))
    assert (raised > 1).sum(axis=1).tolist() == [0, 0, 4, 4, 4] and raised.max() == pytest.approx(2)


def test_a_walk_has_unit_variance_on_geometric_average():
    variances = np.concatenate([draw(seed, change_sd=1, along=1)[:4] for seed in range(200)], axis=1).var(axis=1)
    assert np.exp(np.log(variances).mean()) == pytest.approx(1, abs=4 * np.sqrt(2 / 7200))


def test_the_default_run_needs_no_new_source_and_a_user_s_older_name_stands(tmp_path):
    assert not any("births" in page or "space_time" in page for page in Files(resolve_config({})).pages())
    (tmp_path / "t.csv").write_text("id,n,e\n")
    own = {"fit": {"cases": str(tmp_path / "t.csv"), "id": "id", "observed": "n", "expected": "e"}}
    files = Files(resolve_config({"datasets": {"georgia-births": own}}))
    assert files.report_datasets("georgia-births-fit") == []
    assert len(files.pages("space_time")) == 2
