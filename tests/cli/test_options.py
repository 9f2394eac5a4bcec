import typer
from typer.testing import CliRunner

from nestmap.cli import options


def test_the_shared_types_make_repeatable_options_and_plain_flags():
    app, seen = typer.Typer(), []

    @app.command()
    def command(
        cases: options.Cases,
        levels: options.Levels = None,
        missing: options.Missing = None,
        seed: options.Seed = 0,
        no_report: options.NoReport = False,
    ):
        seen.extend([cases.name, levels, missing, seed, no_report])

    CliRunner().invoke(app, ["a.csv", "--level", "b", "--level", "c", "--missing", "-99", "--no-report"])
    assert seen == ["a.csv", ["b", "c"], ["-99"], 0, True]
    assert CliRunner().invoke(app, ["a.csv", "--seed", "-1"]).exit_code == 2


def test_a_pattern_is_not_expanded_into_file_names_on_windows(monkeypatch):
    from nestmap import cli

    given = {}
    monkeypatch.setattr(cli, "app", lambda **options: given.update(options))
    monkeypatch.setattr(cli, "collect_rarely", lambda: None)
    cli.main()
    assert given == {"windows_expand_args": False}
