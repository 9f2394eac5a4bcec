"""A table of deaths by county and age, laid out as CDC WONDER exports it."""

import pandas as pd


def write_export(table, path):
    """Counts of 1 to 9 are hidden. Returns the share of the cells that are."""
    shown = table["deaths"].astype(object).mask(table["deaths"].between(1, 9), "Suppressed")
    columns = {"Notes": "", "County Code": table["county"], "Age Groups": table["age"] + " years", "Deaths": shown}
    pd.DataFrame(columns | {"Population": table["population"]}).to_csv(path, sep="\t", index=False)
    return (shown == "Suppressed").mean()
