"""The options that say what to read. docs/input.md explains them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, ClassVar

from nestmap.options.declaration import Columns, Option, Source

COLUMNS = "Columns"
OTHER_TABLES = "Other tables"
GEOGRAPHY = "Geography"
TIME = "Time"
GAPS = "Missing and suppressed counts"
FORMAT = "File format (detected unless given)"

US_COUNTIES, US_STATES = "us-counties", "us-states"
"""The names of the built-in maps."""

UNITS = ("day", "week", "month", "quarter", "year")

# A period that is written as a number: a step, a year, or a date such as 20210331.
_LABEL = {"minimum": 0, "maximum": 99_999_999}


@dataclass(frozen=True, eq=False, kw_only=True)
class TableColumns:
    heading: ClassVar[str] = COLUMNS

    cases: Annotated[
        Source,
        Option("CASES", "The cases: text, Excel, Parquet, R, SAS, Stata, SPSS, zip, a map or SaTScan's .cas file."),
    ] = field(kw_only=False)
    id: Annotated[Columns | None, Option("COL", "The id of each area. Several columns make one id together.")] = None
    observed: Annotated[
        Columns | None, Option("COL", "The number of cases. Several columns, or a pattern with *, are summed.")
    ] = None
    population: Annotated[
        Columns | None, Option("COL", "The people or person-years at risk. Several columns are summed.")
    ] = None
    crude_rate: Annotated[
        Columns | None, Option("COL", "The crude rate, from which the population is worked out if there is none.")
    ] = None
    crude_per: Annotated[
        float | None,
        Option("N", "The crude rate is per this many people; 100,000 unless given.", schema={"exclusiveMinimum": 0}),
    ] = None
    age: Annotated[str | None, Option("COL", "The age group, such as <1, 1-4 or 85+, or its first age.")] = None
    strata: Annotated[Sequence[str], Option("COL", "Sex, race or the like, by which an area's rows are split.")] = ()
    time: Annotated[
        Columns | None,
        Option("COL", "The period: a year, month, week, date, span or step. A year and its week may be two columns."),
    ] = None
    name: Annotated[str | None, Option("COL", "The name to show for each area.")] = None
    where: Annotated[
        Sequence[str],
        Option(
            "COL=VALUE",
            "Use only these rows. Also COL=A,B or COL=A-B, and != < <= > >=. Start with cases: or population: for "
            "one table alone.",
        ),
    ] = ()
    recode: Annotated[
        Sequence[str],
        Option(
            "COL:OLD=NEW",
            "Replace a value before anything else is read. Rows that then coincide are summed. Start with cases: or "
            "population: for one table alone.",
        ),
    ] = ()
    recode_file: Annotated[
        Source | None, Option("FILE", "A table of such replacements, with the columns column, old and new.")
    ] = None
    expect_cases: Annotated[
        int | None,
        Option(
            "N",
            "The total that the source states. Reading any other number of cases is an error.",
            schema={"minimum": 0, "maximum": 10**12},
        ),
    ] = None
    by: Annotated[
        str | None,
        Option("COL", "Make one analysis for each value, such as each cancer site, and an atlas of them all."),
    ] = None
    line_list: Annotated[bool, Option(None, "Each row is one case. The people are then in the population file.")] = (
        False
    )
    wide: Annotated[
        str | None,
        Option(None, "Read several columns of cases as periods, ages or areas.", choices=("time", "age", "area")),
    ] = None
    caveat: Annotated[
        str | None, Option("TEXT", "A label for every figure and table, such as 'Simulated data' or 'Provisional'.")
    ] = None
    region_name: Annotated[
        str | None, Option("TEXT", "What to call all the areas together, such as Georgia, in place of 'the region'.")
    ] = None
    source: Annotated[str | None, Option("TEXT", "Where the data came from, for the line under the title.")] = None
    keep_totals: Annotated[bool, Option(None, "Take no row for a total merely because its numbers add up.")] = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Time:
    heading: ClassVar[str] = TIME

    period_unit: Annotated[
        str | None,
        Option(
            None, "What each label stands for; in a list of cases, what they are counted by.", choices=(*UNITS, "step")
        ),
    ] = None
    weeks: Annotated[str | None, Option(None, "How weeks are numbered.", choices=("iso", "mmwr"))] = None
    date_order: Annotated[
        str | None, Option(None, "Whether the day or the month comes first in a date.", choices=("dmy", "mdy"))
    ] = None
    start: Annotated[str | int | None, Option("PERIOD", "The first period or day of the study.", schema=_LABEL)] = None
    end: Annotated[str | int | None, Option("PERIOD", "The last period or day of the study.", schema=_LABEL)] = None
    pool: Annotated[
        str | int | None,
        Option(
            "UNIT|N",
            "Sum the periods into weeks, months, quarters or years, or into runs of N.",
            schema={"minimum": 1, "maximum": 99_999},
        ),
    ] = None
    rate_per: Annotated[str | None, Option(None, "The time that a rate refers to.", choices=("year", "period"))] = None
    cumulative: Annotated[bool, Option(None, "The counts are running totals, whose differences are the cases.")] = False


@dataclass(frozen=True, eq=False, kw_only=True)
class OtherTables:
    heading: ClassVar[str] = OTHER_TABLES

    population_file: Annotated[
        Source | None, Option("FILE", "The table with the populations or expected counts. Its areas are the region.")
    ] = None
    population_wide: Annotated[
        str | None,
        Option(
            None,
            "Read several columns of people as periods, ages or areas, or sum them. As --wide unless given.",
            choices=("time", "age", "area", "sum"),
        ),
    ] = None
    area_file: Annotated[
        Source | None, Option("FILE", "A table with a row for each area: its name, levels, covariates or coordinates.")
    ] = None
    reference_rates: Annotated[
        Source | None,
        Option("FILE", "Yearly rates from outside, or cases and people, by age and stratum, for the expected counts."),
    ] = None
    join: Annotated[
        Sequence[str], Option("COL=COL", "A column of the cases, and its name in the other tables where that differs.")
    ] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Geography:
    heading: ClassVar[str] = GEOGRAPHY

    boundaries: Annotated[
        Source | None,
        Option("FILE", f"A shapefile, GeoJSON, GeoPackage or SaTScan's .geo file; {US_COUNTIES}; or {US_STATES}."),
    ] = None
    boundary_id: Annotated[Columns | None, Option("COL", "The map's id column, if its name differs.")] = None
    boundary_layer: Annotated[str | None, Option("NAME", "The map's layer, if it has several.")] = None
    only_mapped: Annotated[bool, Option(None, "Leave out the areas that are not on the map, with their cases.")] = False
    neighbours: Annotated[
        Source | None, Option("FILE", "Pairs of ids, a GAL file, an INLA graph, WinBUGS lists or an adjacency matrix.")
    ] = None
    neighbour_order: Annotated[
        str | None,
        Option("id|map|table|sorted|COL", "What the numbers in a neighbour file are: ids, places in an order, or COL."),
    ] = None
    extra_links: Annotated[Source | None, Option("FILE", "Pairs of ids to link as well, such as ferries.")] = None
    longitude: Annotated[str | None, Option("COL", "Each area's longitude, where there are no polygons.")] = None
    latitude: Annotated[str | None, Option("COL", "Each area's latitude.")] = None
    x: Annotated[str | None, Option("COL", "Each area's easting on a plane, where there are no polygons.")] = None
    y: Annotated[str | None, Option("COL", "Each area's northing.")] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Gaps:
    heading: ClassVar[str] = GAPS

    suppressed: Annotated[str | None, Option("RANGE", "The counts that 'Suppressed' or '*' hides, such as 1-9.")] = None
    missing: Annotated[Sequence[str], Option("MARK", "A further mark for a missing value, such as -99.")] = ()
    zero: Annotated[Sequence[str], Option("MARK", "A mark that means zero, such as a dash.")] = ()
    blank: Annotated[
        str | None,
        Option(None, "What an empty count means; missing unless given.", choices=("zero", "suppressed", "missing")),
    ] = None
    absent_rows: Annotated[
        str | None,
        Option(
            None,
            "What it means that a cell has no row: no cases, a suppressed count, an unknown count, or no people.",
            choices=("zero", "suppressed", "missing", "empty"),
        ),
    ] = None
    absent_strata: Annotated[
        str | None, Option(None, "The older name of the option above.", choices=("empty", "missing"))
    ] = None
    ignore_unpopulated: Annotated[bool, Option(None, "Leave out the cases that have no population.")] = False
    nearest_population: Annotated[
        bool, Option(None, "Where a population is not available, take that of the nearest period.")
    ] = False
    fractional: Annotated[
        str | None, Option(None, "How to make whole numbers of fractional cases.", choices=("round", "floor"))
    ] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class FileFormat:
    heading: ClassVar[str] = FORMAT

    encoding: Annotated[str | None, Option("NAME", "The tables' encoding, such as cp1250.")] = None
    separator: Annotated[str | None, Option("CHAR", "The cases' separator: one character, 'tab' or 'space'.")] = None
    population_separator: Annotated[str | None, Option("CHAR", "The same for the population file.")] = None
    area_separator: Annotated[str | None, Option("CHAR", "The same for the area file.")] = None
    decimal: Annotated[str | None, Option("MARK", "The decimal mark: '.' or ','.", choices=(".", ","))] = None
    sheet: Annotated[str | None, Option("NAME", "The cases' sheet in a workbook, or table in an archive.")] = None
    population_sheet: Annotated[str | None, Option("NAME", "The same for the population file.")] = None
    area_sheet: Annotated[str | None, Option("NAME", "The same for the area file.")] = None
    dictionary: Annotated[
        str | Path | None, Option("FILE", "SEER*Stat's .dic file, unless it lies beside the table.")
    ] = None


# A dataclass lists its last base's fields first.
@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs(FileFormat, Gaps, Geography, OtherTables, Time, TableColumns):
    """What every analysis takes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class NestedInputs(Inputs):
    heading: ClassVar[str] = COLUMNS

    levels: Annotated[Sequence[str], Option("COL", "Coarser levels of areas, from finer to coarser.", "--level")] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class CountInputs(NestedInputs):
    """What the analyses of observed against expected counts take."""

    heading: ClassVar[str] = COLUMNS

    expected: Annotated[
        Columns | None, Option("COL", "The expected number of cases, in place of the population. Several are summed.")
    ] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class FromDraws:
    """What only an analysis with a model's draws can use."""

    heading: ClassVar[str] = COLUMNS

    outcome: Annotated[str | None, Option("COL", "The disease or group. Two to ten are fitted in one model.")] = None
    crosswalk: Annotated[
        Source | None, Option("FILE", "Areas' ids, the regions of another geography, and perhaps a column weight.")
    ] = None
    totals: Annotated[
        Source | None, Option("FILE", "Published totals of a coarser level, which inform its suppressed counts.")
    ] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelInputs(FromDraws, CountInputs):
    heading: ClassVar[str] = COLUMNS

    covariates: Annotated[
        Sequence[str], Option("COL", "A covariate of the areas: numbers, or categories.", "--covariate")
    ] = ()
    reference: Annotated[
        Sequence[str], Option("COL=VALUE", "Take a covariate for categories, and compare the others with this one.")
    ] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class RateInputs(FromDraws, NestedInputs):
    heading: ClassVar[str] = GAPS

    withheld: Annotated[
        str | None,
        Option(
            None,
            "Count a suppressed or blank cell as 0, or omit its area, rather than use its range. Either biases the "
            "rates.",
            choices=("zero", "missing"),
        ),
    ] = None
