import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nestmap.errors import InputError
from nestmap.reading.tables.table import Table
from nestmap.reading.values.numbers import parse_counts, parse_numbers


def table_of(*cells, other="1", separator=",", decimal=None):
    frame = pd.DataFrame({"x": list(cells), "other": other}, dtype=object)
    return Table("t", frame, np.array(cells), ("x", "other"), ("x", "other"), separator, decimal)


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ","), ("’", ".")]),
    st.sampled_from([",", ";", "\t", None]),
)
def test_any_notation_gives_the_number(hundredths, marks, separator):
    numbers = [number / 100 for number in hundredths]
    cells = [f"{number:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]}) for number in numbers]
    assert parse_numbers(table_of(*cells, separator=separator), "x").tolist() == numbers


@pytest.mark.parametrize(
    ("cell", "whole", "context", "number"),
    [
        ("1.234", False, {}, 1.234),
        ("1.234", False, {"separator": "\t"}, 1.234),
        ("1,234", True, {}, 1234),
        ("1.234", True, {"separator": ";"}, 1234),
        ("1.234", True, {"separator": "\t", "other": "2,5"}, 1234),
        ("1,234", False, {"other": "2.5"}, 1234),
        ("1,234", False, {"decimal": ","}, 1.234),
        ("0,234", False, {}, 0.234),
        ("1,23,456", True, {}, 123456),
        ("−1.5E-2", False, {}, -0.015),
        ("1,234", False, {}, None),
        ("1.234", False, {"separator": ";"}, None),
        ("1.234", True, {"separator": "\t"}, None),
        ("3.000", True, {"separator": ";"}, None),
    ],
)
def test_a_mark_before_three_digits_is_settled_by_its_context_or_refused(cell, whole, context, number):
    table = table_of(cell, **context)
    (parsed,) = parse_numbers(table, "x", whole=whole)
    if number is None:
        assert "--decimal" in table.problems[0]
    else:
        assert (parsed, table.problems) == (number, [])


@pytest.mark.parametrize("cell", ["inf", "1e999", "1_000", "12%", "1,2,3", "2,5", "#DIV/0!"])
def test_what_is_not_a_number_is_cited(cell):
    table = table_of("1.5", "2.5", cell)
    parse_numbers(table, "x")
    assert f"not a number in row 2 ({cell!r})" in table.problems[0]


def test_zero_missing_and_suppressed_are_never_confused():
    nan = np.nan
    bounds = {
        "0": (0, 0),
        "12.0": (12, 12),
        "": (nan, nan),
        "NA": (nan, nan),
        "-99": (nan, nan),
        "<5": (0, 4),
        "<=5": (0, 5),
        "1–4": (1, 4),
        "4-Jan": (1, 4),
        "01. Apr": (1, 4),
        "9-May": (5, 9),
        "Suppressed": (1, 9),
        "*": (1, 9),
    }
    table = table_of(*bounds)
    counts = parse_counts(table, "x", suppressed="1-9", missing=["-99"])
    np.testing.assert_array_equal(np.column_stack([counts.lower, counts.upper]), list(bounds.values()))
    assert not table.problems and "4-Jan" in table.notes[0]


def test_every_kind_of_bad_count_is_named_at_once():
    table = table_of("*", "-", "-1", "2.5", "1e30", "1e999", "9-1")
    parse_counts(table, "x")
    with pytest.raises(InputError) as raised:
        table.check()
    causes = ["without a range in row 0", "row 1 ('-'), row 6", "negative count in row 2", "in row 3", "in row 4"]
    assert all(cause in problem for cause, problem in zip(causes, raised.value.problems, strict=True))


def test_the_stated_range_must_be_one():
    with pytest.raises(InputError, match="not a range"):
        parse_counts(table_of("1"), "x", suppressed="5")
