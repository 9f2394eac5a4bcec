"""What Jiang et al. (2019) conclude from their simulation, set against ours; and the advice that follows from it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from nestmap.rates.methods import CLASSICAL, METHODS
from nestmap.studies.plan import BY_AGE
from nestmap.studies.rate_ratios.report.scores import RateScenario
from nestmap.studies.rate_ratios.simulation import THIRDS
from nestmap.studies.reporting.findings import FAILS, HOLDS, NOT_RUN, UNCLEAR, Finding, overall, sign_verdict
from nestmap.studies.results import mean_and_error, paired_difference

PAPERS_METHODS = ("direct", "overlap", "spatial", "bcm")
NOMINAL = 0.95
TOLERANCE = 0.02

Pair = tuple[np.ndarray, np.ndarray]
"""Scores of the replicates, of which the first are claimed to be smaller on average than the second."""


def _finding(claim: str, pairs: Sequence[Pair], measure: str, paired: bool = True) -> Finding:
    if not pairs:
        return Finding(claim, NOT_RUN, "The scenarios or methods that it needs were not run.")
    verdicts = []
    for smaller, larger in pairs:
        if paired:
            verdicts.append(sign_verdict(*paired_difference(smaller, larger)))
        else:
            (low, low_error), (high, high_error) = mean_and_error(smaller), mean_and_error(larger)
            verdicts.append(sign_verdict(low - high, float(np.hypot(low_error, high_error))))
    tally = Counter(verdicts)
    low, high = np.mean([(smaller.mean(), larger.mean()) for smaller, larger in pairs], axis=0)
    evidence = (
        f"Of {len(pairs)} comparisons, {tally[HOLDS]} agree, {tally[FAILS]} disagree and {tally[UNCLEAR]} are within "
        f"two Monte Carlo errors. {measure}, claimed smaller and larger: {low:.3f} and {high:.3f}."
    )
    return Finding(claim, FAILS if 2 * tally[FAILS] > len(pairs) else overall(verdicts), evidence)


def _between_methods(runs: Sequence[RateScenario], criterion: str, smaller: Sequence[str], larger: str) -> list[Pair]:
    return [
        (run.values(method, criterion), run.values(larger, criterion))
        for run in runs
        for method in smaller
        if {method, larger} <= set(run.methods)
    ]


def _papers_methods(*runs: RateScenario) -> list[str]:
    return [method for method in PAPERS_METHODS if all(method in run.methods for run in runs)]


def _between_thirds(runs: Sequence[RateScenario], criterion: str) -> list[Pair]:
    return [
        (run.values(method, criterion, larger), run.values(method, criterion, smaller))
        for run in runs
        for method in _papers_methods(run)
        for larger, smaller in pairwise(THIRDS)
    ]


def _from_nominal(run: RateScenario, method: str, third: str = "all") -> np.ndarray:
    """Values whose mean is the distance of the paper's coverage from 95%."""
    values = run.values(method, "range_overlap", third)
    return (values - NOMINAL) * np.sign(values.mean() - NOMINAL)


def _families(runs: Sequence[RateScenario]) -> Iterator[list[RateScenario]]:
    """Scenarios that differ by their precision, the most precise first."""
    families: dict[tuple[str, float], list[RateScenario]] = {}
    for run in sorted((run for run in runs if run.precision), key=lambda run: -(run.precision or 0)):
        families.setdefault((run.generator, run.parameters["cases"]), []).append(run)
    return (family for family in families.values() if len(family) > 1)


def _shortening(run: RateScenario) -> np.ndarray:
    return 1 - run.values("spatial", "length") / run.values("direct", "length")


def simulation_findings(runs: Sequence[RateScenario]) -> list[Finding]:
    classical = PAPERS_METHODS[:-1]
    convolutions = [family for family in _families(runs) if family[0].generator == "convolution"]
    gains = [
        (_shortening(family[-1]), _shortening(family[0]))
        for family in convolutions
        if "spatial" in _papers_methods(*family)
    ]
    closeness = [
        (_from_nominal(run, method, "large"), _from_nominal(run, method, "small"))
        for run in runs
        for method in _papers_methods(run)
    ]
    steps = [
        (method, precise, diffuse)
        for family in _families(runs)
        for precise, diffuse in pairwise(family)
        for method in _papers_methods(precise, diffuse)
    ]
    longer = [
        (precise.values(method, "length"), diffuse.values(method, "length")) for method, precise, diffuse in steps
    ]
    further = [(_from_nominal(precise, method), _from_nominal(diffuse, method)) for method, precise, diffuse in steps]
    length, spread, coverage = "Mean length", "Mean sd of length", "The paper's coverage"
    return [
        _finding("overlap is shorter than direct.", _between_methods(runs, "length", ["overlap"], "direct"), length),
        _finding("spatial is shorter than overlap.", _between_methods(runs, "length", ["spatial"], "overlap"), length),
        _finding(
            "The gain from direct to spatial is greatest when the spatial precision is large.",
            gains,
            "Share of the length saved",
            paired=False,
        ),
        _finding("bcm is the longest in every scenario.", _between_methods(runs, "length", classical, "bcm"), length),
        _finding("The length of bcm varies the most.", _between_methods(runs, "length_sd", classical, "bcm"), spread),
        _finding(
            "With a large spatial precision, bcm has the highest coverage.",
            _between_methods([family[0] for family in convolutions], "range_overlap", classical, "bcm"),
            coverage,
        ),
        _finding("Intervals shorten as the population grows.", _between_thirds(runs, "length"), length),
        _finding("Length varies less among larger counties.", _between_thirds(runs, "length_sd"), spread),
        _finding("Coverage is closer to 95% in large counties than in small.", closeness, "Distance from 95%"),
        _finding("Every method does worse as the precision falls: in length.", longer, length, paired=False),
        _finding("The same, in coverage.", further, "Distance from 95%", paired=False),
    ]


