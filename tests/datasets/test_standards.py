import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ages import AgeGroup, groups_starting_at
from nestmap.datasets.standards import TITLES
from nestmap.errors import InputError
from nestmap.geography.hierarchy import Hierarchy
from nestmap.reading.standard import load_standard


def counts_in(ages):
    cases = np.arange(1.0, len(ages) + 1)[None]
    return AgeCounts(Hierarchy.from_memberships({"area": ["a"]}), tuple(ages), cases, 100 * cases)


@pytest.mark.parametrize("name", TITLES)
def test_built_in_standards_are_a_million_people(name):
    assert load_standard(name).sizes.sum() == 1_000_000


def test_wide_groups_get_the_published_weights():
    _, weights = load_standard("us2000").match(counts_in(groups_starting_at([0, 15, 25, 45, 65])))
    assert weights == pytest.approx([0.214700, 0.138647, 0.298186, 0.222081, 0.126386], abs=1e-6)


@given(st.sampled_from(list(TITLES)), st.sets(st.sampled_from([1, *range(5, 105, 5)])))
def test_matching_loses_nobody(name, starts):
    starts |= {5} if 1 in starts else set()
    starts |= {85} if max(starts, default=0) > 85 else set()
    counts = counts_in(groups_starting_at([0, *sorted(starts)]))
    matched, weights = load_standard(name).match(counts)
    assert weights.sum() == pytest.approx(1) and len(weights) == len(matched.ages)
    assert (matched.cases.sum(), matched.population.sum()) == (counts.cases.sum(), counts.population.sum())


def test_narrow_groups_are_pooled_and_a_part_of_the_ages_is_rescaled():
    matched, weights = load_standard("segi").match(counts_in(groups_starting_at([75, 77, 80, 85, 90])))
    assert matched.cases.tolist() == [[3, 3, 9]]
    assert weights.tolist() == [0.5, 0.25, 0.25]
    assert "75-79, 85+" in matched.origin.notes[0] and "only ages 75+" in matched.origin.notes[1]


@pytest.mark.parametrize(
    ("ages", "named"),
    [
        (groups_starting_at([0, 18, 45]), "0-17, 18-44"),
        (groups_starting_at([0, 80, 87]), r"80-86, 87\+"),
        ([AgeGroup(18, 20), AgeGroup(20, 25)], "18-19"),
    ],
)
def test_groups_that_cut_across_are_refused(ages, named):
    with pytest.raises(InputError, match=f"{named} cut across"):
        load_standard("us2000").match(counts_in(ages))


@pytest.mark.parametrize(
    "content",
    [
        "age,population\n0-17,1\n18-44,2\n45+,1\n",
        "My standard\n\nGroup;People\n45 and over;25 000\n<18;25 000\n18 to 44;50 000\nTotal;100 000\n",
        "area\tstart_age\tcases\tweight\n" + "a\t0\t3\t0.25\na\t18\t9\t0.5\na\t45\t1\t0.25\n" * 2,
    ],
)
def test_a_users_standard(tmp_path, content):
    (tmp_path / "own.csv").write_text(content)
    _, weights = load_standard(tmp_path / "own.csv").match(counts_in(groups_starting_at([0, 18])))
    assert weights.tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0-17,1\n18+,2\n", "Give it a header"),
        ("age,n\n0-17,1\n0-17,2\n18+,1\n", "several values"),
        ("age,n\n0-17,-1\n18+,1\n", "negative"),
        ("age,n\n0-17,0\n18+,1\n", "nobody aged 0-17"),
        ("age,n\n0-9,1\n18+,1\n", "no row for ages 10-17"),
    ],
)
def test_a_faulty_standard_is_refused(tmp_path, content, message):
    (tmp_path / "own.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        load_standard(tmp_path / "own.csv").match(counts_in(groups_starting_at([0, 18])))


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'who2000'"):
        load_standard("who200")


@pytest.mark.parametrize(
    ("name", "starts", "oldest"),
    [
        ("europe2013", [0, 85, 90, 95], [1500 / 100_000, 800 / 100_000, 200 / 100_000]),
        ("who2000", [0, 85, 90, 95, 100], [0.0044, 0.0015, 0.0004, 0.00005]),
        ("us2000", [0, 85, 90], [2_678_567 / 274_633_642, 1_580_606 / 274_633_642]),
        ("us2000", [0, 85, 87], [0.015508]),
    ],
)
def test_the_oldest_ages_have_their_published_weights(name, starts, oldest):
    _, weights = load_standard(name).match(counts_in(groups_starting_at(starts)))
    assert weights[1:] == pytest.approx(oldest, abs=3e-6)
