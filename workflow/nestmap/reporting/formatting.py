"""Numbers and tables as text, HTML and LaTeX."""

import math
import re
from collections.abc import Callable, Sequence
from html import escape
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from nestmap.errors import plural as plural

POSTERIOR_CAPTION = "Posterior summaries of the parameters. ESS is the bulk effective sample size."

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "×": r"$\times$",
    "−": "$-$",
    "–": "--",
    "†": r"\dag{}",
}
_NUMERIC = re.compile(
    r"[-−+<>(\[]?\s?\.?\d[\d\s.,%()±−–+\-\[\]†*/e]*(to [\d\s.,%)−+\-]+|or more)?\Z|–( \(.*\))?\Z"
    r"|(missing|hidden|unknown|not known|no rows)?\Z"
)


def number(value: Any, digits: int = 3) -> str:
    """A number to `digits` significant figures, never rounding away whole units or showing over four decimals.

    >>> [number(value) for value in (487.26, 0.018449, 12345, float("nan"))]
    ['487', '0.0184', '12,345', '–']
    """
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if pd.isna(value):
        return "–"
    if not isinstance(value, Real) or math.isinf(value):
        return str(value)
    magnitude = math.floor(math.log10(abs(float(value)))) if value else 0
    return f"{value:,.{min(max(digits - 1 - magnitude, 0), 4)}f}"


def with_error(value: float, error: float) -> str:
    """An average and its Monte Carlo error, to the precision that the error supports.

    >>> with_error(348.912, 2.31)
    '348.9 ± 2.3'
    """
    if pd.isna(value) or pd.isna(error) or error <= 0 or np.isinf(error):
        return number(value)
    decimals = int(np.clip(1 - np.floor(np.log10(error)), 0, 4))
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def joined(words: Sequence[str]) -> str:
    """Words as a list in a sentence.

    >>> joined(["a"]), joined(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def in_sentences(texts: Sequence[str]) -> str:
    """Join some labels or sentences, with a full stop between each and the next.

    >>> in_sentences(["Draft", "It did not converge."])
    'Draft. It did not converge.'
    """
    return " ".join([*(f"{text.rstrip('.')}." for text in texts[:-1]), *texts[-1:]])


def interval(value: float, lower: float, upper: float, digits: int = 2) -> str:
    """An estimate with its limits.

    >>> interval(1.234, 0.9, 1.7)
    '1.23 (0.90 to 1.70)'
    """
    return "{} ({} to {})".format(*(decimals(part, digits) for part in (value, lower, upper)))


def decimals(value: float, digits: int = 2) -> str:
    """A number with a fixed count of decimals, unless it is huge.

    >>> [decimals(value) for value in (-0.001, 1234.5, 3e20, float("nan"))]
    ['0.00', '1,234.50', '3.0e+20', '–']
    """
    if pd.isna(value):
        return "–"
    return f"{value:.1e}" if abs(value) >= 1e9 else f"{value:z,.{digits}f}"


def ratio_text(ratio: float) -> str:
    """A ratio for a sentence. One that is very near 1 gets a further decimal, so that its side shows.

    >>> ratio_text(1.236), ratio_text(1.004)
    ('1.24', '1.004')
    """
    return decimals(ratio, 3 if abs(ratio - 1) < 0.005 or 0 < ratio < 0.005 else 2)


def probability_text(probability: float) -> str:
    """Two decimals, but never a certainty.

    >>> [probability_text(value) for value in (0.001, 0.871, 0.9999)]
    ['<0.01', '0.87', '>0.99']
    """
    return "<0.01" if probability < 0.01 else ">0.99" if probability > 0.99 else decimals(probability)


def posterior_columns(parameters: pd.DataFrame, sampled: bool = True) -> dict[str, Any]:
    """A table of parameters' summaries, by heading. Only those that were `sampled` have an R-hat."""
    headings = {"Mean": "mean", "SD": "sd", "2.5%": "lower", "97.5%": "upper"}
    columns = {heading: parameters[name] for heading, name in headings.items()} | {"ESS": parameters["ess"].round()}
    return columns | ({"R-hat": [decimals(value, 3) for value in parameters["rhat"]]} if sampled else {})


def as_text(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """Every cell as the reader sees it; a column of whole numbers has no decimals."""

    def column_text(column: pd.Series) -> list[str]:
        whole = pd.api.types.is_float_dtype(column) and bool((column.dropna() % 1 == 0).all())
        return [number(int(cell) if whole and pd.notna(cell) else cell, digits) for cell in column]

    return pd.DataFrame({name: column_text(column) for name, column in table.items()})


def _numeric_columns(cells: pd.DataFrame) -> list[bool]:
    return [all(_NUMERIC.match(cell) for cell in column) for _, column in cells.items()]


def html_table(cells: pd.DataFrame, pinned: int = 0) -> str:
    """The first `pinned` rows get a body of their own, which is neither sorted nor searched."""
    styles = [' class="number"' if numeric else "" for numeric in _numeric_columns(cells)]

    def row(tag: str, texts: Any) -> str:
        joined = "".join(
            f"<{tag}{style}>{escape(str(text))}</{tag}>" for text, style in zip(texts, styles, strict=True)
        )
        return f"<tr>{joined}</tr>"

    rows = [row("td", texts) for texts in cells.itertuples(index=False)]
    head, body = "\n".join(rows[:pinned]), "\n".join(rows[pinned:])
    head = head and f'<tbody class="pinned">{head}</tbody>'
    return f"<table><thead>{row('th', cells.columns)}</thead>{head}<tbody>{body}</tbody></table>"


def latex_table(cells: pd.DataFrame, caption: str) -> str:
    """A `booktabs` table."""

    def escaped(text: object) -> str:
        return "".join(_LATEX.get(character, character) for character in " ".join(str(text).split()))

    def row(texts: Any) -> str:
        return " & ".join(map(escaped, texts)) + r" \\"

    alignment = "".join("r" if numeric else "l" for numeric in _numeric_columns(cells))
    opening = [r"\begin{table}", rf"\caption{{{escaped(caption)}}}", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    rows = [row(cells.columns), r"\midrule", *map(row, cells.itertuples(index=False))]
    return "\n".join([*opening, *rows, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def span(least: float, most: float, written: Callable[[float], str]) -> str:
    """A figure that suppressed counts may leave open.

    >>> span(3, 3, str), span(3, 9, str)
    ('3', '3 to 9')
    """
    return " to ".join(dict.fromkeys(map(written, (least, most))))
