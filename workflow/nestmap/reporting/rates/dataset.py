"""The sections of a report on one data set."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.analyses.rates import RatesResult
from nestmap.datasets.origin import Origin
from nestmap.rates.adjustment import PER
from nestmap.rates.methods import CLASSICAL, CLOSED_FORM, INDIRECT, MODEL_OF, NESTED
from nestmap.reporting import titles
from nestmap.reporting.estimates import pages, wording
from nestmap.reporting.estimates.areas import overview
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.formatting import POSTERIOR_CAPTION, decimals, number, posterior_columns, span
from nestmap.reporting.inputs import describe_input
from nestmap.reporting.outcomes import sections
from nestmap.reporting.page import Page
from nestmap.reporting.rates import figures
from nestmap.reporting.rates.methods import methods_paragraph
from nestmap.reporting.rates.summary import basis, count_sides, kind_of_rate, rate_digits, rate_unit, when
from nestmap.reporting.summaries import rates_headline, small_counts_notice

QUESTIONS = {
    "direct": "How does the area's rate compare with that of the rest of the region?",
    "overlap": "How does it compare with the whole region's, of which it is a part?",
    "overlap-normal": "The same, by a normal approximation that needs many cases.",
    "spatial": "The same, if the errors of nearby areas are as correlated as their rates.",
    "bcm": "What ratio might new counts show, if areas resemble their neighbours?",
    "uh": "What ratio might new counts show, if areas resemble the region?",
    "bcm-credible": "What is the area's underlying ratio, if areas resemble their neighbours?",
    "nested": "What is its underlying ratio, if areas resemble their neighbours at each age?",
    "indirect": "How do its cases compare with the number expected of its people?",
}
_ADVICE = (
    "To publish, map or rank rates, use nested, which needs neighbours. It borrows from them, so it is steadier, and "
    "right on average over areas rather than for an area that is truly unlike its neighbours. It alone estimates rates "
    "where counts are withheld.",
    "To say whether one area differs from the region on its own cases, use overlap, or indirect if they are few.",
    "bcm-credible also smooths, but gives an area the same relative risk at every age.",
    "To say what a further period might show, use bcm or uh. They add the noise of new counts, and are too wide to "
    "test a difference with.",
    "overlap-normal and spatial need many cases. An area with none gets the limits of overlap from both.",
    "The methods are those compared by Jiang et al. (2019), Frontiers in Public Health 7, doi "
    "10.3389/fpubh.2019.00144, "
    "with formulas derived from that paper's prose. nested, indirect, overlap-normal and bcm-credible are additions.",
)
_ADJUSTED = (
    "An age-adjusted rate is the one that an area would have if its people's ages were those of a standard population."
)
FEW_CASES = 16
_EXTREMES = 5


def opening(page: Page, result: RatesResult) -> None:
    """Open the report of one outcome. The opening of several has given the warnings already."""
    page.warnings(*() if result.outcome else (result.counts.origin.caveat, *result.warnings))
    overview(page, estimates_of(result)[0])
    page.text(*filter(None, [basis(result)]), *() if result.outcome else small_counts_notice(result))


@dataclass(frozen=True)
class DatasetReport:
    """`prefix` starts the names of its files, and keeps them apart from another data set's."""

    result: RatesResult
    plain_page: Page
    prefix: str = ""

    @classmethod
    def load(cls, results: str | Path, assets: str | Path) -> "DatasetReport":
        return cls(RatesResult.load(results), Page(assets))

    @property
    def page(self) -> Page:
        """The page with the data's caveat, for what uses no model."""
        return self.plain_page.labelled(self.result.counts.origin.caveat)

    @property
    def model_page(self) -> Page:
        failed = self.result.unconverged
        return self.page.labelled(f"NOT CONVERGED: {', '.join(failed)}" if failed else None)

    @property
    def leading_page(self) -> Page:
        """The page for what shows only the leading method."""
        return self.model_page if self.result.leading in self.result.unconverged else self.page

    def opening(self) -> None:
        self.page.title(titles.title(self.result), titles.source(self.result))
        sections.opening(self.leading_page, self.result)
        for own in self.by_outcome():
            opening(own.leading_page, own.result)

    def by_outcome(self) -> Iterator["DatasetReport"]:
        return (replace(self, result=own, plain_page=page) for page, own in sections.each(self.plain_page, self.result))

    def methods_to_cite(self) -> None:
        self.page.text(*() if self.result.is_crude else (_ADJUSTED,), methods_paragraph(self.result))

    def side_by_side(self) -> None:
        """Compare the methods that were run. SIRs alone have had all their sections already."""
        if self.result.methods == [INDIRECT]:
            return
        self.page.heading("The methods side by side", 2)
        self.page.bullets(_ADVICE)
        for own in self.by_outcome():
            own.methods()
            own.maps("rate")
            own.maps("ratio")
            own.caterpillar()
            own.areas()
            own.lengths()

    def published(self) -> None:
        """Write the sections that a health department publishes from."""
        pages.findings(self.page, [replace(own, areas_table="rates") for own in estimates_of(self.result)])

    def summary(self) -> None:
        result, page, counts = self.result, self.page, self.result.counts
        page.highlight(rates_headline(result))
        page.warnings(counts.origin.caveat, *result.warnings)
        if not counts.origin.ledger:
            page.describe(replace(counts.origin, caveat=None))
        self.notes()

    def notes(self) -> None:
        result, page = self.result, self.page
        if result.notes:
            page.bullets(result.notes)
        if result.leading != INDIRECT and (few := int((result.of(result.leading)["count_upper"] < FEW_CASES).sum())):
            page.text(f"Areas with fewer than {FEW_CASES} cases, whose unsmoothed rates are unstable: {few}.")

    def data(self) -> None:
        counts = self.result.counts
        describe_input(self.page, counts.origin if counts.origin.ledger else Origin(), counts.hierarchy)

    def ages(self) -> None:
        if self.result.is_crude:
            return
        counts = self.result.counts
        fewest, most = (np.nansum(bound, axis=0) for bound in (counts.cases, counts.most))
        people = np.where(np.isnan(counts.cases), 0, counts.population).sum(axis=0)
        per_case = PER / np.where(people > 0, people, np.nan)
        exact, rates = (fewest == most).all(), np.array([fewest, most]) * per_case
        written = partial(decimals, digits=rate_digits(self.result))
        columns = {
            "Age": [str(group) for group in counts.ages],
            "Cases": fewest if exact else [span(*cases, "{:,.0f}".format) for cases in zip(fewest, most, strict=True)],
            "Population": people,
            f"Rate {rate_unit(self.result)}": [span(least, greatest, written) for least, greatest in rates.T],
            "Standard's weight": self.result.weights,
        }
        table, caption = pd.DataFrame(columns), "The whole region's counts by age group, in all periods."
        values = table.assign(**{f"Rate {rate_unit(self.result)}": rates[0]}) if exact else table
        self.page.table(f"{self.prefix}ages", table, caption, values=values)

    def maps(self, column: str, title: str = "") -> None:
        """Map `rate` or `ratio`: the direct estimate, the model's, and their difference."""
        result, quantity = (
            self.result,
            f"{kind_of_rate(self.result).capitalize()}s" if column == "rate" else "Rate ratios",
        )
        if result.counts.hierarchy.polygons is None or result.rates[column].isna().all():
            return
        model = [method for method in (NESTED, *MODEL_OF) if method in result.methods][:1]
        classical = [
            method for method in CLASSICAL if method in result.methods and result.of(method)[column].notna().any()
        ][:1]
        if not model + classical:
            return
        page = self.model_page if model else self.page
        figure = figures.estimate_maps(result, column, classical + model)
        page.figure(f"{self.prefix}{column}-maps", figure, f"{title} {quantity} by area{when(result)}.".strip())
        if model and classical == ["direct"] and result.counts.upper is None:
            figure = figures.difference_map(result, column, model[0])
            caption = f"{title} What the model changes: red where it raises the {column}, blue where it lowers it."
            page.figure(f"{self.prefix}{column}-difference", figure, caption.strip())

    def caterpillar(self) -> None:
        if not self.result.has_ratios or self.result.of(self.result.leading)["ratio"].isna().all():
            return
        wanted = ("overlap", "bcm-credible") if self.result.leading == NESTED else ("bcm-credible", "bcm", "uh")
        others = [method for method in wanted if method in self.result.methods]
        figure = figures.caterpillar(self.result, list(dict.fromkeys([self.result.leading, *others[:2]])))
        caption = "Each area's ratio with its 95% interval. An arrow marks an interval that runs past the edge."
        self.model_page.figure(f"{self.prefix}caterpillar", figure, caption)

    def extremes(self, title: str = "") -> None:
        """The highest, middle and lowest areas by every method."""
        order = self._ranked()
        middle = (len(order) - _EXTREMES) // 2
        starts = (0, middle, len(order) - _EXTREMES)
        chosen = [start + step for start in starts for step in range(_EXTREMES)]
        ranks = np.array(chosen if len(order) > 3 * _EXTREMES else range(len(order)))
        caption = f"{title} The five areas with the highest, middle and lowest ratios".strip()
        self._area_tables("extremes", order[ranks], ranks + 1, caption)

    def areas(self) -> None:
        order = self._ranked()
        self._area_tables("areas", order, np.arange(len(order)) + 1, "Every area, highest first")

    def _ranked(self) -> pd.Index:
        rows = self.result.of(self.result.leading).dropna(subset="rate_upper")
        return rows["rate"].sort_values(ascending=False, kind="stable").index

    def _area_tables(self, name: str, ids: pd.Index, ranks: np.ndarray, caption: str) -> None:
        result = self.result
        rows = {method: result.of(method).loc[ids] for method in result.methods}
        first = rows[self.result.leading]
        leading = pd.DataFrame({"Rank": ranks, "Area": first["name"].to_numpy(), "Cases": wording.cases_text(first)})
        values = pd.concat(rows.values()).reset_index()
        # The classical methods share one rate and its gamma limits.
        rates = {"direct" if method in CLOSED_FORM else method: table for method, table in rows.items()}
        shown = [
            ("rates", "rate", rates, rate_digits(result), f"{kind_of_rate(result).capitalize()}s {rate_unit(result)}")
        ]
        against = "region" if INDIRECT not in rows else "region, or for indirect to the expected cases,"
        for stem, fitted, how in (("ratios", False, "in closed form"), ("model-ratios", True, "from the models")):
            tables = {method: table for method, table in rows.items() if (method not in CLOSED_FORM) == fitted}
            if tables and result.has_ratios:
                shown.append((stem, "ratio", tables, 2, f"Ratios to the {against} {how}"))
        for stem, column, tables, digits, meaning in shown:
            cells = leading.assign(**{key: wording.with_limits(table, column, digits) for key, table in tables.items()})
            text = f"{caption}. {meaning}, with 95% limits."
            self.model_page.table(f"{self.prefix}{name}-{stem}", cells, text, values=values)

    def methods(self) -> None:
        """What each method asks, and how its answers differ on these data."""
        if not self.result.has_ratios:
            return
        result, rows = self.result, []
        for method in result.methods:
            rows.append((method, QUESTIONS[method], result.lengths[method].median(), *count_sides(result, method)))
        table = pd.DataFrame(rows, columns=["Method", "Question", "Median length", "Areas above", "Areas below"])
        caption = "The ratio intervals of each method, and how many areas it calls high and low."
        self.model_page.table(f"{self.prefix}methods", table, caption)

    def lengths(self) -> None:
        if self.result.has_ratios:
            figure = figures.length_boxes({"": self.result}, self.result.methods)
            self.model_page.figure(f"{self.prefix}lengths", figure, "The lengths of the areas' ratio intervals.")

    def diagnostics(self) -> None:
        result = self.result
        if fitted := result.semivariogram:
            unit = "map units" if result.counts.hierarchy.crs is None else "km"
            self.page.text(
                f"The semivariogram of the rates gives areas that are very close a correlation of "
                f"{fitted.spatial_share:.2f}, which falls by a factor e every {number(fitted.range)} {unit}."
                if fitted.spatial_share
                else "The semivariogram of the rates shows no spatial correlation, so spatial equals overlap-normal."
            )
        if result.fits.empty:
            return
        names = ["Model", "Converged", "Largest R-hat", "Smallest bulk ESS", "Divergences"]
        fits = result.fits.set_axis(names, axis=1)
        self.page.table(f"{self.prefix}fits", fits.round({names[3]: 0}), "The fits.", digits=4, values=fits)
        table = pd.DataFrame({"Model": result.parameters["model"], "Parameter": result.parameters["parameter"]})
        table = table.assign(**posterior_columns(result.parameters))
        self.model_page.table(f"{self.prefix}parameters", table, POSTERIOR_CAPTION, values=result.parameters)


__getattr__ = moved_from(__name__)
