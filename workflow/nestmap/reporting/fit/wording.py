"""The words that a fit's sentences, tables and figures share."""

from dataclasses import dataclass

import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.datasets import ledger
from nestmap.errors import listing
from nestmap.reporting.formatting import decimals, joined
from nestmap.reporting.places import area_labels as area_labels
from nestmap.reporting.places import by_level as by_level
from nestmap.reporting.places import noun as noun
from nestmap.reporting.places import when as when


@dataclass(frozen=True)
class Outcome:
    """What a series shows. `columns` are the estimate and its limits."""

    noun: str
    label: str
    unit: str
    columns: tuple[str, str, str]
    per: float | None = None
    digits: int = 2

    def text(self, value: float) -> str:
        """A small value is not rounded to nothing.

        >>> [Outcome("risk", "Risk", "", ("mean", "lower", "upper")).text(risk) for risk in (0.002, 0.006)]
        ['under 0.01', '0.01']
        """
        least = 10.0**-self.digits
        return "under " * int(value < least / 2) + decimals(max(value, least), self.digits) + self.unit

    def raw(self, rows: pd.DataFrame) -> pd.Series:
        return rows["sir"] * self.per * rows["expected"] / rows["population"] if self.per else rows["sir"]


def rate_label(result: FitResult, model: str | None = None) -> str:
    per = result.settings.rates_per(result.spec(model))
    time = "" if result.spec(model).likelihood == "binomial" else result.counts.origin.per_time
    return ("Per cent" if per == 100 else f"Cases per {per:,g}" if per < 1e6 else f"Cases per {per:,.0f}") + time


def rate_unit(result: FitResult, model: str | None = None) -> str:
    """What follows a rate in a sentence."""
    label = rate_label(result, model)
    return label.replace("Per cent", "%").removeprefix("Cases")


def rate_digits(result: FitResult, model: str | None = None) -> int:
    """The decimals of every rate of a fit that has a population."""
    counts, seen = result.counts, result.counts.at(0)
    assert counts.population is not None
    regional = seen.upper.sum() / counts.population[seen.informative].sum()
    return ledger.rate_digits(result.settings.rates_per(result.spec(model)) * regional)


def adjustment_statements(result: FitResult) -> list[str]:
    """What the risks allow for, where expected counts were made from a population."""
    strata = result.ledger.strata if result.ledger else None
    if strata is None:
        return []
    names = [name for name, groups in strata if groups > 1]
    if not names:
        return ["The risks are not adjusted for age, so an area that is high may merely have older people."]
    return [
        f"The relative risks are adjusted for {joined(names)} and nothing else. The smoothed rates are not adjusted."
    ]


def outcome(result: FitResult, model: str | None = None) -> Outcome:
    """The proportion under a binomial model, and otherwise the relative risk."""
    if result.spec(model).likelihood != "binomial":
        return Outcome("relative risk", "Relative risk", "", ("mean", "lower", "upper"))
    per, label = result.settings.rates_per(result.spec(model)), rate_label(result, model)
    return Outcome(
        "proportion",
        label,
        rate_unit(result, model),
        ("rate", "rate_lower", "rate_upper"),
        per,
        rate_digits(result, model),
    )


def bounds(result: FitResult) -> tuple[str, str]:
    """What a risk is above if it is high, and below if it is low."""
    threshold = result.settings.threshold
    high = f"{threshold:g}"
    low = high if threshold <= 1 else f"{1 / threshold:.3g}"
    if not result.periods:
        return high, low
    return ("the region's",) * 2 if threshold == 1 else (f"{high} times the region's", f"{low} times the region's")


def false_alarm_text(share: float) -> str:
    return f"Expected share of false alarms: {'under 0.1%' if share < 0.001 else f'{share:.1%}'}."


def borderline_text(near: pd.Series, counted: pd.Index, most: int) -> str:
    """Names the areas `near` the line. The opening sentences count none of them, so it says which are `counted`."""
    named = [label + " (counted here)" * (at in counted) for at, label in near.items()]
    return f" Borderline, so that another seed might decide otherwise: {listing(named, most)}." if named else ""