def performance(runs: Sequence[RateScenario]) -> pd.DataFrame:
    """By method: means over the scenarios, and the worst coverage of any scenario and third of the counties."""
    rows = {}
    for method in METHODS:
        if having := [run for run in runs if method in run.methods]:
            row: dict[str, float] = {}
            for criterion in ("length", "mse", "coverage", "predictive_coverage"):
                row[criterion] = float(np.mean([run.mean(method, criterion)[0] for run in having]))
                row[f"lowest_{criterion}"] = min(
                    run.mean(method, criterion, third)[0] for run in having for third in THIRDS
                )
            rows[method] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def _record(row: pd.Series, criterion: str) -> str:
    return f"{row[criterion]:.1%} of the time, and {row[f'lowest_{criterion}']:.1%} at worst"


def advice(table: pd.DataFrame) -> Iterator[str]:
    """Which interval answers which question, from the table of `performance`."""
    least = NOMINAL - TOLERANCE
    if len(worst := table["lowest_coverage"].filter(items=CLASSICAL)):
        best = worst.idxmax()
        short = worst[worst < least].drop(best, errors="ignore")
        yield (
            f"Does this one county differ from the state, on its own cases? Use {best}. No closed-form interval has "
            f"a better worst case: it covered the true ratio {_record(table.loc[best], 'coverage')}."
        ) + "".join(f" Beware of {method}, which fell to {coverage:.1%}." for method, coverage in short.items())
    if len(sound := table[table["coverage"] >= least]):
        best = sound["length"].idxmin()
        yield (
            f"What are the counties' underlying ratios, for a map or a ranking? Use {best}. Of these, it is the "
            f"shortest interval whose mean coverage is {least:.0%} or more: it covered the true ratio "
            f"{_record(table.loc[best], 'coverage')}."
        )
    best = table["lowest_predictive_coverage"].idxmax()
    row = table.loc[best]
    reached = row["predictive_coverage"] >= least
    choice = f"Use {best}. It" if reached else f"No method that was run is wide enough. The nearest, {best},"
    too_wide = f" It is too wide for a test: it covered the true ratio {row['coverage']:.1%} of the time."
    yield (
        f"What ratio might a county show in another period of the same length? {choice} covered a new ratio "
        f"{_record(row, 'predictive_coverage')}.{too_wide if row['coverage'] > NOMINAL + TOLERANCE else ''}"
    )


def by_age_performance(runs: Sequence[RateScenario]) -> pd.DataFrame:
    """The models of the age groups beside the two methods that ask the same, on the very same data sets."""
    rows = []
    for run in runs:
        fitted = [model for model in BY_AGE if run.scored(model)]
        for method in filter(run.scored, ("overlap", "bcm-credible", *fitted) if fitted else ()):
            count = len(run.values(fitted[0], "length"))
            coverage, error = mean_and_error(run.values(method, "coverage")[:count])
            length, squared = (run.values(method, name)[:count].mean() for name in ("length", "mse"))
            worst = min(run.values(method, "coverage", third)[:count].mean() for third in THIRDS)
            failed = int((~run.converged(method)[:count]).sum())
            rows.append((run.name, method, count, coverage, error, worst, length, squared**0.5, failed))
    names = ["scenario", "method", "data_sets", "coverage", "error", "lowest_coverage", "length", "rmse", "unconverged"]
    return pd.DataFrame(rows, columns=names)


def by_age_advice(table: pd.DataFrame) -> Iterator[str]:
    """From the table of `by_age_performance`."""
    means = table.groupby("method")[["coverage", "length", "rmse"]].mean()
    means["lowest_coverage"] = table.groupby("method")["lowest_coverage"].min()
    questions = "What rates should be published, by age and at every level?", "And where counts of 1 to 9 are hidden?"
    for model, question in zip(BY_AGE, questions, strict=True):
        if model in means.index:
            row = means.loc[model]
            choice = "Use nested." if row["coverage"] >= NOMINAL - TOLERANCE else "nested is too sure of itself here."
            against = "".join(
                f" Its error was {row['rmse'] / means.loc[other, 'rmse']:.2f} times that of {other} on all the counts."
                for other in ("overlap" if model == BY_AGE[0] else BY_AGE[0],)
                if other in means.index
            )
            yield f"{question} {choice} It covered the true ratio {_record(row, 'coverage')}.{against}"


def leading_advice(table: pd.DataFrame, by_age: pd.DataFrame) -> list[str]:
    """For one county, and for a map. Where the model of the age groups was run, it answers the second."""
    lines = [] if table.empty else list(advice(table))[:2]
    return lines if by_age.empty else [*lines[:1], *list(by_age_advice(by_age))[:1]]
