"""The words that a fit's sentences, tables and figures share."""

from nestmap.aliases import moved_from
from nestmap.analyses.fit import FitResult
from nestmap.analyses.risk_tables import REGION
from nestmap.datasets import ledger
from nestmap.reporting.formatting import joined
from nestmap.reporting.places import area_labels as area_labels
from nestmap.reporting.places import by_level as by_level
from nestmap.reporting.places import noun as noun
from nestmap.reporting.places import when as when
from nestmap.reporting.region_name import region_of


def risk_name(result: FitResult, *models: str | None) -> str:
    inflated = any(result.spec(model).zero_inflated for model in models)
    return "Relative risk, given at risk" if inflated else "Relative risk"


def rate_label(result: FitResult, model: str | None = None) -> str:
    per = result.settings.rates_per(result.spec(model))
    time = "" if result.spec(model).likelihood == "binomial" else result.counts.origin.per_time
    return ("Per cent" if per == 100 else f"Cases per {per:,g}" if per < 1e6 else f"Cases per {per:,.0f}") + time


def rate_unit(result: FitResult, model: str | None = None) -> str:
    """The words that follow a rate in a sentence, such as " per 100,000 a year"."""
    label = rate_label(result, model)
    return label.replace("Per cent", "%").removeprefix("Cases")


def rate_digits(result: FitResult, model: str | None = None) -> int:
    """The decimals of every rate of a fit that has a population."""
    counts, seen = result.counts, result.counts.at(0)
    assert counts.population is not None
    regional = seen.upper.sum() / counts.population[seen.informative].sum()
    return ledger.rate_digits(result.settings.rates_per(result.spec(model)) * regional)


def adjustment_statements(result: FitResult) -> list[str]:
    """Say what the risks are adjusted for, if the expected counts were made from a population."""
    strata = result.ledger.strata if result.ledger else None
    if strata is None:
        return []
    names = [name for name, groups in strata if groups > 1]
    source = result.counts.origin.reference
    reference = [f"The expected cases are at the rates in {source}."] if source else []
    if not names:
        return [*reference, "The risks are not adjusted for age, so an area that is high may merely have older people."]
    return [
        *reference,
        f"The relative risks are adjusted for {joined(names)} and nothing else. The smoothed rates are not adjusted.",
    ]


def is_against_region(result: FitResult) -> bool:
    """Whether the areas were compared with the region, and not with their expected counts."""
    return bool(result.risks["compared_with"].iloc[0] == REGION)


def thresholds(result: FitResult) -> tuple[str, str]:
    """The numbers that an area's ratio is above if it is high, and below if it is low."""
    threshold = result.settings.threshold
    return f"{threshold:g}", f"{threshold:g}" if threshold <= 1 else f"{1 / threshold:.3g}"


def bounds(result: FitResult) -> tuple[str, str]:
    """What an area's relative risk is above if it is high, and below if it is low."""
    high, low = thresholds(result)
    if not is_against_region(result):
        return high, low
    regional = region_of(result).possessive
    return (regional, regional) if high == "1" else (f"{high} times {regional}", f"{low} times {regional}")


__getattr__ = moved_from(__name__)
