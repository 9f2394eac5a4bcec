from functools import cache

from snakemake.logging import logger

from nestmap.studies.data.catalog import DATASETS
from nestmap.studies.data.sources import sources
from nestmap.studies.data.store import SourceStore, placeholder_warning

STORE = SourceStore(RESULTS, **config["data"])


def retry_or_warn(dataset):
    """Download again each source that an earlier run went without and is now due, and warn of the rest."""
    # The declared output has a module's prefix, which RESULTS lacks.
    store = SourceStore.around(rules.download_source.output[0], config["data"])
    lacking = store.lacking(dataset)
    due = [name for name in lacking if store.is_due(name)]
    # No file's date shows that a source has come within reach.
    internals.force_files(workflow, (store.receipt(name) for name in due))
    if due != lacking:
        logger.warning(placeholder_warning([name for name in lacking if name not in due], dataset))


@cache
def source_receipts(dataset=None):
    """The receipts of a data set's sources, or of all sources."""
    if internals.is_main_process(workflow):
        retry_or_warn(dataset)
    return [STORE.receipt(name) for name in (DATASETS[dataset].sources if dataset else sources())]
