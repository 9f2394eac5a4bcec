import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from nestmap.reporting.pictures import painter_on

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# No test may reach the network; those of the downloader lift this for their own loopback server.
os.environ["NESTMAP_OFFLINE"] = "1"
if os.environ.get("NESTMAP_MIRROR"):
    os.environ["NESTMAP_MIRROR"] = str(Path(os.environ["NESTMAP_MIRROR"]).resolve())


@pytest.fixture(scope="session", autouse=True)
def figures_in_one_process():
    """The other core has tests of its own. Commands that tests start as processes still share their figures."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nestmap.reporting.pictures.painter_on", lambda cores: painter_on(1))
        yield


@pytest.fixture(scope="session")
def mirror():
    folder = os.environ.get("NESTMAP_MIRROR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the source files: set NESTMAP_MIRROR to a folder that holds them")
    return Path(folder)


@pytest.fixture(scope="session")
def examples(mirror):
    folder = mirror.parent / "examples"
    if not folder.is_dir():
        pytest.skip("needs the example data sets, in a folder `examples` beside NESTMAP_MIRROR")
    return folder


@pytest.fixture
def without_finding_cells(monkeypatch):
    """For tests of the detection study's probabilities alone. Finding the cells takes most of a replicate's time."""
    monkeypatch.setattr(
        "nestmap.studies.detection.simulation.by_detection", lambda data, _: (np.zeros_like(data.observed, bool), False)
    )


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
