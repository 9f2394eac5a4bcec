"""A result or an atlas as Python shows it: as text, in a notebook, and as a figure."""

from html import escape
from typing import TYPE_CHECKING, Any

from nestmap.analyses.atlas import Atlas
from nestmap.analyses.inputs import DryRun
from nestmap.reporting import titles
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.estimates.wording import in_brief, shown_table
from nestmap.reporting.formatting import html_table
from nestmap.reporting.summaries import summary_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 10


def atlas_lines(atlas: Atlas) -> list[str]:
    if any(isinstance(result, DryRun) for result in atlas.results.values()):
        return [f"{label}:\n{result}" for label, result in atlas.results.items()]
    return [f"{own.label}: {in_brief(own)}" for own in estimates_of(atlas)]


def _parts(result: Any) -> tuple[str, list[str], list[str]]:
    """A title, the answer and the warnings."""
    if isinstance(result, Atlas):
        return titles.atlas_title(result), atlas_lines(result), result.warnings
    summary = summary_of(result)
    return titles.title(result), list(summary.answer), [*result.warnings, *summary.cautions]


def as_text(result: Any) -> str:
    title, answer, warnings = _parts(result)
    return "\n".join([f"{type(result).__name__}: {title}", *answer, *(f"Warning: {text}" for text in warnings)])


def as_html(result: Any) -> str:
    title, answer, warnings = _parts(result)
    markup = f"<h4>{escape(title)}</h4>" + "".join(f"<p>{escape(line)}</p>" for line in answer)
    markup += "".join(f"<p><strong>Warning:</strong> {escape(text)}</p>" for text in warnings)
    if not isinstance(result, Atlas) and len(each := estimates_of(result)) == 1:
        table = shown_table(each[0], result.levels[0])
        markup += f"<p>The highest {min(len(table), _MOST_ROWS)}:</p>{html_table(table.head(_MOST_ROWS))}"
    # Without these classes, a notebook takes a dollar sign in a name for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


def _first_map(result: Any) -> "Figure | None":
    from nestmap.reporting.detection.maps import finest_risks
    from nestmap.reporting.fit import opening
    from nestmap.reporting.rates import areas
    from nestmap.reporting.scan.figures import cluster_map

    if result.command == "scan":
        return cluster_map(result, 5.5)
    return (
        finest_risks(result)
        if result.command == "detect"
        else (opening if result.command == "fit" else areas).first_map(result)
    )


def as_figure(result: Any) -> "Figure":
    from nestmap.reporting.estimates import figures
    from nestmap.reporting.page import stamp

    is_atlas = isinstance(result, Atlas)
    each = estimates_of(result)
    if each[0].hierarchy.polygons is None:
        figure = figures.in_order(each)
    else:
        figure = (len(each) == 1 and not is_atlas and _first_map(result)) or figures.side_by_side(each)
    figure.suptitle(titles.atlas_title(result) if is_atlas else titles.title(result), wrap=True, size=11)
    stamp(figure, list(dict.fromkeys(caveat for own in each for caveat in own.caveats)))
    return figure
