"""Lay a figure out, and draw it as a PNG and a PDF.

That takes most of a report's time, so a command shares it with a second process. Both draw the same bytes.
"""

import io
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from nestmap.reporting.fonts import borrow_fonts

ALARM_COLOUR = "#a8200d"
# One figure is being drawn and one waits, so the second process is never idle and little is left at the end.
_MOST_HANDED_OVER = 2


class Pictures(NamedTuple):
    """The contents of a figure's two files."""

    png: bytes
    pdf: bytes


Painter = Callable[[Figure, str], Callable[[], Pictures]]
"""Takes a figure and its footnote, and returns a function that waits for the pictures."""


def pictures_of(figure: Figure, footnote: str) -> Pictures:
    """A footnote, such as a caveat, is put under everything else."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.draw_without_rendering()
        # Not "none": with that placeholder, saving draws the figure twice.
        figure.set_layout_engine(None)
        for legend in figure.legends:
            # Otherwise it follows the edge of the saved image, onto the footnote.
            legend.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)
        if footnote:
            bottom = (figure.get_tightbbox().y0 - 0.08) / figure.get_figheight()
            figure.text(0.5, bottom, footnote, ha="center", va="top", color=ALARM_COLOUR, fontsize=8.5)
            borrow_fonts(figure)
        bounds, png, pdf = figure.get_tightbbox().padded(0.08), io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=130, bbox_inches=bounds)
        figure.savefig(pdf, format="pdf", dpi=200, bbox_inches=bounds, metadata={"CreationDate": None})
    return Pictures(png.getvalue(), pdf.getvalue())


def paint_here(figure: Figure, footnote: str) -> Callable[[], Pictures]:
    pictures = pictures_of(figure, footnote)
    return lambda: pictures


def _pictures_of_packed(packed: bytes) -> Pictures:
    settings, figure, footnote = pickle.loads(packed)
    with mpl.rc_context(settings):
        return pictures_of(figure, footnote)


class _SharedPainter:
    """Hands a figure to the process unless that is busy. Whatever the process fails to draw is drawn here."""

    def __init__(self, process: "subprocess.Popen[bytes]", messenger: ThreadPoolExecutor) -> None:
        self.process, self.messenger = process, messenger
        self.handed_over: list[Future[Any]] = []

    def __call__(self, figure: Figure, footnote: str) -> Callable[[], Pictures]:
        if sum(not each.done() for each in self.handed_over) >= _MOST_HANDED_OVER or self.process.poll() is not None:
            return paint_here(figure, footnote)
        settings = {name: mpl.rcParams[name] for name in mpl.rcParams if name != "backend"}
        try:
            packed = pickle.dumps((settings, figure, footnote))
        except (pickle.PicklingError, AttributeError, TypeError):
            return paint_here(figure, footnote)
        self.handed_over.append(answer := self.messenger.submit(self._ask, packed))
        return partial(self._collect, answer)

    def _ask(self, packed: bytes) -> Pictures | bytes:
        """The pictures, or the request itself if the process has ended."""
        assert self.process.stdin and self.process.stdout
        try:
            pickle.dump(packed, self.process.stdin)
            self.process.stdin.flush()
            return Pictures(*pickle.load(self.process.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            self.process.kill()
            return packed

    @staticmethod
    def _collect(answer: "Future[Pictures | bytes]") -> Pictures:
        found = answer.result()
        return found if isinstance(found, Pictures) else _pictures_of_packed(found)


@contextmanager
def painter_on(cores: int) -> Iterator[Painter]:
    """With several cores, a painter that has a second process for as long as this lasts."""
    process = None
    if cores > 1:
        with suppress(OSError):
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            process = subprocess.Popen([sys.executable, "-P", "-m", __name__], **pipes)
    if process is None:
        yield paint_here
        return
    messenger = ThreadPoolExecutor(1)
    try:
        yield _SharedPainter(process, messenger)
    finally:
        process.kill()
        messenger.shutdown(cancel_futures=True)
        process.communicate()


def _serve() -> None:
    """Draw the figures that arrive, until the process that sends them ends."""
    from nestmap.collector import collect_rarely

    collect_rarely()
    while True:
        pickle.dump(tuple(_pictures_of_packed(pickle.load(sys.stdin.buffer))), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
