"""From rows to cells by area and age, with no gap filled unless the user has said how."""

import numpy as np
import pandas as pd

from nestmap.errors import listing
from nestmap.reading.rates_request import RatesRequest
from nestmap.reading.rows import Rows


class Cells:
    """The rows' places among the cells by area and age. Faults go to the table's problems."""

    def __init__(self, rows: Rows, labels: list[str], strata: list[str]) -> None:
        self.rows, self.labels = rows, np.array(labels)
        self.areas = pd.Index(labels).get_indexer(rows.values["area"])
        self.cells = self.areas * len(rows.ages) + rows.values["age"].to_numpy()
        keys = [rows.table[column] for column in strata] or [np.zeros(len(self.areas))]
        self.strata = rows.values.groupby(keys).ngroup().to_numpy()

    def sum(self, values: np.ndarray) -> np.ndarray:
        shape = len(self.labels), len(self.rows.ages)
        return np.bincount(self.cells, values, shape[0] * shape[1]).reshape(shape)

    def name(self, cells: np.ndarray) -> str:
        return listing(f"{self.labels[area]} aged {self.rows.ages[age]}" for area, age in np.argwhere(cells))

    def absent(self) -> np.ndarray:
        """Cells that lack a row. A stratum found in one area only, such as a part of it, is not due in the others."""
        pairs = pd.DataFrame({"area": self.areas, "stratum": self.strata}).drop_duplicates()
        shared = np.bincount(pairs["stratum"]) > 1
        own = np.bincount(pairs["area"], ~shared[pairs["stratum"]])
        return self.sum(np.ones(len(self.cells))) < (shared.sum() + own)[:, None]

    def totals(self, request: RatesRequest) -> tuple[np.ndarray, np.ndarray, str | None]:
        """Cases and populations by area and age, and a caveat if a gap was filled with zero."""
        rows, table = self.rows, self.rows.table
        cases, people = (rows.values[column].to_numpy() for column in ("cases", "population"))
        # A stratum such as "race not stated" has cases, whose people are counted in the other strata.
        uncounted = (np.bincount(self.strata, ~np.isnan(people)) == 0)[self.strata] & (self.strata.max() > 0)
        if uncounted.any():
            rows.note(f"a stratum has cases but no population of its own: {table.cite(uncounted, request.population)}.")
        blank = np.isnan(people) & ~uncounted
        withheld, absent = self.sum(np.isnan(cases) | blank) > 0, self.absent()
        if request.withheld is None:
            remedy = (
                "Use wider groups or more years. Or give --withheld missing to leave out those areas, or --withheld "
                "zero to count those cells as 0, which distorts the rates."
            )
            table.complain(np.isnan(cases), request.observed, "a suppressed or missing count", remedy)
            table.complain(blank & ~np.isnan(cases), request.population, "no population", remedy)
        if request.absent_strata is None and absent.any():
            table.problems.append(
                f"{table.source}: rows are absent for {self.name(absent)}. Exports often hide rows with few or no "
                "cases: export those too. Or give --absent-strata empty if nobody is in them, or --absent-strata "
                "missing to leave out those areas."
            )
        gaps = (withheld & (request.withheld != "zero")) | (absent & (request.absent_strata != "empty"))
        kept = ~gaps.any(axis=1, keepdims=True)
        cases, people = (self.sum(np.nan_to_num(values)) * kept for values in (cases, people))
        if not kept.any() and not table.problems:
            table.problems.append(f"{table.source}: every area has a gap, so none is left. Use wider age groups.")
        homeless = (cases > 0) & (people == 0)
        if homeless.any() and not request.ignore_unpopulated:
            table.problems.append(
                f"{table.source}: there are cases but no population for {self.name(homeless)}. Correct them, or give "
                "--ignore-unpopulated to leave those cases out."
            )
        remarks = {
            "withheld cells were counted as 0": withheld & kept,
            "absent rows were taken to hold nobody": absent & kept,
            "cases without population were left out": homeless,
        }
        for remark, cells in remarks.items():
            if cells.any():
                rows.note(f"{remark}: {self.name(cells)}.")
        if not kept.all():
            rows.note(
                f"areas with gaps have no rate and are no part of the region: {listing(self.labels[~kept[:, 0]])}."
            )
        caveat = "; ".join(remark for remark, cells in remarks.items() if cells.any())
        return np.where(homeless, 0, cases), people, f"Incomplete data: {caveat}" if caveat else None
