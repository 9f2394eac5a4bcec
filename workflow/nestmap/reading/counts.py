"""A user's cells as `Counts`: each area's observed and expected cases."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from nestmap.datasets.calendar import MEAN_DAYS
from nestmap.datasets.counts import MAX_FITTED_AREAS, MAX_RANGE_WIDTH, Counts, Strata
from nestmap.datasets.expected import expected_counts
from nestmap.datasets.ledger import Ledger
from nestmap.datasets.ranges import split_weights
from nestmap.errors import InputError, listing
from nestmap.reading.by_period import Grid
from nestmap.reading.cell_table import Cells
from nestmap.reading.cells import gather_cells
from nestmap.reading.collinearity import collinearity_warnings
from nestmap.reading.gaps import UNCOUNTED, UNPOPULATED
from nestmap.reading.log import matters
from nestmap.reading.places.crosswalk import read_crosswalk
from nestmap.reading.request import CountsRequest, TableRequest
from nestmap.reading.totals.published import with_published_totals

__all__ = ["CountsRequest", "read_counts"]

# From this share of the people on, the Poisson variance is over a tenth too large.
_COMMON = 0.1
_IMPLAUSIBLE = 3


def read_counts(
    request: CountsRequest,
    need_graph: bool = True,
    *,
    by_period: bool = False,
    binomial: bool = False,
    ranges: bool = False,
    totals: bool = False,
) -> Counts:
    """Read and check everything; one `InputError` names all that is wrong. Areas come sorted by id.

    `need_graph` is for fitting: it demands neighbours or boundaries, and applies the limits of the models. `by_period`
    keeps the periods of `--time` apart, and `binomial` the strata. `ranges` treats suppressed counts as a fit does,
    and `totals` keeps the published totals over them.

    >>> cases = pd.DataFrame({"area": ["b", "a"], "cases": ["<5", "3"], "e": [1.5, 2.5]})
    >>> counts = read_counts(CountsRequest(cases, "area", "cases", expected="e"), need_graph=False)
    >>> counts.observed.tolist(), counts.upper.tolist()
    ([3.0, 0.0], [3.0, 4.0])
    """
    return counts_of(
        read_cells_for(request, need_graph, binomial), request, by_period, binomial, ranges or need_graph, totals
    )


def read_cells_for(request: CountsRequest, need_graph: bool, binomial: bool) -> Cells:
    if binomial and (request.rate_per == "year" or (request.rate_per and request.pool)):
        raise InputError(
            "Under --likelihood binomial the results are proportions, with no unit of time. Leave out --rate-per."
        )
    if binomial and request.reference_rates is not None:
        raise InputError("--reference-rates are yearly rates, and not proportions. Leave out --likelihood binomial.")
    return gather_cells(request, need_graph, MAX_FITTED_AREAS if need_graph else None)


def counts_of(
    cells: Cells,
    request: CountsRequest,
    by_period: bool,
    binomial: bool,
    ranges: bool,
    totals: bool,
    expected: np.ndarray | None = None,
) -> Counts:
    """The second half of `read_counts`. `expected` replaces the cells' own expected counts."""
    counts = area_counts(cells, by_period, binomial, ranges, expected)
    _check(counts, request, ranges)
    own_rate = expected is None and cells.reference is None
    counts = with_published_totals(counts, cells, request, own_rate) if totals else counts
    if request.crosswalk is None:
        return counts
    return replace(counts, regions=read_crosswalk(counts.hierarchy, counts.expected, request))


