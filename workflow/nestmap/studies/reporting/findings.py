"""A paper's conclusions, each set against what was measured."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import pandas as pd
from scipy.special import ndtr, stdtrit

from nestmap.analyses.fit import FitResult
from nestmap.reporting.fit.statements import unconverged
from nestmap.reporting.formatting import joined

HOLDS, PARTLY, FAILS, UNCLEAR = "holds", "holds in part", "does not hold", "too uncertain to tell"
HOLDS_WHERE_CLEAR, FAILS_WHERE_CLEAR = "holds where clear", "fails where clear"
NOT_RUN, UNTESTABLE = "not run", "cannot be tested"
VERDICTS = (HOLDS, HOLDS_WHERE_CLEAR, PARTLY, UNCLEAR, FAILS_WHERE_CLEAR, FAILS, UNTESTABLE, NOT_RUN)
RULE = (
    "A comparison is clear when its difference is over two Monte Carlo errors from zero, or somewhat more if the error "
    "rests on few replicates or surfaces (the same tail of Student's t). Otherwise it is too uncertain to tell. A "
    "finding holds when all of its comparisons clearly agree with it, and does not hold when most clearly disagree. It "
    "holds in part when some clearly agree and some clearly disagree. When some are too uncertain to tell and all the "
    "rest point one way, it holds where clear or fails where clear."
)
NOTHING_TESTED = "These counts are simulated, so they test none of the paper's findings."


@dataclass(frozen=True)
class Finding:
    """`claim` is the paper's, in our words; `evidence` gives the figures behind the `verdict`."""

    claim: str
    verdict: str
    evidence: str


def clear_distance(error: float, units: int | None = None) -> float:
    """How far from zero a clear difference is: two errors, or the same quantile of t if the error rests on few `units`.

    >>> clear_distance(1.0), round(clear_distance(1.0, units=10), 2)
    (2.0, 2.32)
    """
    return 2 * error if units is None else float(stdtrit(units - 1, ndtr(2)) * error)


def sign_verdict(difference: float, error: float, units: int | None = None) -> str:
    """Whether a difference that is claimed to be negative is clearly so."""
    distance = clear_distance(error, units)
    return HOLDS if difference < -distance else FAILS if difference > distance else UNCLEAR


def overall(verdicts: Sequence[str]) -> str:
    """One verdict on a claim that is made of several comparisons, by the `RULE`.

    >>> overall([HOLDS, HOLDS]), overall([HOLDS, FAILS]), overall([HOLDS, UNCLEAR]), overall([FAILS, FAILS, HOLDS])
    ('holds', 'holds in part', 'holds where clear', 'does not hold')
    """
    tested = [verdict for verdict in verdicts if verdict not in (NOT_RUN, UNTESTABLE)]
    if len(distinct := set(tested)) <= 1:
        return next(iter(distinct), UNTESTABLE if UNTESTABLE in verdicts else NOT_RUN)
    if 2 * tested.count(FAILS) > len(tested):
        return FAILS
    agreeing, disagreeing = distinct & {HOLDS, HOLDS_WHERE_CLEAR, PARTLY}, distinct & {FAILS, FAILS_WHERE_CLEAR, PARTLY}
    return PARTLY if agreeing and disagreeing else HOLDS_WHERE_CLEAR if agreeing else FAILS_WHERE_CLEAR


def tally(findings: Sequence[Finding], source: str = "") -> str:
    """A sentence that counts the verdicts. Findings that were not tested count neither for nor against.

    >>> tally([Finding("", verdict, "") for verdict in (HOLDS, HOLDS, FAILS, UNTESTABLE)])
    "Of the paper's 3 findings that were tested, 2 held and 1 did not hold. 1 more could not be tested."
    """
    words = {
        HOLDS: "held",
        HOLDS_WHERE_CLEAR: "held where the evidence was clear",
        PARTLY: "held in part",
        UNCLEAR: "stayed too uncertain to tell",
        FAILS_WHERE_CLEAR: "failed where the evidence was clear",
        FAILS: "did not hold",
    }
    counts = Counter(finding.verdict for finding in findings)
    if not (tested := sum(counts[verdict] for verdict in words)):
        return f"This run tests none of the paper's findings{source}."
    parts = joined([f"{counts[verdict]} {word}" for verdict, word in words.items() if counts[verdict]])
    untested = f" {len(findings) - tested} more could not be tested." if tested < len(findings) else ""
    return f"Of the paper's {tested} findings{source}{' that were tested' if untested else ''}, {parts}.{untested}"


def verdict_lines(findings: Iterable[Finding]) -> list[str]:
    return [f"{finding.verdict.capitalize()}: {finding.claim}" for finding in findings if finding.verdict != NOT_RUN]


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    rows = [(finding.claim, finding.verdict, finding.evidence) for finding in findings]
    return pd.DataFrame(rows, columns=["The paper's finding", "Verdict", "Evidence"])


def as_far_as_tested(result: FitResult, models: Sequence[str], findings: Sequence[Finding]) -> list[Finding]:
    """Simulated counts test nothing, and fits that did not converge settle nothing."""
    verdict = NOT_RUN if result.counts.origin.placeholder else UNCLEAR if unconverged(result, models) else None
    return [replace(finding, verdict=verdict or finding.verdict) for finding in findings]
