"""The figures in the tables of Aregay et al. (2017), as printed. data/published/README.md describes the columns."""

import pandas as pd

from nestmap.resources import PROJECT


def _read(name: str) -> pd.DataFrame:
    table = pd.read_csv(PROJECT / "data" / "published" / f"{name}.csv", dtype=str, keep_default_na=False)
    return table.assign(value=table["value"].astype(float), printed=table["value"])


def multiscale_simulation() -> pd.DataFrame:
    """Tables 1 to 8, A.1 to B.4 and `conference-2`: table, scenario, model, level, criterion, value, note, printed.

    `printed` is the value as text, which shows how far it was rounded. `note` is empty unless the figure is in doubt.

    >>> multiscale_simulation().query("table == '2' and model == 'shared' and criterion == 'dic'")["value"].tolist()
    [348.91, 87.68]
    """
    return _read("multiscale_simulation")


def multiscale_georgia() -> pd.DataFrame:
    """Tables 9 to 11: table, model, level, criterion, value, note, printed."""
    return _read("multiscale_georgia")
