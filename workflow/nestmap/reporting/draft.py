"""A report whose notebook is running in this process, and whose figures may still be being drawn."""

import base64
import re
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from nestmap.reporting.pictures import Painter, Pictures


def file_pictures(stem: Path, pictures: Pictures) -> str:
    """Save a figure's two files, and return the address that embeds it in a page."""
    Path(f"{stem}.png").write_bytes(pictures.png)
    Path(f"{stem}.pdf").write_bytes(pictures.pdf)
    return f"data:image/png;base64,{base64.b64encode(pictures.png).decode()}"


@dataclass
class Draft:
    """`pieces` are the HTML that its pages have shown so far."""

    painter: Painter
    pieces: list[str] = field(default_factory=list)
    _awaited: list[tuple[Path, Callable[[], Pictures]]] = field(default_factory=list)

    def place_for(self, stem: Path, figure: Figure, footnote: str) -> str:
        """Have a figure drawn, and return an address that stands for it until the draft is finished."""
        self._awaited.append((stem, self.painter(figure, footnote)))
        return f"awaited:{len(self._awaited) - 1}"

    def finished(self) -> str:
        """Save the figures, and return the HTML with each in its place. Escaped text cannot pass for a figure."""
        sources = [file_pictures(stem, wait()) for stem, wait in self._awaited]
        return re.sub(r'(?<=<img src=")awaited:(\d+)', lambda found: sources[int(found[1])], "\n".join(self.pieces))


DRAFT: ContextVar[Draft | None] = ContextVar("draft", default=None)
"""The report that pages are adding to, unless they are in a notebook's kernel."""
