"""What Jiang et al. (2019) conclude from their simulation, set against ours; and the advice that follows from it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import numpy as np
import pandas as pd

from nestmap.rates.methods import CLASSICAL, METHODS
from nestmap.reporting.formatting import with_error
from nestmap.studies.plan import BY_AGE
from nestmap.studies.rate_ratios.report.scores import CRITERIA, RateScenario
from nestmap.studies.rate_ratios.simulation import THIRDS
from nestmap.studies.reporting.claims import Claim, Judgement, smaller, smaller_in_size
from nestmap.studies.reporting.findings import Finding
from nestmap.studies.results import mean_and_error

PAPERS_METHODS = ("direct", "overlap", "spatial", "bcm")
NOMINAL = 0.95
TOLERANCE = 0.02

Pair = tuple[np.ndarray, np.ndarray]
"""Scores of the replicates, of which the first are claimed to be smaller on average than the second."""

NORMAL_RIVAL = "overlap-normal"
"""`spatial` is a normal interval and `overlap` an F interval, so only this shows what spatial correlation gains."""


def _judged(place: str, pair: Pair, run: RateScenario, by_size: bool = False) -> Judgement:
    """Scenarios of one generator share their surfaces, so they too are paired by replicate."""
    verdict, gap = (smaller_in_size if by_size else smaller)(*pair, run.scores.surfaces)
    return Judgement(place, verdict, f"difference {with_error(gap.value, gap.error)}")


def _between_methods(
    runs: Sequence[RateScenario], criterion: str, lower: Sequence[str], higher: str
) -> Iterator[Judgement]:
    for run in runs:
        for method in (method for method in lower if {method, higher} <= set(run.methods)):
            pair = run.values(method, criterion), run.values(higher, criterion)
            yield _judged(f"{run.name}, {CRITERIA[criterion]}, {method} less {higher}", pair, run)


def _papers_methods(*runs: RateScenario) -> list[str]:
    return [method for method in PAPERS_METHODS if all(method in run.methods for run in runs)]


def _between_thirds(runs: Sequence[RateScenario], criterion: str) -> Iterator[Judgement]:
    for run in runs:
        for method, (larger, lesser) in product(_papers_methods(run), pairwise(THIRDS)):
            pair = run.values(method, criterion, larger), run.values(method, criterion, lesser)
            yield _judged(f"{run.name}, {CRITERIA[criterion]} of {method}, {larger} less {lesser} counties", pair, run)


def _from_nominal(run: RateScenario, method: str, third: str = "all") -> np.ndarray:
    return run.values(method, "range_overlap", third) - NOMINAL


def _closer_in_large_counties(runs: Sequence[RateScenario]) -> Iterator[Judgement]:
    for run in runs:
        for method in _papers_methods(run):
            pair = _from_nominal(run, method, "large"), _from_nominal(run, method, "small")
            yield _judged(f"{run.name}, distance of {method} from 95%, large less small counties", pair, run, True)


def _families(runs: Sequence[RateScenario]) -> Iterator[list[RateScenario]]:
    """Scenarios that differ by their precision, the most precise first."""
    families: dict[tuple[str, float], list[RateScenario]] = {}
    for run in sorted((run for run in runs if run.precision), key=lambda run: -(run.precision or 0)):
        families.setdefault((run.generator, run.parameters["cases"]), []).append(run)
    return (family for family in families.values() if len(family) > 1)


def _as_precision_falls(runs: Sequence[RateScenario], in_coverage: bool) -> Iterator[Judgement]:
    for precise, diffuse in (step for family in _families(runs) for step in pairwise(family)):
        for method in _papers_methods(precise, diffuse):
            before, after = (
                _from_nominal(run, method) if in_coverage else run.values(method, "length")
                for run in (precise, diffuse)
            )
            measure = f"distance of {method} from 95%" if in_coverage else f"length of {method}"
            yield _judged(f"{precise.name} less {diffuse.name}, {measure}", (before, after), precise, in_coverage)


def _shortening(run: RateScenario, method: str, than: str) -> np.ndarray:
    return 1 - run.values(method, "length") / run.values(than, "length")


def _gains(families: Sequence[Sequence[RateScenario]]) -> Iterator[Judgement]:
    for precise, *_, diffuse in (family for family in families if "spatial" in _papers_methods(*family)):
        pair = _shortening(diffuse, "spatial", NORMAL_RIVAL), _shortening(precise, "spatial", NORMAL_RIVAL)
        yield _judged(f"{diffuse.name} less {precise.name}, share of the length saved", pair, precise)


def simulation_claims(runs: Sequence[RateScenario]) -> list[Claim]:
    classical = PAPERS_METHODS[:-1]
    convolutions = [family for family in _families(runs) if family[0].generator == "convolution"]
    return [
        Claim.of("overlap is shorter than direct.", _between_methods(runs, "length", ["overlap"], "direct")),
        Claim.of(
            f"Allowing for spatial correlation shortens the interval (taken as spatial against {NORMAL_RIVAL}).",
            _between_methods(runs, "length", ["spatial"], NORMAL_RIVAL),
        ),
        Claim.of("That gain is greatest when the spatial precision is large.", _gains(convolutions)),
        Claim.of("bcm is the longest in every scenario.", _between_methods(runs, "length", classical, "bcm")),
        Claim.of("The length of bcm varies the most.", _between_methods(runs, "length_sd", classical, "bcm")),
        Claim.of(
            "With a large spatial precision, bcm has the highest coverage.",
            _between_methods([family[0] for family in convolutions], "range_overlap", classical, "bcm"),
        ),
        Claim.of("Intervals shorten as the population grows.", _between_thirds(runs, "length")),
        Claim.of("Length varies less among larger counties.", _between_thirds(runs, "length_sd")),
        Claim.of("Coverage is closer to 95% in large counties than in small.", _closer_in_large_counties(runs)),
        Claim.of("Every method's intervals lengthen as the precision falls.", _as_precision_falls(runs, False)),
        Claim.of(
            "With a lower precision, every method's coverage is further from 95%.", _as_precision_falls(runs, True)
        ),
    ]


def simulation_findings(runs: Sequence[RateScenario]) -> list[Finding]:
    return [claim.finding() for claim in simulation_claims(runs)]


def spatial_gains(runs: Sequence[RateScenario]) -> pd.DataFrame:
    """How much shorter `spatial` is than `overlap`, in its two steps, and what that does to its coverage."""
    steps = {
        "Saved by the normal form, %": (NORMAL_RIVAL, "overlap"),
        "Saved further by spatial correlation, %": ("spatial", NORMAL_RIVAL),
    }
    return pd.DataFrame(
        {"Scenario": run.name}
        | {
            heading: with_error(*mean_and_error(100 * _shortening(run, *pair), run.scores.surfaces))
            for heading, pair in steps.items()
        }
        | {f"Coverage of {method}": with_error(*run.mean(method, "coverage")) for method in (NORMAL_RIVAL, "spatial")}
        for run in runs
        if "spatial" in run.methods
    )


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
            coverage, error = mean_and_error(run.values(method, "coverage")[:count], run.scores.surfaces)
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
