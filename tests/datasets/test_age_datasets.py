import numpy as np
import pandas as pd
import pytest

from nestmap.datasets.age_counts import AgeCounts
from nestmap.rates.adjustment import adjust
from nestmap.reading.standard import load_standard
from nestmap.studies.rate_ratios import kentucky, pennsylvania


@pytest.fixture(scope="module")
def files(mirror):
    names = {"kentucky": "kentucky.RData", "lung_incidence": "incd.csv", "pennsylvania": "pennLC_sf.rda"}
    return {source: mirror / name for source, name in names.items()}


def test_kentuckys_lung_rates_follow_the_published_ones(files):
    counts, weights = load_standard("us2000").match(kentucky.lung(files, 1))
    published = pd.read_csv(files["lung_incidence"], encoding="latin-1", dtype=str, index_col="fips")
    rates = published.loc[counts.hierarchy.finest.ids].iloc[:, 1].astype(float)
    assert np.corrcoef(rates, adjust(counts.cases, counts.population, weights).value)[0, 1] > 0.95
    assert (counts.cases.sum(), counts.population.sum()) == (5 * 4810, 5 * 4_339_367)
    assert "SIMULATED split" in counts.origin.caveat and not counts.origin.placeholder


def test_the_seed_moves_only_the_split_over_ages(files):
    first, second = kentucky.larynx(files, 1), kentucky.larynx(files, 2)
    assert first.cases.sum() == 252 and (first.cases != second.cases).any()
    assert (first.cases.sum(axis=1) == second.cases.sum(axis=1)).all()
    assert first.cases.sum(axis=1)[list(first.hierarchy.finest.names).index("Hickman")] == 2


def test_the_thirds_of_male_person_years_are_about_the_papers(files):
    sizes = np.sort(kentucky.males(files, 1).population.sum(axis=1))
    assert sizes.reshape(3, -1).mean(axis=1) == pytest.approx([24_000, 48_000, 191_000], rel=0.03)


def test_pennsylvania_is_real(files):
    counts = pennsylvania.lung(files, 1)
    assert counts.cases.sum() == 10_279 and counts.origin.caveat is None
    assert counts.cases[0].tolist() == [0, 9, 15, 31]


@pytest.mark.parametrize("prepare", [kentucky.lung, kentucky.larynx, kentucky.males, pennsylvania.lung])
def test_placeholders_are_labelled_and_survive_storage(prepare, tmp_path):
    prepare(None, 1).save(tmp_path / "counts.npz")
    loaded, again = AgeCounts.load(tmp_path / "counts.npz"), prepare(None, 1)
    assert loaded.origin == again.origin and loaded.ages == again.ages and (loaded.cases == again.cases).all()
    assert loaded.origin.placeholder and loaded.origin.caveat.startswith("SIMULATED")
    assert loaded.totals().expected.sum() == pytest.approx(loaded.cases.sum())
