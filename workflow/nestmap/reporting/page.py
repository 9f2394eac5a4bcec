"""What a report's notebook writes to. All text is plain text, so nothing a user typed can become markup."""

import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nestmap.datasets.origin import Origin
from nestmap.reporting.draft import DRAFT, file_pictures
from nestmap.reporting.fonts import borrow_fonts
from nestmap.reporting.formatting import as_text, html_table, in_sentences, latex_table, plural
from nestmap.reporting.pictures import ALARM_COLOUR, pictures_of
from nestmap.reporting.workbook import WORKBOOK, Worksheet, write_workbook
from nestmap.storage import write_table

MOST_AREA_ROWS = 5000
"""A table of areas shows up to this many, so that a reader can search for their own."""

_WIDEST_BESIDE = 7
_MOST_UNFOLDED_ROWS = 7
_UNDRAWN = (
    "Some names are in a script that the figures cannot draw with the fonts installed; the tables have them right."
)


def _display(markup: str) -> None:
    if draft := DRAFT.get():
        draft.pieces.append(markup)
        return
    from IPython.display import display

    display({"text/html": markup}, raw=True)


def _wrapped(figure: Figure, caveats: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(caveat, int(figure.get_figwidth() * 15)) for caveat in caveats)


def stamp(figure: Figure, caveats: list[str]) -> None:
    """Put caveats on a figure that no page will save."""
    if caveats:
        figure.suptitle(f"{figure.get_suptitle()}\n{_wrapped(figure, caveats)}", color=ALARM_COLOUR, size=10, wrap=True)


def stamp_axes(axes: Axes, title: str, caveats: list[str]) -> None:
    """Give a caller's own axes a title, with any caveats under it."""
    lines = [title, *(textwrap.fill(caveat, 50) for caveat in caveats)]
    axes.set_title("\n".join(filter(None, lines)), color=ALARM_COLOUR if caveats else "#222", size=10)


