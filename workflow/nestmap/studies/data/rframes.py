"""Objects of R's data files, and their rows in the order of a map."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from nestmap.geography.hierarchy import Hierarchy


def read_r_objects(path: Path) -> dict[str, Any]:
    import rdata

    with warnings.catch_warnings():
        # R's spatial classes have no Python counterpart, and only their tables are wanted.
        warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding")
        return rdata.read_rda(path, default_encoding="latin1")


def in_order_of_names(table: pd.DataFrame, hierarchy: Hierarchy) -> pd.DataFrame:
    """The rows of a table indexed by area name, in any case of letters, in the map's order."""
    return table.rename(index=str.lower).loc[[name.lower() for name in hierarchy.finest.labels]]
