"""The `nestmap` command. Each subcommand imports its machinery only when it runs."""

import io
import sys
from typing import Annotated

import typer

from nestmap.cli import detect, fit, publish, rates, run, scan
from nestmap.cli.console import fail
from nestmap.cli.delivery import ReportError
from nestmap.collector import collect_rarely
from nestmap.errors import InputError, printable
from nestmap.models.catalog import MODELS
from nestmap.provenance import package_version

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command(epilog=f"Models: {', '.join(MODELS)}.")(fit.fit)
app.command()(detect.detect)
app.command()(rates.rates)
app.command()(scan.scan)
app.command()(publish.publish)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(run.run)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"nestmap {package_version('nestmap')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian disease mapping over nested geographies.

    For example: nestmap fit cases.csv --id fips --observed deaths --population people --boundaries us-counties
    --out results
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # An area's name must not stop a run in a terminal that cannot show it.
            stream.reconfigure(errors="backslashreplace")
    collect_rarely()
    try:
        # On Windows a pattern such as deaths_* would otherwise be replaced by the names of files that match it.
        app(windows_expand_args=False)
    except InputError as error:
        fail(str(error))
        sys.exit(2)
    except ReportError as error:
        fail(printable(str(error)))
        sys.exit(1)
    except MemoryError:
        fail(
            "There is not enough memory for this analysis. Close other programs, or use fewer areas, periods or strata."
        )
        sys.exit(1)
    except OSError as error:
        fail(
            f"{error.filename or 'A file'}: {error.strerror or error}. Check the path, its permissions and free space."
        )
        sys.exit(1)
