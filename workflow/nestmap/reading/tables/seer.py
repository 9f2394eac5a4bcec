"""The dictionary that SEER*Stat saves beside an export: the names of its columns and the labels of its codes."""

import re
from collections.abc import Mapping
from configparser import ConfigParser
from configparser import Error as ConfigError
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.errors import InputError, listing
from nestmap.geography.ids import code_and_name
from nestmap.reading.tables.formats import open_table
from nestmap.reading.tables.sources import TableFormat
from nestmap.reading.tables.table import Table
from nestmap.text import decode, fold, read_bytes, tidy


@dataclass(frozen=True)
class Dictionary:
    """`columns` are in the export's order; `labels` maps a column's name and a code to its label."""

    source: str
    columns: list[str]
    labels: Mapping[str, Mapping[str, str]]
    has_header: bool
    delimiter: str | None

    @classmethod
    def read(cls, path: Path) -> "Dictionary":
        sections = ConfigParser(delimiters="=", interpolation=None, strict=False, allow_no_value=True)
        try:
            sections.read_string(decode(read_bytes(path), path.name)[0].replace("\r\n", "\n"))
            variables, options = sections["Variables"], sections["Export Options"]
        except (ConfigError, KeyError):
            raise InputError(
                f"{path} is not a SEER*Stat dictionary: it lacks [Variables] or [Export Options]. Export it again, or "
                "move it away from the table."
            ) from None
        columns = [tidy(name or "") for key, name in variables.items() if re.fullmatch(r"var\d+name", key)]
        labels = {
            tidy(title.removeprefix("Format=")): {code: tidy(label or "").strip('"') for code, label in codes.items()}
            for title, codes in sections.items()
            if title.startswith("Format=")
        }
        has_header = options.get("Variable names included") != "false"
        delimiter = {"comma": ",", "tab": "\t", "semicolon": ";", "semi-colon": ";", "space": " "}
        return cls(path.name, columns, labels, has_header, delimiter.get(options.get("Field delimiter") or ""))

    def with_header(self, path: Path, table_format: TableFormat) -> pd.DataFrame:
        """An export that was saved without the names of its columns."""
        layouts = open_table(path, replace(table_format, separator=table_format.separator or self.delimiter))
        if isinstance(layouts, pd.DataFrame):
            return layouts
        rows = [(number, cells) for number, cells in layouts[0].rows() if cells]
        if uneven := [number for number, cells in rows if len(cells) != len(self.columns)]:
            raise InputError(
                f"{path.name}, row {listing(uneven)}: not the {len(self.columns)} fields that {self.source} describes. "
                "Export both files again."
            )
        return pd.DataFrame([cells for _, cells in rows], columns=self.columns, dtype=object)

    def decode(self, table: Table) -> Table:
        """The table with labels in place of codes. A column that already has labels stays as it is."""
        cells, header, decoded = table.cells.copy(), [fold(name) for name in table.header], []
        # Names may have been rewritten for a statistics package, so a column of another name goes by its position.
        names = dict(zip(header, self.columns, strict=False)) if len(header) == len(self.columns) else {}
        names |= {fold(name): name for name in self.columns}
        for column in cells:
            labels, values = self.labels.get(names.get(fold(column), ""), {}), set(table[column])
            if labels and not values <= set(labels.values()) and all(value.isdecimal() for value in values):
                unlisted = np.array([code not in labels for code in table[column]])
                table.complain(unlisted, column, f"a code that {self.source} lacks", "Export both files again.")
                cells[column] = np.array([labels.get(code, code) for code in table[column]], dtype=object)
                decoded.append(repr(column))
        table.check()
        if decoded:
            table.notes.append(f"{table.source}: the codes in {listing(decoded)} were read through {self.source}.")
        return replace(table, cells=cells.astype(object))


def split_county_labels(labels: list[str]) -> tuple[list[str], list[str]] | None:
    """The FIPS codes and names in SEER*Stat's labels of counties, if all the labels are such.

    >>> split_county_labels(["KY: Adair County (21001)"])
    (['21001'], ['Adair County'])
    """
    found = dict(filter(None, map(code_and_name, labels)))
    return (list(found), list(found.values())) if len(found) == len(labels) else None
