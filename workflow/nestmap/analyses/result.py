"""The base of every result: how its rows are selected, and how it is shown, saved and loaded."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from nestmap.analyses import folders
from nestmap.analyses.inputs import OfInput, save_input
from nestmap.assessment.verdicts import VERDICT_COLUMNS
from nestmap.errors import InputError, suggestion
from nestmap.provenance import run_record
from nestmap.storage import (
    FORMAT_VERSION,
    read_json,
    read_table,
    stored_version,
    write_json,
    write_table,
)

if TYPE_CHECKING:
    from nestmap.inference.posterior import Posterior

_VIEWS = "nestmap.reporting.views"


def with_blank_verdicts(table: pd.DataFrame) -> pd.DataFrame:
    """Give the rows that lack a verdict the empty text, where reading or joining tables left them NaN."""
    return table.assign(**{name: table[name].astype(object).fillna("") for name in VERDICT_COLUMNS if name in table})


def in_period(rows: pd.DataFrame, period: str | int | None, fitted: Sequence[str]) -> pd.DataFrame:
    """The rows of one period. By default that is the last of those that were `fitted`."""
    if period is None and not fitted:
        return rows
    label, known = fitted[-1] if period is None else str(period), list(dict.fromkeys(rows.get("period", ())))
    if not fitted or label not in known:
        advice = suggestion(label, known) if fitted else "They were made without --time."
        raise InputError(f"These results have no period {label!r}. {advice}")
    return rows[rows["period"] == label]


class Viewable:
    """How results look in Python. Reports depend on the analyses, so they are imported only when one is asked for."""

    def __repr__(self) -> str:
        return str(import_module(_VIEWS).as_text(self))

    def _repr_html_(self) -> str:
        return str(import_module(_VIEWS).as_html(self))

    def plot(
        self, level: str | None = None, period: str | int | None = None, outcome: str | None = None, ax: Any = None
    ) -> Any:
        """Draw the report's first map, and return its matplotlib figure.

        By default the map shows the finest level in the last period, with a panel for each outcome. Give `ax` to draw
        one map into matplotlib axes of your own. Areas that have no polygons are drawn as intervals, in order.
        """
        return import_module(_VIEWS).as_figure(self, level, period, outcome, ax)


class Result(OfInput, Viewable):
    """What one `command` found. A subclass is a dataclass with `counts`, `settings` and a field for each table.

    `table_files` gives the name of each table's CSV file by its field. The columns `text_columns` may look like
    numbers, and are read as text. The `unloaded_columns` are in the files alone.
    """

    command: ClassVar[str]
    counts_type: ClassVar[Any]
    settings_type: ClassVar[Any]
    table_files: ClassVar[Mapping[str, str]]
    text_columns: ClassVar[tuple[str, ...]] = ()
    unloaded_columns: ClassVar[tuple[str, ...]] = ()

    settings: Any
    _loaded_from: ClassVar[Path | None] = None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that these results have, by the names of their fields."""
        return {name: table for name in self.table_files if len((table := getattr(self, name)).columns)}

    def _files(self) -> dict[str, pd.DataFrame]:
        """The tables to save, by the names of their files."""
        return {self.table_files[name]: table for name, table in self.tables.items()}

    def _record(self) -> dict[str, Any]:
        """The entries of `run.json` that only this command has."""
        return {}

    def _save_further(self, folder: Path) -> None:
        """Write the files that are not tables, such as the map."""

    @classmethod
    def _fields(cls, folder: Path, record: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        """Read the fields that are neither tables, counts nor settings."""
        return {}

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        caveat = self.counts.origin.caveat
        return table.assign(caveat=caveat) if caveat else table

    @property
    def input_files(self) -> list[Path]:
        """The files that the counts were read from, as they were named."""
        return list(map(Path, self.counts.origin.checksums))

    def was_loaded_from(self, folder: Path) -> bool:
        return self._loaded_from == folder.resolve()

    def save(self, folder: str | Path, inputs: Mapping[str, Any] | None = None) -> None:
        """Write everything but the report. `inputs` are the options that the counts were read with, for `run.json`.

        This replaces any earlier results of the same command in the folder. Results that are saved where they were
        loaded from keep their report. A file that nestmap did not write is never replaced.
        """
        is_home = self.was_loaded_from(Path(folder))
        with folders.writing(Path(folder), folders.RUN_FILE, self.input_files, adding=is_home) as scratch:
            for file, table in self._files().items():
                write_table(scratch / f"{file}.csv", self._labelled(table))
            self._save_further(scratch)
            save_input(scratch, self.counts)
            record = {"command": self.command} | run_record(asdict(self.settings))
            record |= {"checksums": dict(self.counts.origin.checksums), "inputs": dict(inputs or {})}
            record["tables"] = [self.table_files[name] for name in self.tables]
            write_json(scratch / "run.json", record | self._record())

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Open saved results. Those of an earlier format are brought up to date."""
        from nestmap.analyses import old_formats

        folders.check_finished(folder := Path(folder))
        record = read_json(folder / "run.json")
        draws = [path.name for path in folder.glob("*.nc")]
        folders.check_whole(
            folder, record, ["counts.npz", *(f"{file}.csv" for file in cls.table_files.values()), *draws]
        )
        counts = cls.counts_type.load(folder / "counts.npz")
        is_old = stored_version(folder / "run.json") < FORMAT_VERSION
        if is_old:
            record = old_formats.current_record(cls.command, record, counts)
        tables = {
            name: with_blank_verdicts(read_table(folder / f"{file}.csv", (*cls.text_columns, *VERDICT_COLUMNS)))
            for name, file in cls.table_files.items()
            if file in record["tables"]
        }
        tables = {
            name: table.drop(columns=list(cls.unloaded_columns), errors="ignore") for name, table in tables.items()
        }
        fields = {"counts": counts, "settings": cls.settings_type(**record["settings"]), **tables}
        result = cls(**fields, **cls._fields(folder, record, tables))
        if is_old:
            old_formats.check_one_run(result, folder)
            result = old_formats.current_result(result)
        vars(result)["_loaded_from"] = folder.resolve()
        return result


class ResultOfModels(Result):
    """A result that may have posteriors and several outcomes. `folder` is where it was loaded from, if it was."""

    posteriors: Mapping[str, "Posterior"]
    outcome: str | None
    folder: Path | None

    def _of_one_outcome(self, position: int, **fields: Any) -> Self:
        outcome = self.counts.outcomes[position]
        for name, table in self.tables.items():
            if "outcome" in table:
                fields[name] = table[table["outcome"] == outcome].reset_index(drop=True)
        posteriors = {model: whole.by_outcome[position] for model, whole in self.posteriors.items()}
        counts = self.counts.by_outcome[position]
        return replace(self, counts=counts, posteriors=posteriors, outcome=outcome, **fields)  # type: ignore[type-var]

    def _save_further(self, folder: Path) -> None:
        for model, posterior in self.posteriors.items():
            from nestmap.analyses.draws import write_draws

            write_draws(folder / f"{model}.nc", posterior)

    def _model(self, model: str | None) -> str:
        """The name of a model that these results have. None stands for the leading one."""
        raise NotImplementedError

    def to_arviz(self, model: str | None = None) -> Any:
        """A model's draws for ArviZ, with predictive draws of the counts and their pointwise log likelihoods.

        `arviz.loo` will differ from nestmap's scores. It reweights the draws as they are, whereas nestmap first
        integrates out each area's own effect, on which a single count has too much influence for reweighting. So
        ArviZ reports higher Pareto k, and a score that is too favourable.
        """
        from nestmap.analyses import draws

        name = self._model(model)
        if self.posteriors:
            return draws.to_arviz(self.posteriors[name])
        if self.folder is None or not (self.folder / f"{name}.nc").is_file():
            raise InputError(f"The draws of {name} were not kept with these results. Fit the model again to have them.")
        return draws.stored_for_arviz(self.folder / f"{name}.nc", self.outcome)
