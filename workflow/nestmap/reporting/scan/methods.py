"""A scan's method, in a paragraph to cite."""

from nestmap.analyses.scan import ScanResult
from nestmap.reporting.formatting import plural
from nestmap.reporting.places import noun

_TRENDS = {
    None: "",
    "linear": " The expected counts follow the region's log-linear trend.",
    "periods": " Each period's expected counts add up to its cases, in the replicates too, and a window is compared "
    "with the other areas in its own periods.",
}


def distance_unit(result: ScanResult) -> str:
    return "map units" if result.counts.hierarchy.crs is None else "km"


def methods_paragraph(result: ScanResult) -> str:
    settings, steps = result.settings, result.counts.period_count
    limits = [
        f"{settings.max_share:.0%} of the people at risk"
        if settings.max_share >= 0.01
        else f"the share {settings.max_share:g}"
    ]
    limits += [f"a radius of {settings.max_radius:g} {distance_unit(result)}"] if settings.max_radius else []
    limits += [noun(result).counted(settings.max_areas)] if settings.max_areas else []
    runs = (
        f" Each was tried over every run of up to {plural(settings.max_periods or steps // 2, 'period')}"
        if steps > 1
        else ""
    )
    runs += runs and (" that reaches the last." if settings.prospective else ".")
    return (
        f"We used Kulldorff's scan statistic with the {'binomial' if settings.binomial else 'Poisson'} model. The "
        f"windows were circles about each area, up to {' and '.join(limits)}.{runs}{_TRENDS[settings.trend]} P-values "
        f"come from {settings.replicates:,} Monte Carlo replicates (seed {settings.seed}) and, beyond them, "
        "from a Gumbel fit. Further clusters share no area with a stronger one, and their p-values are "
        "conservative."
    )
