import pandas as pd
import pytest

from nestmap.datasets.origin import Origin
from nestmap.pipeline import index
from nestmap.storage import write_arrays, write_table
from nestmap.studies.applications import Report

CONFIG = {"seed": 1, "datasets": {}, "results": "elsewhere"}


@pytest.mark.parametrize("sound", [True, False])
def test_the_index_flags_placeholders_and_fits_that_did_not_converge(tmp_path, monkeypatch, sound):
    reports = {"georgia": Report("Oral <cancer>", "georgia", "multiscale", (("georgia-oral", "fit"),))}
    for module in ("nestmap.studies.applications", "nestmap.pipeline.files"):
        monkeypatch.setattr(f"{module}.reports", lambda config: reports)
    origin = Origin(caveat=None if sound else "SIMULATED counts", placeholder=not sound)
    write_arrays(tmp_path / "data" / "georgia-oral.npz", {}, {"origin": vars(origin)})
    fits = pd.DataFrame({"converged": [True, sound], "folds": 18, "unconverged_folds": [0, 0 if sound else 2]})
    write_table(tmp_path / "analyses" / "georgia-oral" / "fit" / "convergence.csv", fits)

    (tmp_path / "reports").mkdir()
    (tmp_path / "reports" / "georgia.html").write_text('<section class="overview">An answer</section>The rest')
    index.write_index(tmp_path / "reports" / "index.html", CONFIG)
    page = (tmp_path / "reports" / "index.html").read_text()
    assert '<a href="georgia.html">Oral &lt;cancer&gt;</a>' in page
    assert "Where is oral cancer high" in page and "An answer" in page and "The rest" not in page
    assert ("Some sources could not be had" in page) != sound
    assert ("Every fit converged (38 in all)" if sound else "did not converge: 3 of 38") in page
