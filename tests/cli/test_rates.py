import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from nestmap.cli.rates import rates
from nestmap.errors import InputError
from nestmap.storage import read_table

TABLE = """area,age,cases,people
<b>$N$,<65,4,9000
<b>$N$,65+,9,1000
=1+1,<65,0,5000
=1+1,65+,0,800
007,<65,6,7000
007,65+,20,2000
"""
COLUMNS = ["--id", "area", "--age", "age", "--observed", "cases", "--population", "people", "--method", "overlap"]


def run(*arguments):
    app = typer.Typer()
    app.command()(rates)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("age", ["Age Groups", "Age Groups Code"])
def test_the_102_published_wonder_figures(examples, tmp_path, age):
    export = examples / "wonder" / "wonder_us_cancer_year_sex_age.txt"
    columns = ["--id", "Year", "--id", "Sex", "--age", age, "--observed", "Count", "--population", "Population"]
    said = run(export, *columns, "--method", "direct", "--no-report", "--verbose", "--out", tmp_path).output
    ours = read_table(tmp_path / "rates.csv").set_index("id")
    published = pd.read_csv(examples / "wonder" / "us_cancer_year_sex_published.csv")
    ours = ours.loc[published["year"].astype(str) + " / " + published["sex"]]
    figures = ours[["rate", "rate_lower", "rate_upper"]].round(1).to_numpy()
    assert figures.size == 102 and (figures == published[["rate", "lower95", "upper95"]].to_numpy()).all()
    assert ours["ratio_to_rest"].between(ours["ratio_lower"], ours["ratio_upper"]).all()
    assert "outside its direct limits" in said


def test_a_report_keeps_names_as_text(tmp_path):
    (tmp_path / "cases.csv").write_text(TABLE)
    (tmp_path / "own.csv").write_text("age,weight\n0-64,3\n65+,1\n")
    run(tmp_path / "cases.csv", *COLUMNS, "--standard", tmp_path / "own.csv", "--out", tmp_path / "out")
    table = read_table(tmp_path / "out" / "rates.csv").set_index("id")
    assert table["rate"].to_dict() == pytest.approx({"007": 450 / 7 + 250, "<b>$N$": 100 / 3 + 225, "=1+1": 0})
    report = (tmp_path / "out" / "report.html").read_text()
    assert "&lt;b&gt;$N$" in report and "<b>$N$" not in report and "own.csv standard" in report


def test_a_refusal_leaves_nothing_behind(tmp_path):
    (tmp_path / "cases.csv").write_text(TABLE.replace("65", "62"))
    with pytest.raises(InputError, match="cut across"):
        run(tmp_path / "cases.csv", *COLUMNS, "--out", tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["cases.csv"]


def test_the_input_is_never_replaced(tmp_path):
    (tmp_path / "rates.csv").write_text(TABLE)
    with pytest.raises(InputError, match="is an input"):
        run(tmp_path / "rates.csv", *COLUMNS, "--out", tmp_path)
    assert (tmp_path / "rates.csv").read_text() == TABLE


def test_down_syndrome_with_the_standard_in_the_same_file(examples, tmp_path):
    table = examples / "down_syndrome" / "down_syndrome_michigan.csv"
    columns = ["--id", "birth_order", "--age", "maternal_age", "--observed", "cases", "--population", "births"]
    methods = ["--standard", table, "--limits", "fay-feuer", "--method", "direct"]
    said = run(table, *columns, *methods, "--no-report", "--out", tmp_path).output
    fifth = read_table(tmp_path / "rates.csv").set_index("id").loc["5", "rate":"rate_upper"]
    assert fifth.tolist() == pytest.approx([75.529, 67.702, 188.300], abs=5e-4) and "also written 40-50" in said
