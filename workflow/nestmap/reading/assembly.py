"""Settled rows on their hierarchy as `Cells`, with the ledger opened."""

from dataclasses import replace

import numpy as np

from nestmap.datasets.calendar import Calendar
from nestmap.datasets.ledger import Ledger, LeftOut, PeopleChange
from nestmap.errors import listing
from nestmap.geography.ids import PARTS
from nestmap.reading import gaps
from nestmap.reading.cell_table import Cells
from nestmap.reading.places.hierarchy import Located
from nestmap.reading.reference.matching import expected_at_reference
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Role, Rows, first_rows
from nestmap.reading.topic import topic_of


def assemble(
    rows: Rows,
    located: Located,
    request: TableRequest,
    read: float,
    calendar: Calendar | None = None,
    rate_per: str | None = None,
) -> Cells:
    """Sum over the axes that are of no further use. `read` counts the tables' cases. A rate refers to `rate_per`."""
    log, ids = rows.log, located.hierarchy.finest.ids
    dated = rows.dated.periods if rows.dated else {}
    rows = gaps.without_missing_parts(rows, request)
    area = replace(rows.area, codes=np.argsort(located.order)[rows.area.codes], labels=ids)
    spanned = [axis.in_order() for role in (Role.TIME, Role.AGE) for axis in rows.having(role)]
    # A suppressed cell's own range says more than that of a sum.
    apart = rows.having(Role.SUMMED) if (rows.lower < rows.upper).any() and not request.fractional else []
    rows = rows.summed([area, *spanned, *rows.having(Role.STRATUM), *apart])
    if request.fractional:
        rows = gaps.whole_numbers(rows, request.fractional)

    layers = rows.having(Role.STRATUM)
    stratum = rows.groups(layers)
    first = first_rows(stratum)
    none = Axis("", Role.SUMMED, np.zeros(len(rows), dtype=np.int64), np.array([]))
    time, age = ((*rows.having(role), none)[0] for role in (Role.TIME, Role.AGE))
    strata = {axis.name: len(np.unique(axis.codes)) for axis in rows.having(Role.AGE, Role.STRATUM)}
    if log.reference:
        strata = dict(log.reference[1])
    if log.reference or request.standardises:
        names, whose = (
            listing(strata),
            f"the rate of {log.reference[0]}" if log.reference else "the whole region's rate",
        )
        by = f" in each stratum of {names}" if names else ""
        log.notes.append(f"Expected counts apply {whose}{by} to {request.size_column!r}.")
    expected = expected_at_reference(rows, rate_per) if log.reference else None
    caveat = f"Incomplete data: {'; '.join(dict.fromkeys(log.caveats))}" if log.caveats else None
    left_out = tuple(LeftOut(reason, cases) for reason, cases in log.left_out.items() if abs(cases) > 1e-9)
    changes = tuple(
        PeopleChange(kind, reason, people, doubtful) for (kind, reason, doubtful), people in log.people_changes.items()
    )
    ledger = Ledger(
        read,
        float(rows.counted.sum()),
        left_out,
        len(ids),
        tuple(dated),
        float(rows.people.sum()),
        request.size_is_expected,
        people_read=log.people_read,
        people_changes=changes,
        calendar=calendar,
        rate_per=rate_per,
        strata=None if request.size_is_expected else tuple(strata.items()),
        recoded=tuple(dict.fromkeys(log.recoded)),
        reference=log.reference[0] if log.reference else None,
    )
    if request.suppressed and not (rows.lower < rows.upper).any() and not request.option("withheld"):
        log.notes.append(
            f"--suppressed {request.suppressed} matched no cell. It says what marks in the input stand for, and hides "
            "nothing in the results; nestmap publish does that."
        )
    origin = replace(request.origin(area.name, list(dict.fromkeys(log.notes)), caveat), topic=topic_of(request, ids))
    return Cells(
        located.hierarchy,
        rows.area.codes,
        time.codes,
        age.codes,
        stratum,
        rows.lower,
        rows.upper,
        rows.counted,
        _tidied(rows.size),
        _tidied(rows.people),
        request.size_is_expected,
        tuple(time.labels),
        tuple(age.spans.get(label) for label in age.labels),
        tuple(map(PARTS.join, zip(*(axis.labels[axis.codes[first]] for axis in layers), strict=True))),
        located.covariates,
        replace(origin.adding(warnings=filter(None, [*log.warnings, caveat])), ledger=ledger),
        rows.groups(rows.having(Role.SUMMED)) if apart else None,
        tuple(map(calendar.position, dated.values())) if calendar else (),
        reference=expected,
    )


def _tidied(sizes: np.ndarray) -> np.ndarray:
    """Shares of a whole number of people add up to that number."""
    whole = np.rint(sizes)
    return np.where(np.abs(sizes - whole) < 1e-12 * whole, whole, sizes)
