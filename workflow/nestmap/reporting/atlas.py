"""The index of a stored atlas, and its combined table."""

from pathlib import Path

from nestmap.aliases import moved_from
from nestmap.analyses.atlas import report_addresses
from nestmap.analyses.catalog import load_results
from nestmap.analyses.folders import ATLAS_FILE, GROUPS, writing
from nestmap.reporting import titles
from nestmap.reporting.estimates import pages
from nestmap.reporting.estimates.record import combined
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.summaries import small_counts_notice
from nestmap.storage import read_json, write_table

INDEX, TABLE = "index.html", "atlas.csv"


def write_atlas(folder: Path) -> Path:
    """Returns the index's path."""
    atlas, names = load_results(folder), read_json(folder / ATLAS_FILE)[GROUPS]
    each = estimates_of(atlas)
    reports = report_addresses(names)
    with writing(folder, ATLAS_FILE, adding=True) as scratch, pages.written(scratch / INDEX) as page:
        write_table(scratch / TABLE, combined(each, "estimates"))
        page.title(titles.atlas_title(atlas), titles.source(*atlas.results.values()))
        page.warnings(*atlas.warnings)
        page.text(*dict.fromkeys(notice for result in atlas.results.values() for notice in small_counts_notice(result)))
        pages.atlas_sections(page, each, {label: file for label, file in reports.items() if (folder / file).is_file()})
        page.downloads((TABLE, TABLE, " has every group's estimates, for all areas and periods."))
    return folder / INDEX


__getattr__ = moved_from(__name__)
