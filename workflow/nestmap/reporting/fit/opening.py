"""A report's first screen: a title, three sentences, a map, and whether the fit can be trusted."""

from matplotlib.figure import Figure

from nestmap.analyses.fit import FitResult
from nestmap.reporting import titles
from nestmap.reporting.fit import maps, statements
from nestmap.reporting.fit.answer import qualifications, sentences, soundness
from nestmap.reporting.fit.areas import model_page, risk_name
from nestmap.reporting.fit.leave_one_out import choice_statements
from nestmap.reporting.fit.overall import threshold_advice
from nestmap.reporting.fit.wording import when
from nestmap.reporting.maps import overview_map, ratio_scale
from nestmap.reporting.page import Page
from nestmap.reporting.summaries import small_counts_notice


def title(page: Page, result: FitResult) -> None:
    page.heading(titles.title(result), 1)


def first_map(result: FitResult) -> Figure:
    areas = result.areas()
    risks = areas["mean"].to_numpy(float)
    scale = ratio_scale(f"{risk_name(result, None)}{when(result)}", risks)
    return overview_map(result.counts.hierarchy, risks, scale, areas.index.isin(result.high().index), "High")


def verdict(page: Page, result: FitResult) -> None:
    if statements.doubts(result):
        where = "the warnings above and " if result.warnings else ""
        page.warning(f"{soundness(result)} See {where}the section on checks.")
    else:
        page.highlight(soundness(result))


def opening(page: Page, result: FitResult) -> None:
    page.warnings(*() if result.outcome else (result.counts.origin.caveat, *result.warnings))
    caption = f"Smoothed risks{statements.in_model(result)}. Red is more cases than expected, and blue is fewer."
    answer = [*sentences(result), *qualifications(result)]
    model_page(page, result, None).overview(answer, first_map(result) if maps.has_map(result) else None, caption)
    verdict(page, result)
    page.text(*small_counts_notice(result) * (not result.outcome))
    advice = threshold_advice(result)
    if not advice and 2 * len(result.high()) > result.counts.hierarchy.finest.size:
        advice = [
            "Most areas are high, so the label singles out little. Check that the expected counts allow for age, "
            "and consider a higher --threshold."
        ]
    page.text(*advice, *choice_statements(result)[:1], *filter(None, [result.counts.origin.description]))
