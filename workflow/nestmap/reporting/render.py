"""Run a report's notebook, and keep its prose and outputs as one HTML file.

The workflow runs notebooks with papermill, in a kernel. A command runs the same notebook in its own process, which has
imported most of what that needs, and which opens no port.
"""

import json
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from markdown_it import MarkdownIt

from nestmap.analyses.folders import RUN_FILE, writing
from nestmap.reporting.document import html_document
from nestmap.reporting.workbook import WORKBOOK
from nestmap.resources import PROJECT
from nestmap.storage import atomic_file

_KERNEL = "nestmap"
_MARKDOWN = MarkdownIt().enable("table")
Paths = Mapping[str, str | Path]


def _notebook(template: str | Path) -> Path:
    return Path(template) if Path(template).suffix == ".ipynb" else PROJECT / "reports" / f"{template}.ipynb"


def _own_kernel(folder: Path) -> Any:
    """A kernel that runs this interpreter, whichever kernels the machine has registered."""
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager

    (folder / _KERNEL).mkdir()
    launch = "from nestmap.collector import collect_rarely\ncollect_rarely()\n"
    launch += "from ipykernel.kernelapp import launch_new_instance\nlaunch_new_instance()"
    command = [sys.executable, "-P", "-c", launch, "-f", "{connection_file}", "--HistoryManager.enabled=False"]
    spec = {"argv": command, "display_name": _KERNEL, "language": "python", "env": {"MPLBACKEND": "agg"}}
    (folder / _KERNEL / "kernel.json").write_text(json.dumps(spec))
    # Socket files in a private folder, rather than ports that jobs starting together can race for.
    channel = {"transport": "ipc", "ip": str(folder / "k")} if os.name == "posix" and len(str(folder)) < 90 else {}
    return AsyncKernelManager(
        kernel_name=_KERNEL, kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(folder)]), **channel
    )


def _shown(notebook: Any) -> Iterator[str]:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield _MARKDOWN.render(cell.source)
        for output in cell.get("outputs", ()):
            if output.output_type == "stream":
                sys.stderr.write(output.text)
            elif "text/html" in output.get("data", {}):
                yield output.data["text/html"]


def _with_workbook_link(body: str, html: str | Path, assets: str | Path | None) -> str:
    """Point the link to the workbook at the folder of the `assets`, which in the workflow is not the page's own."""
    if assets is None:
        return body
    address = Path(os.path.relpath(Path(assets) / WORKBOOK, Path(html).parent)).as_posix()
    return body.replace(f'<a href="{WORKBOOK}">', f'<a href="{quote(address)}">')


def render_report(template: str | Path, html: str | Path, parameters: Paths) -> None:
    """Render a template, given by path or by its name in `reports/`. Its parameters are paths."""
    import papermill
    from jupyter_core.utils import run_sync

    paths = {name: str(Path(path).absolute()) for name, path in parameters.items()}
    with tempfile.TemporaryDirectory(prefix="nestmap-") as scratch:
        kernel = _own_kernel(Path(scratch))
        try:
            executed = papermill.execute_notebook(
                str(_notebook(template)),
                None,
                paths,
                kernel_name=_KERNEL,
                language="python",
                progress_bar=False,
                km=kernel,
            )
        finally:
            if kernel.has_kernel:
                run_sync(kernel.shutdown_kernel)(now=True)
    body = _with_workbook_link("\n".join(_shown(executed)), html, parameters.get("assets"))
    with atomic_file(html) as target:
        target.write_text(html_document(body), encoding="utf-8")


def _run_here(notebook: Path, parameters: Paths, cores: int) -> str:
    """The HTML that one of nestmap's own notebooks shows. The caller's settings of matplotlib are left as they were."""
    import matplotlib as mpl

    from nestmap.reporting.draft import DRAFT, Draft
    from nestmap.reporting.pictures import painter_on

    variables: dict[str, Any] = {name: str(path) for name, path in parameters.items()}
    with painter_on(cores) as painter, mpl.rc_context():
        token = DRAFT.set(draft := Draft(painter))
        try:
            for cell in json.loads(notebook.read_bytes())["cells"]:
                source = "".join(cell["source"])
                if cell["cell_type"] == "markdown":
                    draft.pieces.append(_MARKDOWN.render(source))
                elif "parameters" not in cell["metadata"].get("tags", ()):
                    exec(compile(source, str(notebook), "exec"), variables)
        finally:
            DRAFT.reset(token)
        return draft.finished()


def add_report(command: str, folder: Path, inputs: Sequence[Path] = (), cores: int = 1) -> Path:
    """Write the report of a command's saved results into their folder, and return its path.

    With several `cores` it starts a second Python, which a program that merely embeds Python may not be able to do.
    """
    with writing(folder, RUN_FILE, inputs, adding=True) as scratch:
        body = _run_here(_notebook(command), {"results": folder, "assets": scratch}, cores)
        (scratch / "report.html").write_text(html_document(body), encoding="utf-8")
    return folder / "report.html"