def area_counts(
    cells: Cells,
    by_period: bool = False,
    binomial: bool = False,
    split: bool = False,
    expected: np.ndarray | None = None,
) -> Counts:
    """Sum the cells of each area, or of each area and period. A cell without a count is left out, with its people.

    `split` keeps what each suppressed cell's own range says, for a likelihood.
    """
    grid = Grid(cells, by_period)
    nobody = grid.sum(cells.size) == 0
    unpopulated = nobody & (grid.sum(cells.lower > 0) > 0)
    upper = np.where(nobody[grid.units], cells.lower, cells.upper)
    lower, upper = (np.where(unpopulated[grid.units], np.nan, bound) for bound in (cells.lower, upper))
    strata = pd.factorize(cells.age * (cells.stratum.max() + 1) + cells.stratum, sort=True)[0]
    if cells.reference is not None:
        expected = cells.reference
    elif expected is None:
        by_strata = partial(expected_counts, np.arange(len(strata)), strata, cells.size, lower, upper)
        expected = cells.size if cells.size_is_expected else by_strata()
    # Only where no other cell has a count is the sum missing.
    uncounted = np.isnan(lower) & (grid.sum(~np.isnan(lower) & (cells.size > 0)) > 0)[grid.units]
    lopsided = _lopsided(grid, expected, cells.people, uncounted) & (not cells.size_is_expected)
    lower, upper, expected, size, people = (
        np.where(uncounted, 0, part) for part in (lower, upper, expected, cells.size, cells.people)
    )
    fewest, most = (np.where(grid.skipped, np.nan, grid.sum(bound)) for bound in (lower, upper))
    unknown = np.isnan(fewest)
    # An area that lacks a period's row still weighs in its parent's risk, as much as in the nearest period.
    sized = grid.nearest(~nobody, unknown & nobody)
    counts = Counts(
        cells.hierarchy,
        fewest,
        grid.sum(expected)[sized],
        most if (fewest < most).any() else None,
        {
            name: grid.covariate(values) if grid.periods else _of_all_periods(name, values)
            for name, values in cells.covariates.items()
        },
        periods=grid.periods,
        population=None if cells.size_is_expected else grid.sum(people)[sized],
    )
    if split and counts.upper is not None:
        counts = replace(counts, splits=split_weights(cells.parts(grid.units, lower, upper), len(fewest)))
    if binomial and strata.any() and not cells.size_is_expected:
        parts = grid.sum(lower, strata), grid.sum(upper, strata), grid.sum(size, strata)[:, sized]
        counts = replace(counts, strata=Strata(*parts))

    homeless = grid.sum(np.where((cells.size == 0) & ~(nobody | unknown)[grid.units], lower, 0))
    remarks = {
        "Cases where nobody lives were treated as missing": unpopulated,
        "Areas with no population and no cases tell nothing about risk": nobody & ~unknown,
        "Cells without a count were left out, with their expected cases, from the sums of": grid.sum(uncounted) > 0,
        "Cases in a stratum without population were kept in their area's count": homeless > 0,
        "Counts are missing": unknown & ~unpopulated & ~grid.skipped,
        "Counts are suppressed, and enter as ranges": fewest < most,
    }
    notes = [f"{remark}: {listing(_places(counts, mask))}." for remark, mask in remarks.items() if mask.any()]
    if len(cells.periods) > 1 and not grid.periods:
        notes.append(f"The {len(cells.periods):,} periods are pooled.")
    origin = cells.accounted({UNPOPULATED: unpopulated[grid.units], UNCOUNTED: unknown[grid.units] | uncounted})
    return replace(counts, origin=origin.adding(notes, _warnings(counts, origin.ledger, homeless, lopsided, binomial)))


def _lopsided(grid: Grid, expected: np.ndarray, people: np.ndarray, uncounted: np.ndarray) -> np.ndarray:
    """The sums whose crude rate is off by over a tenth without the uncounted cells, as without the oldest people."""
    whole, rest = grid.sum(expected) * grid.sum(people * ~uncounted), grid.sum(expected * ~uncounted) * grid.sum(people)
    return np.abs(rest - whole) > 0.1 * whole


def _of_all_periods(name: str, values: np.ndarray) -> np.ndarray:
    if values.ndim > 1:
        raise InputError(
            f"The covariate {name!r} changes over time, but the periods are pooled. Give each area one value."
        )
    return values


def _places(counts: Counts, mask: np.ndarray) -> Iterator[str]:
    ids = counts.hierarchy.finest.ids
    columns = np.tile(ids, counts.layers), *counts.axes.columns(len(ids)).values()
    return (" in ".join(column[cell] for column in columns) for cell in np.flatnonzero(mask))


