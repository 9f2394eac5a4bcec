"""A result in a few sentences, for the terminal and the top of a report."""

from nestmap.analyses.rates import RatesResult
from nestmap.intervals import TAILS
from nestmap.reporting.formatting import number, plural


def count_sides(result: RatesResult, method: str) -> tuple[int, int]:
    """The numbers of areas whose ratio interval lies wholly above 1, and wholly below."""
    rows = result.of(method)
    return int((rows["ratio_lower"] > 1).sum()), int((rows["ratio_upper"] < 1).sum())


def headline(result: RatesResult) -> str:
    areas = int(result.counts.populated.sum())
    rate, lower, upper = (number(float(value), 4) for value in result.region)
    text = (
        f"{plural(round(result.counts.cases.sum()), 'case')} in {plural(areas, 'area')}. Together their rate, adjusted "
        f"to the {result.standard} standard, is {rate} per 100,000 ({lower} to {upper})."
    )
    if not result.has_ratios:
        return text
    above, below = count_sides(result, result.leading)
    return (
        f"{text} Areas whose {result.leading} interval is wholly above it: {above}; wholly below: {below}. With no "
        f"real differences, chance alone would put up to {TAILS[0] * areas:.1f} on each side on average."
    )