@dataclass(frozen=True)
class Page:
    """Shows prose, figures and tables, and files the last two under `assets`.

    `caveats` are stamped on every figure and table, in every format. A `folded` page shows its long tables on request.
    `prefix` starts the names of its files.
    """

    assets: str | Path
    caveats: tuple[str, ...] = ()
    show: Callable[[str], None] = _display
    _filed: set[Path] = field(default_factory=set)
    _said: set[str] = field(default_factory=set)
    folded: bool = False
    prefix: str = ""
    _sheets: list[Worksheet] = field(default_factory=list)

    def labelled(self, *caveats: str | None) -> "Page":
        """The same page with more caveats, such as an origin's or a failed fit's. None adds nothing."""
        return replace(self, caveats=tuple(dict.fromkeys([*self.caveats, *filter(None, caveats)])))

    def heading(self, text: str, level: int = 3) -> None:
        self.show(f"<h{level}>{escape(text)}</h{level}>")

    def title(self, text: str, source: str = "") -> None:
        """The page's own heading, with the source of its data if that is known."""
        self.heading(text, 1)
        if source:
            self.show(f'<p class="source">Source: {escape(source)}</p>')

    def text(self, *paragraphs: str) -> None:
        self.show("".join(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs))

    def links(self, entries: Iterable[tuple[str, str, str]]) -> None:
        """A list of files beside the page: the address of each, its name, and what follows that."""
        items = (
            (f'<a href="{quote(file)}">{escape(name)}</a>' if file else escape(name)) + escape(text)
            for file, name, text in entries
        )
        self.show('<ul class="links">' + "".join(f"<li>{item}</li>" for item in items) + "</ul>")

    def bullets(self, items: Iterable[str]) -> None:
        self.show("<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>")

    def highlight(self, text: str) -> None:
        self.show(f'<p class="highlight">{escape(text)}</p>')

    def warning(self, text: str) -> None:
        self.show(f'<p class="warning" role="note">{escape(text)}</p>')

    def warnings(self, *texts: str | None) -> None:
        """Each once. None adds nothing."""
        for text in dict.fromkeys(filter(None, texts)):
            self.warning(text)

    def describe(self, origin: Origin) -> None:
        """Say what a data set is, and what it is not."""
        if origin.caveat:
            self.warning(origin.caveat)
        if origin.description:
            self.text(origin.description)
        if origin.notes:
            self.bullets(origin.notes)

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Show a figure, and save it as `figures/<name>.png` and `.pdf`."""
        self.show(self._figure(name, figure, caption))

    def overview(self, sentences: Iterable[str], figure: Figure | None, caption: str) -> None:
        """What a report opens with: a few sentences, beside a map or above a wide figure."""
        text = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        picture = self._figure("overview", figure, caption) if figure else ""
        wide = " wide" if figure and figure.get_figwidth() > _WIDEST_BESIDE else ""
        self.show(f'<section class="overview{wide}"><div>{text}</div>{picture}</section>')

    def _figure(self, name: str, figure: Figure, caption: str) -> str:
        stem = self._stem("figures", name)
        for axes in figure.axes:
            # This gives the ticks their text.
            axes.get_xticklabels(), axes.get_yticklabels()
        footnote = _wrapped(figure, self.caveats)
        if not borrow_fonts(figure, footnote) and _UNDRAWN not in self._said:
            self._said.add(_UNDRAWN)
            caption = f"{caption} {_UNDRAWN}"
        if draft := DRAFT.get():
            source = draft.place_for(stem, figure, footnote)
        else:
            source = file_pictures(stem, pictures_of(figure, footnote))
        image = f'<img src="{source}" alt="{escape(caption)}">'
        return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"

    def table(
        self,
        name: str,
        table: pd.DataFrame,
        caption: str,
        *,
        digits: int = 3,
        values: pd.DataFrame | None = None,
        most_rows: int = 500,
        heading_rows: pd.DataFrame | None = None,
    ) -> None:
        """Show a table without its index, and save it as `tables/<name>.csv` and `.tex`.

        Where the cells are already text, such as `1.2 ± 0.1`, pass the numbers as `values` for the CSV. The
        `heading_rows`, such as the whole region's, stay at the top however the others are sorted, and are not in it.
        """
        stem = self._stem("tables", name)
        caveat = in_sentences(self.caveats)
        stored = table if values is None else values
        write_table(f"{stem}.csv", stored.assign(caveat=caveat) if caveat else stored, stamp=False)
        cells, pinned = as_text(table.head(most_rows), digits), 0 if heading_rows is None else len(heading_rows)
        if heading_rows is not None:
            cells = pd.concat([heading_rows.reindex(columns=cells.columns, fill_value="–"), cells], ignore_index=True)
        if len(table) > most_rows:
            caption += f" The first {most_rows:,} of {plural(len(table), 'row')} are shown; the CSV has them all."
        Path(f"{stem}.tex").write_text(latex_table(cells, f"{caption} {caveat}".strip()), encoding="utf-8")
        self._sheets.append(Worksheet(stem.name, f"{caption} {caveat}".strip(), cells))
        markup = (
            f'<figure class="table"><figcaption>{escape(caption)}{self._stamp()}</figcaption>'
            f'<div class="scroll" tabindex="0">{html_table(cells, pinned)}</div></figure>'
        )
        if self.folded and len(table) > _MOST_UNFOLDED_ROWS:
            title = re.split(r"(?<=[a-z)]{2})\. ", caption)[0].rstrip(".")
            markup = f"<details><summary>{escape(title)} ({plural(len(table), 'row')})</summary>{markup}</details>"
        self.show(markup)

    def workbook(self, linked: bool = True) -> None:
        """Save the tables that were shown as `results.xlsx` and, if that is `linked`, end the page with its link."""
        write_workbook(Path(self.assets) / WORKBOOK, self._sheets)
        if linked:
            self.downloads()

    def downloads(self, *further: tuple[str, str, str]) -> None:
        """Link to the workbook, and to any `further` files."""
        self.heading("Download the tables", 2)
        self.links([(WORKBOOK, WORKBOOK, " has every table of this page, and explains their columns."), *further])

    def frame(self, document: str, caption: str) -> None:
        """Embed a whole HTML document of our own making, such as an interactive map."""
        self.show(
            f'<figure class="interactive"><iframe title="{escape(caption)}" srcdoc="{escape(document)}"></iframe>'
            f"<figcaption>{escape(caption)}{self._stamp()}</figcaption></figure>"
        )

    def _stamp(self) -> str:
        return "".join(f' <span class="caveat">{escape(caveat)}</span>' for caveat in self.caveats)

    def _stem(self, kind: str, name: str) -> Path:
        """A safe and unused file name, since names may hold a user's column headers."""
        folder = Path(self.assets) / kind
        folder.mkdir(parents=True, exist_ok=True)
        stem = folder / re.sub(r"[^\w-]+", "-", self.prefix + name).strip("-")[:100]
        while stem in self._filed:
            stem = stem.with_name(stem.name + "_")
        self._filed.add(stem)
        return stem
