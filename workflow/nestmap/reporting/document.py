"""The self-contained HTML page around a report's content."""

import re
from datetime import date
from html import unescape
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from nestmap.provenance import commit, package_version

TEMPLATES = Environment(loader=FileSystemLoader(Path(__file__).with_name("templates")), autoescape=True)


def _plain(markup: str) -> str:
    return unescape(re.sub(r"<[^>]*>", "", markup))


def html_document(body: str) -> str:
    """Wrap HTML in a page. Its first `h1` becomes the title and its `h2`s the contents, which precede them."""
    title = re.search(r"<h1>(.*?)</h1>", body, re.DOTALL)
    sections: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        sections.append(_plain(heading[1]))
        return f'<h2 id="section-{len(sections)}">{heading[1]}</h2>'

    body = re.sub(r"<h2>(.*?)</h2>", anchored, body.replace(title[0], "", 1) if title else body, flags=re.DOTALL)
    today = date.today()
    opening, heading, rest = body.partition("<h2 ")
    return TEMPLATES.get_template("document.html").render(
        title=_plain(title[1]) if title else "nestmap",
        sections=sections,
        opening=opening,
        body=heading + rest,
        date=f"{today.day} {today:%B %Y}",
        version=package_version("nestmap"),
        commit=commit(),
    )
