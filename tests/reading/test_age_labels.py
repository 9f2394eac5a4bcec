import pytest
from hypothesis import given
from hypothesis import strategies as st

from nestmap.datasets.ages import groups_starting_at
from nestmap.reading.values.ages import NotAGroup, parse_ages


@pytest.mark.parametrize(
    "labels",
    [
        "<1|1-4|5-9|10-14|15-84|85+",
        "00 years|01-04 years|05-09 years|10-14 years|15-84 years|85+ years",
        "< 1 year|1 to 4|5 – 9|10_14|Aged 15-84|85 and over",
        "1|4-Jan|9-May|14-Oct|15-84|85+",
        "0|01-Apr|05-Sep|Oct-14|15-84|85 years and older",
        "Under 1 year|2024-01-04|2024-05-09|2024-10-14|15-84|≥85",
        "0|1|5|10|15|85",
        "0.0|1.0|5.0|10.0|15.0|85.0",
        "0-1|1-5|5-10|10-15|15-85|85+",
        "[0,1)|[1,5)|[5,10)|[10,15)|[15,85)|[85,Inf)",
        "Y_LT1|Y1-4|Y5-9|Y10-14|Y15-84|Y_GE85",
        "Under.1|1.4|5.9|10.14|15.84|over 85",
        "0-0|1-4|5-9|10-14|15-84|>84",
        "<=0|1-4y|5-9 yrs|10-14|15-84|85-99",
    ],
)
def test_ages_as_people_write_them(labels):
    assert tuple(parse_ages(labels.split("|")).values()) == groups_starting_at([0, 1, 5, 10, 15, 85])


@given(st.sets(st.integers(1, 95), min_size=1), st.randoms())
def test_printed_groups_read_back_in_any_order(starts, random):
    groups = {str(group): group for group in groups_starting_at([0, *sorted(starts)])}
    assert parse_ages(random.sample(list(groups), len(groups))) == groups


def test_what_is_not_a_group():
    meanings = parse_ages(["All ages", "Total", "Unknown", "Not Stated", "999", "", "adults", "9-5", "2020", "-5"])
    assert list(meanings.values()) == [NotAGroup.TOTAL] * 2 + [NotAGroup.UNKNOWN] * 3 + [None] * 5
