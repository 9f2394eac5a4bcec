"""A paper's conclusions, each set against what was measured."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

HOLDS, PARTLY, FAILS, UNCLEAR, NOT_RUN = "holds", "holds in part", "does not hold", "inconclusive", "not run"
NOTHING_TESTED = "These counts are simulated, so they test none of the paper's findings."


@dataclass(frozen=True)
class Finding:
    """`claim` is the paper's, in our words; `evidence` gives the figures behind the `verdict`."""

    claim: str
    verdict: str
    evidence: str


def sign_verdict(difference: float, error: float) -> str:
    """Whether a difference that is claimed to be negative is so, by over two Monte Carlo errors."""
    if difference < -2 * error:
        return HOLDS
    return FAILS if difference > 2 * error else UNCLEAR


def overall(verdicts: Sequence[str]) -> str:
    """One verdict on a claim that is made of several.

    >>> overall([HOLDS, HOLDS]), overall([HOLDS, FAILS]), overall([UNCLEAR, FAILS]), overall([])
    ('holds', 'holds in part', 'does not hold', 'not run')
    """
    distinct = set(verdicts) - {NOT_RUN}
    if len(distinct) <= 1:
        return next(iter(distinct), NOT_RUN)
    return PARTLY if distinct & {HOLDS, PARTLY} else FAILS


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    rows = [(finding.claim, finding.verdict, finding.evidence) for finding in findings]
    return pd.DataFrame(rows, columns=["The paper's finding", "Verdict", "Evidence"])
