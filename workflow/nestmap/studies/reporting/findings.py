"""A paper's conclusions, each set against what was measured."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.reporting.fit.statements import unconverged
from nestmap.reporting.formatting import joined

HOLDS, PARTLY, FAILS, UNCLEAR, NOT_RUN = "holds", "holds in part", "does not hold", "inconclusive", "not run"
UNTESTABLE = "cannot be tested"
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
    distinct = set(verdicts) - {NOT_RUN, UNTESTABLE}
    if len(distinct) <= 1:
        return next(iter(distinct), UNTESTABLE if UNTESTABLE in verdicts else NOT_RUN)
    return PARTLY if distinct & {HOLDS, PARTLY} else FAILS


def tally(findings: Sequence[Finding], source: str = "") -> str:
    """A sentence that counts the verdicts. Findings that were not tested count neither for nor against.

    >>> tally([Finding("", verdict, "") for verdict in (HOLDS, HOLDS, FAILS, UNTESTABLE)])
    "Of the paper's 3 findings that were tested, 2 held and 1 did not hold. 1 more could not be tested."
    """
    words = {HOLDS: "held", PARTLY: "held in part", UNCLEAR: "stayed open", FAILS: "did not hold"}
    counts = Counter(finding.verdict for finding in findings)
    if not (tested := sum(counts[verdict] for verdict in words)):
        return f"This run tests none of the paper's findings{source}."
    parts = joined([f"{counts[verdict]} {word}" for verdict, word in words.items() if counts[verdict]])
    untested = f" {len(findings) - tested} more could not be tested." if tested < len(findings) else ""
    return f"Of the paper's {tested} findings{source}{' that were tested' * bool(untested)}, {parts}.{untested}"


def verdict_lines(findings: Iterable[Finding]) -> list[str]:
    return [f"{finding.verdict.capitalize()}: {finding.claim}" for finding in findings if finding.verdict != NOT_RUN]


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    rows = [(finding.claim, finding.verdict, finding.evidence) for finding in findings]
    return pd.DataFrame(rows, columns=["The paper's finding", "Verdict", "Evidence"])


def as_far_as_tested(result: FitResult, models: Sequence[str], findings: Sequence[Finding]) -> list[Finding]:
    """Simulated counts test nothing, and fits that did not converge settle nothing."""
    verdict = NOT_RUN if result.counts.origin.placeholder else UNCLEAR if unconverged(result, models) else None
    return [replace(finding, verdict=verdict or finding.verdict) for finding in findings]
