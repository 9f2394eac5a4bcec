"""A result or an atlas as Python shows it: as text, in a notebook, and as a figure."""

from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING, Any

from nestmap.analyses.atlas import Atlas
from nestmap.analyses.inputs import DryRun
from nestmap.analyses.result import in_period
from nestmap.errors import InputError, suggestion
from nestmap.reporting import titles
from nestmap.reporting.estimates.answer import in_brief
from nestmap.reporting.estimates.record import Estimates
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.estimates.wording import shown_table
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


def _chosen(result: Any, level: str | None, period: str | int | None, outcome: str | None) -> list[Estimates]:
    """The estimates of one outcome or of all, set to show a period. In an atlas, a group counts as an outcome."""
    each = estimates_of(result)
    if outcome is not None:
        names = list(dict.fromkeys(name for own in each for name in (own.group, own.outcome, own.label) if name))
        if outcome not in names:
            advice = suggestion(outcome, names) if names else "They were made without --outcome."
            raise InputError(f"These results have no outcome {outcome!r}. {advice}")
        each = [own for own in each if outcome in (own.group, own.outcome, own.label)]
    for own in each:
        if level is not None and level not in own.levels:
            raise InputError(f"These results have no level {level!r}. {suggestion(level, own.levels)}")
        in_period(own.rows, period, own.periods if own.when else ())
    return each if period is None else [replace(own, period=str(period)) for own in each]


def _own_figure(result: Any) -> "Figure | None":
    """The first map of a scan or of a detection, each of which shows more than the areas' ratios."""
    from nestmap.reporting.detection.maps import finest_risks
    from nestmap.reporting.scan.figures import cluster_map

    return (
        cluster_map(result, 5.5)
        if result.command == "scan"
        else finest_risks(result)
        if result.command == "detect"
        else None
    )


def as_figure(
    result: Any, level: str | None = None, period: str | int | None = None, outcome: str | None = None, ax: Any = None
) -> "Figure":
    from nestmap.reporting.estimates import figures
    from nestmap.reporting.page import stamp, stamp_axes

    each, is_atlas = _chosen(result, level, period, outcome), isinstance(result, Atlas)
    caveats = list(dict.fromkeys(caveat for own in each for caveat in own.caveats))
    if ax is not None:
        if len(each) > 1:
            raise InputError(f"One pair of axes takes one map. Give an outcome, such as {each[0].label!r}.")
        if figures.has_map(each[0], level):
            figures.first_map(each[0], level, ax)
        else:
            figures.draw_in_order(ax, each[0], level)
        stamp_axes(ax, each[0].label, caveats)
        whole: Figure = ax.get_figure(root=True)
        return whole
    figure = None if is_atlas or level else _own_figure(result)
    figure = figure or figures.first_figure(each, level) or figures.in_order(each, level)
    title = titles.atlas_title(result) if is_atlas else titles.title(result)
    figure.suptitle(f"{title}: {each[0].label}" if len(each) == 1 and each[0].label else title, wrap=True, size=11)
    stamp(figure, caveats)
    return figure
