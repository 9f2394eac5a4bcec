"""Named blocks of generated Markdown, and putting them into a written page."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from nestmap.errors import InputError
from nestmap.reporting.formatting import as_text
from nestmap.storage import atomic_file

_BLOCK = re.compile(
    r"<!-- generated: (?P<name>[\w-]+) -->\n(?P<body>(?:(?!<!-- generated:).)*?)<!-- end -->", re.DOTALL
)


def escaped(text: str) -> str:
    """Plain text on one line, in which nothing is markup."""
    return re.sub(r"([\\|*`<\[$]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))


def markdown_table(table: pd.DataFrame) -> str:
    if table.empty:
        return "The run has nothing for this table."
    rows = [table.columns, ["---"] * table.shape[1], *as_text(table, 3).itertuples(index=False)]
    return "\n".join("| " + " | ".join(escaped(str(cell)) for cell in row) + " |" for row in rows)


def marked(name: str, body: str) -> str:
    return f"<!-- generated: {name} -->\n\n{body.strip()}\n\n<!-- end -->"


def read_blocks(text: str) -> dict[str, str]:
    return {match["name"]: match["body"].strip() for match in _BLOCK.finditer(text)}


def replace_blocks(text: str, blocks: Mapping[str, str], source: str) -> str:
    """Fill every block that `text` marks, and leave the rest of it alone."""
    if text.count("<!-- generated:") != len(_BLOCK.findall(text)):
        raise InputError(f"{source}: a generated block is not closed. End each with a line <!-- end -->.")
    if unknown := [name for name in read_blocks(text) if name not in blocks]:
        raise InputError(f"{source}: nothing generates the block {unknown[0]}. Use one of {', '.join(blocks)}.")
    return _BLOCK.sub(lambda match: marked(match["name"], blocks[match["name"]]), text)


def update_docs(generated: str | Path, page: str | Path) -> None:
    """Fill the page from the folder `generated`. The folder named after the page gets its figures and CSVs, and the
    pages in that are filled too."""
    generated, page = Path(generated), Path(page)
    if not page.is_file():
        raise InputError(f"There is no {page}. Run this target from the top of a clone of the repository.")
    blocks, folder = read_blocks((generated / "tables.md").read_text(encoding="utf-8")), page.with_suffix("")
    texts = {each: each.read_text(encoding="utf-8") for each in (page, *folder.glob("*.md"))}
    updated = {each: replace_blocks(text, blocks, str(each)) for each, text in texts.items()}
    for path in (*generated.glob("*.csv"), *generated.glob("*.png")):
        with atomic_file(folder / path.name) as scratch:
            shutil.copyfile(path, scratch)
    for each, text in updated.items():
        with atomic_file(each) as scratch:
            # The blocks link their figures as seen from the page.
            scratch.write_text(text if each == page else text.replace(f"]({folder.name}/", "]("), encoding="utf-8")
