"""`nestmap scan` and `nestmap.scan` on whole tables."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import nestmap
from nestmap.cli import app
from nestmap.reporting.scan import summary
from nestmap.scanning import settings

EXAMPLES = Path(os.environ.get("NESTMAP_MIRROR") or ".").resolve().parent / "examples"
needs_examples = pytest.mark.skipif(not (EXAMPLES / "new_york").is_dir(), reason="needs the examples beside the mirror")
COLUMNS = {"id": "id", "observed": "cases", "population": "people", "x": "x", "y": "y"}


def lattice(years=1, raised=1.0, spread=0.0):
    """An 8 by 8 map whose corner of four areas is raised in the last two years."""
    random, cells = np.random.default_rng(0), np.arange(64 * years)
    table = pd.DataFrame({"id": [f"a{cell % 64:02}" for cell in cells], "x": cells % 8, "y": cells % 64 // 8})
    table = table.assign(year=2000 + cells // 64, people=10_000)
    hot = (table["x"] < 2) & (table["y"] < 2) & (table["year"] >= 1998 + years)
    return table.assign(
        cases=random.poisson(12 * np.where(hot, raised, 1) * np.exp(spread * random.normal(size=len(cells))))
    )


@needs_examples
@pytest.mark.parametrize(
    ("options", "cases", "ratios", "p_values"),
    [
        ({"x": "longitude", "y": "latitude"}, [100, 38, 64], [14.083511, 9.019716, 6.114140], [0.00015, 0.016, 0.248]),
        ({"x": "longitude", "y": "latitude", "max_share": 0.1}, [85, 38], [11.577255, 9.019716], [0.001, 0.013]),
        (
            {"longitude": "longitude", "latitude": "latitude", "likelihood": "binomial", "max_areas": 10},
            [41, 42],
            [8.47836, 8.29257],
            [0.014, 0.02],
        ),
    ],
)
def test_new_york_gives_the_figures_of_satscan_and_flexscan(options, cases, ratios, p_values):
    table = EXAMPLES / "new_york" / "counts.csv"
    found = nestmap.scan(table, id="id", observed="cases", population="population", replicates=9999, **options).clusters
    found, published = found.head(len(cases)), np.array(p_values)
    assert list(found["observed"]) == cases
    assert list(found["log_likelihood_ratio"].round(5 if "likelihood" in options else 6)) == ratios
    # The published p-values have the error of 999 replicates.
    assert (abs(found["p_value"] - published) < 4 * np.sqrt(published * (1 - published) / 999)).all()


@needs_examples
def test_new_mexico_runs_from_satscan_s_files():
    result = nestmap.scan(EXAMPLES / "new_mexico" / "nm.cas")
    assert result.ledger.used == 1175
    assert result.clusters.loc[0, ["start", "end"]].tolist() == ["1985", "1989"]
    assert {"SantaFe", "LosAlamos"} <= set(result.members.query("rank == 1")["id"])


def test_the_command_finds_an_outbreak_and_writes_everything(tmp_path):
    lattice(6, raised=2.5).replace({"id": {"a00": "<b>=a00"}}).to_csv(tmp_path / "t.csv", index=False)
    flags = [part for key, value in COLUMNS.items() for part in (f"--{key}", value)]
    more = ["--time", "year", "--prospective", "--title", "<i>Measles", "--out", str(tmp_path / "out")]
    ran = CliRunner().invoke(app, ["scan", str(tmp_path / "t.csv"), *flags, *more], catch_exceptions=False)
    assert "found 1 cluster of high rates lasting into 2005" in ran.output and "from 2004 to 2005" in ran.output
    result = nestmap.load(tmp_path / "out")
    assert set(result.members.query("rank == 1")["id"]) == {"<b>=a00", "a01", "a08", "a09"}
    first, total = result.clusters.iloc[0], result.counts.observed.sum()
    assert first["expected"] == pytest.approx(total * 8 / 384)
    assert first["relative_risk"] == pytest.approx(first["observed"] / 8 / ((total - first["observed"]) / 376))
    assert len(gpd.read_file(tmp_path / "out" / "clusters.gpkg", layer="clusters")) == len(result.clusters)
    report = (tmp_path / "out" / "report.html").read_text()
    assert "<h1>&lt;i&gt;Measles</h1>" in report and "<b>=a00" not in report
    assert (tmp_path / "out" / "figures" / "series.png").is_file()


def test_results_do_not_depend_on_the_rows_order_or_the_cores(monkeypatch):
    first = nestmap.scan(lattice(4, raised=2), time="year", direction="both", **COLUMNS)
    monkeypatch.setenv("NESTMAP_THREADS", "1")
    second = nestmap.scan(lattice(4, raised=2)[::-1], time="year", direction="both", **COLUMNS)
    pd.testing.assert_frame_equal(first.clusters, second.clusters)


def test_extra_variation_draws_a_warning():
    assert nestmap.scan(lattice(raised=3), **COLUMNS).warnings == []
    assert "p-values are too small" in nestmap.scan(lattice(spread=0.4), **COLUMNS).warnings[0]


def test_a_trend_makes_a_cluster_unless_it_is_allowed_for():
    table = lattice(6)
    table["cases"] = np.random.default_rng(1).poisson(12 * 1.15 ** (table["year"] - 2000))
    plain = nestmap.scan(table, time="year", **COLUMNS)
    assert len(plain.significant) and any("--trend" in note for note in plain.counts.origin.notes)
    for trend in ("linear", "periods"):
        assert nestmap.scan(table, time="year", trend=trend, **COLUMNS).clusters["p_value"].min() > 0.001


def test_suppressed_counts_are_not_zeros():
    table = lattice().astype({"cases": object})
    table.loc[(table["x"] < 3) & (table["y"] < 3), ["cases", "people"]] = "<5", 2000
    with_ranges = nestmap.scan(table, direction="low", **COLUMNS)
    assert "Suppressed counts (9)" in with_ranges.warnings[0] and with_ranges.clusters["p_value"].min() > 0.01
    assert nestmap.scan(table.replace("<5", 0), direction="low", **COLUMNS).clusters["p_value"].min() < 0.001


def test_equal_rates_leave_no_cluster(tmp_path):
    nestmap.scan(lattice().assign(cases=5), **COLUMNS).save(tmp_path)
    assert "found no cluster" in summary.terminal_summary(nestmap.load(tmp_path))[0]
    assert "No window" in nestmap.report(tmp_path).read_text()


def test_too_large_a_scan_is_refused_with_a_limit_that_works(monkeypatch):
    monkeypatch.setattr(settings, "MOST_WORK", 64 * 1299 * 10)
    with pytest.raises(nestmap.InputError, match="--max-areas 10 or less"):
        nestmap.scan(lattice(), **COLUMNS)
    assert nestmap.scan(lattice(), max_areas=10, **COLUMNS).clusters["areas"].max() <= 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": None, "y": None}, "where the areas lie"),
        ({"prospective": True}, "--prospective needs at least two periods"),
        ({"max_share": 50}, "between 0 and 1"),
        ({"max_share": 0.001}, "Raise --max-share"),
        ({"replicates": 3}, "from 19"),
        ({"direction": "up"}, "cannot be 'up'"),
        ({"likelihood": "binomial", "population": None, "expected": "people"}, "Give --population"),
    ],
)
def test_what_cannot_be_scanned_is_refused(options, message):
    with pytest.raises(nestmap.InputError, match=message):
        nestmap.scan(lattice(), **COLUMNS | options)