def reference_warnings(fewest: float, most: float, expected: float, source: str) -> Iterator[str]:
    """A count that is far from the expected one more often shows a mistake in the units than a real difference."""
    least_mean, greatest_mean = max(np.sqrt(fewest) - 1, 0) ** 2, (np.sqrt(most + 1) + 1) ** 2
    if least_mean > _IMPLAUSIBLE * expected or _IMPLAUSIBLE * greatest_mean < expected:
        yield (
            f"There are {most:,.0f} cases where {expected:,.1f} are expected at the rates of {source}. Check that it "
            "is for the same disease, that its rates are yearly and per 100,000, and that the populations are "
            "person-years if the cases cover more than a year."
        )


def _warnings(
    counts: Counts, ledger: Ledger | None, homeless: np.ndarray, lopsided: np.ndarray, binomial: bool
) -> Iterator[str]:
    """`homeless` are each count's cases in strata that have no population."""
    yield from collinearity_warnings(counts.covariates)
    known = ~np.isnan(counts.observed)
    cases, due = (counts.observed if counts.upper is None else counts.upper)[known].sum(), counts.expected[known].sum()
    if counts.population is None:
        if not due / 10 <= cases <= due * 10:
            yield (
                f"There are {cases:,.0f} cases where {due:,.1f} are expected. Check that --expected names expected "
                "counts; populations go in --population."
            )
        return
    if ledger and ledger.reference:
        yield from reference_warnings(counts.observed[known].sum(), cases, due, ledger.reference)
    if lopsided.any():
        yield (
            f"The crude rates of {listing(_places(counts, lopsided))} cover only the strata that have a count, which "
            "are not typical of the others. Compare those areas by their relative risks, which allow for that."
        )
    if matters(homeless[known] / 2, counts.observed[known]):
        yield (
            f"{homeless.sum():,.0f} cases are in strata that have no population. The expected counts cannot allow for "
            "them, so the areas that have most of them may look too high. Supply their people, or use broader strata."
        )
    people = counts.population[known].sum()
    if ledger and ledger.calendar and ledger.rate_per == "year":
        # A week has 52 people at risk for each of its person-years.
        people *= max(MEAN_DAYS["year"] / (MEAN_DAYS[ledger.calendar.unit] * ledger.calendar.length), 1)
    if not binomial and _COMMON < (share := due / max(people, 1e-300)) <= 1:
        others = " Or count those without the outcome, if they are few." if share > 1 - _COMMON else ""
        yield (
            f"The cases are {share:.0%} of the people. If nobody can be a case twice, Poisson counts do not suit so "
            "common an outcome, and will miss real differences. Use nestmap fit --likelihood binomial, which scan "
            f"takes too.{others}"
        )


def _check(counts: Counts, request: TableRequest, fitting: bool) -> None:
    level, known = counts.cells.finest, ~np.isnan(counts.observed)
    source, problems = request.source_name, []
    if counts.hierarchy.finest.size < 2:
        raise InputError(
            f"{source} has only one area, {level.ids[0]}. Supply at least two, or compare it with rates from outside: "
            "nestmap rates --method indirect --reference-rates FILE."
        )
    if not known.any():
        raise InputError(f"{source}: every area's count in {request.observed_column!r} is missing. Supply some counts.")
    if not (counts.expected[known] > 0).any():
        cause = f"{request.size_column!r} is 0" if request.size_is_expected else "there are no cases or no people"
        raise InputError(f"{source}: {cause} in every area, so there are no risks to compare. Check the columns.")
    if (impossible := (counts.expected == 0) & (counts.observed > 0)).any():
        where = f"in {counts.origin.reference}" if counts.origin.reference else "anywhere"
        problems.append(
            f"{source}: {level.name} {listing(np.unique(level.ids[impossible]))} have cases, but people only in "
            f"strata that have no cases {where}. Use broader strata."
        )
    if fitting and counts.upper is not None and (wide := counts.upper - counts.observed > MAX_RANGE_WIDTH).any():
        problems.append(
            f"{source}: the counts of {level.name} {listing(np.unique(level.ids[wide]))} are ranges more than "
            f"{MAX_RANGE_WIDTH:,} wide, the limit. Narrow them, or use fewer strata."
        )
    if problems:
        raise InputError(*problems)
