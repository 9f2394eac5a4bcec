import numpy as np
import pytest

from nestmap.studies.multiscale import published


def test_every_table_is_there_and_no_figure_twice():
    simulation, georgia = published.multiscale_simulation(), published.multiscale_georgia()
    assert set(simulation["table"]) == {*"12345678", "A.1", "A.2", "B.1", "B.2", "B.3", "B.4", "conference-2"}
    assert set(georgia["table"]) == {"9", "10", "11"}
    assert not simulation.duplicated(["scenario", "model", "level", "criterion"]).any()
    assert not georgia.duplicated(["model", "level", "criterion"]).any()


@pytest.mark.parametrize(
    ("table", "model", "level", "criterion", "printed"),
    [
        ("1", "aggregated", "higher", "mspe", "86.84"),
        ("8", "shared-bym", "lower", "mse_u", "0.107"),
        ("B.1", "independent", "district", "p_waic", "8.89"),
        ("B.1", "independent", "all", "seconds", "320.00"),
        ("B.2", "shared", "county", "mse_intercept", "0.031"),
        ("B.4", "shared", "lower", "bias_risk", "0.011"),
        ("conference-2", "independent", "district", "mspe", "41.78"),
    ],
)
def test_figures_under_awkward_headings(table, model, level, criterion, printed):
    figures = published.multiscale_simulation().set_index(["table", "model", "level", "criterion"])
    assert figures.loc[(table, model, level, criterion), "printed"] == printed


def test_dic_is_deviance_plus_its_penalty():
    wide = published.multiscale_georgia().pivot(index=["model", "level"], columns="criterion", values="value")
    fitted = wide.dropna(subset="dic")
    assert len(fitted) == 7
    np.testing.assert_allclose(fitted["deviance"] + fitted["p_dic"], fitted["dic"], atol=0.035)


def test_no_squared_bias_exceeds_its_mean_squared_error():
    figures = published.multiscale_simulation().set_index(["table", "model", "criterion"])["value"].sort_index()
    biases = [key for key in figures.index if key[2].startswith("bias_")]
    assert len(biases) > 100
    for table, model, criterion in biases:
        bias, mse = (figures.loc[[(table, model, name)]].item() for name in (criterion, "mse" + criterion[4:]))
        assert bias**2 <= mse
