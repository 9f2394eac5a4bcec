"""Read the map and the expected counts of a user's data set, for the scenarios that are built on it."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nestmap.reading.counts import CountsRequest, read_counts

logger = logging.getLogger(__name__)


def prepare_map(options: Mapping[str, Any], output: str | Path) -> None:
    """Periods, ages and strata are summed, and the neighbours must be known."""
    counts = read_counts(CountsRequest(**options))
    for note in counts.origin.notes:
        logger.info("%s: %s", Path(output).stem, note)
    for warning in counts.origin.warnings:
        logger.warning("Warning: %s: %s", Path(output).stem, warning)
    counts.save(output)
