"""Columns of codes, as Stata, SPSS, SAS and R's haven store them: with value labels and declared missing values."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from nestmap.reading.tables.sources import Coding, typed_text
from nestmap.text import fold, tidy


def with_labels(
    values: pd.Series, labels: Mapping[Any, str], is_missing: Callable[[Any], bool]
) -> tuple[pd.Series, Coding]:
    """A column with each code's label in its place. A missing code without a label is blank.

    It is a column of categories, in the order of their codes, if every value that is not missing has a label.
    """
    codes = sorted(values.dropna().unique().tolist(), key=lambda code: (isinstance(code, str), code))
    named = {code: label for code in codes if (label := tidy(str(labels.get(code, ""))))}
    missing = set(filter(is_missing, codes))
    repeats = Counter(fold(label) for code, label in named.items() if code not in missing)
    named |= {code: f"{label} ({typed_text(code)})" for code, label in named.items() if repeats[fold(label)] > 1}
    shown = values.map({code: named.get(code, None if code in missing else code) for code in codes})
    if named and all(code in named or code in missing for code in codes) and set(named) - missing:
        shown = shown.astype(pd.CategoricalDtype(list(dict.fromkeys(named.values()))))
    coding = Coding(
        {label: typed_text(code) for code, label in named.items() if code not in missing},
        frozenset(label for code, label in named.items() if code in missing),
        labels_repeat=max(repeats.values(), default=0) > 1,
    )
    return shown, coding
