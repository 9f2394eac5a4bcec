import numpy as np
import pytest

from nestmap.studies.data import georgia
from nestmap.studies.data.sources import sources
from nestmap.studies.multiscale import published

STATISTICS = {
    "min": np.min,
    "q1": lambda values: np.quantile(values, 0.25),
    "median": np.median,
    "mean": np.mean,
    "q3": lambda values: np.quantile(values, 0.75),
    "max": np.max,
    "sd": lambda values: np.std(values, ddof=1),
}


@pytest.fixture
def files(mirror):
    return {name: mirror / source.file for name, source in sources().items()}


def test_counties_nest_in_districts():
    county, district = georgia.georgia_hierarchy().levels
    assert [(level.size, len(level.graph.edges)) for level in (county, district)] == [(159, 430), (18, 40)]
    parents = dict(zip(county.names, district.ids[county.parents], strict=True))
    assert [parents[name] for name in ("Dade", "DeKalb", "Clarke", "Chatham")] == ["1-1", "3-5", "10", "9-1"]
    assert district.names[district.ids == "3-1"] == ["Cobb-Douglas"]


def test_oral_cancer_lines_up_with_the_map(files):
    data = georgia.oral_cancer(files, 0)
    assert data.observed.sum() == 414 and data.expected.sum() == pytest.approx(414)
    population = georgia.deaths().expected
    assert np.corrcoef(np.log(data.expected), np.log(population))[0, 1] > 0.99
    assert "2008" in data.origin.caveat and not data.origin.placeholder


def test_lyme_counts_and_sunlight(files):
    data = georgia.lyme(files, 0)
    assert (data.observed.sum(), np.sum(data.observed == 0), data.observed.max()) == (40, 136, 6)
    assert np.sum(data.at(1).observed == 0) == 3
    assert data.expected.sum() == pytest.approx(40)
    sunlight = dict(zip(data.hierarchy.finest.names, data.covariates["sunlight"], strict=True))
    assert np.mean(list(sunlight.values())) == pytest.approx(17_841, abs=0.5)
    assert sunlight["Lowndes"] > sunlight["Bibb"] > sunlight["Dade"]
    assert "skin cancer" in data.origin.caveat and not data.origin.placeholder


def test_the_2008_population_gives_the_expected_counts_of_table_11(files):
    data = georgia.expected_in_2008(files, 0)
    ours = {
        (level, f"expected_{name}"): round(float(statistic(data.at(position).expected)), 2)
        for position, level in enumerate(data.hierarchy.level_names)
        for name, statistic in STATISTICS.items()
    }
    table = published.multiscale_georgia()
    assert (
        ours
        == table[table["criterion"].str.startswith("expected")].set_index(["level", "criterion"])["value"].to_dict()
    )
    assert np.isnan(data.observed).all()


def test_deaths_are_real_and_need_no_files():
    data = georgia.deaths()
    assert data.observed.sum() == 532_068 == round(data.expected.sum())
    assert data.hierarchy.finest.names[data.observed.argmax()] == "Fulton"
    assert data.origin.caveat is None and not data.origin.placeholder


@pytest.mark.parametrize(("prepare", "cases"), [(georgia.oral_cancer, 414), (georgia.lyme, 40)])
def test_placeholders_are_seeded_and_about_the_real_size(prepare, cases):
    first, again, other = (prepare(None, seed).observed for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert abs(first.sum() - cases) < 4 * np.sqrt(cases)


def test_the_lyme_placeholder_has_its_covariate():
    assert georgia.lyme(None, 1).covariates["sunlight"].std() > 0
