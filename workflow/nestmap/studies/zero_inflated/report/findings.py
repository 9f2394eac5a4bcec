"""The findings that Aregay et al. (2018) state from simulation, each tested in the scenarios it was drawn from."""

from collections.abc import Iterator
from itertools import pairwise

from nestmap.reporting.formatting import with_error
from nestmap.studies.reporting.claims import Claim, Judgement, alike, beats, smaller_in_size
from nestmap.studies.reporting.names import ZERO_INFLATED_MODELS, model_label
from nestmap.studies.reporting.runs import Runs, among
from nestmap.studies.zero_inflated.report.scores import PATCH_SCENARIOS, ZERO_SHARE_SCENARIOS, by_zero_share

M1, M2, M3, M4 = ZERO_INFLATED_MODELS
INFLATED, POISSON = (M1, M2), (M3, M4)
CRITERIA = ("dic3", "dicr", "mpl")
_PATCHES = (*PATCH_SCENARIOS, *PATCH_SCENARIOS.values())
_FEW, _MANY = ZERO_SHARE_SCENARIOS[:2], ZERO_SHARE_SCENARIOS[2:]
_ALL = (*_PATCHES, *ZERO_SHARE_SCENARIOS, "scaling")


def bias_growth(runs: Runs) -> Iterator[Judgement]:
    """Whether the intercept's bias grows in size from each share of zeros to the next, on the same surfaces."""
    for model in POISSON:
        for fewer, more in pairwise(run for run in by_zero_share(runs) if model in run.models):
            before, after = (run.scores[model, run.levels[0], "bias_intercept"] for run in (fewer, more))
            verdict, _ = smaller_in_size(before, after, fewer.scores.surfaces)
            biases = [with_error(*run.average(model, run.levels[0], "bias_intercept")) for run in (fewer, more)]
            figures = f"{model_label(model)} from {biases[0]} to {biases[1]}"
            yield Judgement(f"{fewer.name} to {more.name}, Bias of intercept", verdict, figures)


def _fit_claims(runs: Runs) -> list[Claim]:
    every, inflated = among(runs, _ALL), among(runs, (*_PATCHES, *_MANY, "scaling"))
    return [
        Claim.of(
            "M1 fits the counties better than M2.",
            (beats(run, [M1], [M2], run.levels[0], criterion) for run in every for criterion in CRITERIA),
        ),
        Claim.of(
            "M1 fits the districts better than M2.",
            (beats(run, [M1], [M2], run.levels[1], criterion) for run in every for criterion in CRITERIA),
        ),
        Claim.of(
            "For counties, DIC3 and MPL prefer M3 or M4 to the zero-inflated models.",
            (
                beats(run, POISSON, INFLATED, run.levels[0], criterion, either=True)
                for run in every
                for criterion in ("dic3", "mpl")
            ),
        ),
        *(
            Claim.of(
                f"For counties, DICr prefers M1 in scenarios 1 and 3 and from 25% structural zeros on ({reading}).",
                (beats(run, [M1], [M2, *POISSON], run.levels[0], criterion) for run in inflated),
            )
            for criterion, reading in (("dicr", "conditional"), ("dicr_integrated", "integrated"))
        ),
        Claim.of(
            "With 0 or 10% structural zeros, every criterion prefers M3 for counties.",
            (beats(run, [M3], [*INFLATED, M4], run.levels[0], name) for run in among(runs, _FEW) for name in CRITERIA),
        ),
        Claim.of(
            "For districts, every criterion prefers the models that share effects, M1 and M3.",
            (beats(run, [M1, M3], [M2, M4], run.levels[1], criterion) for run in every for criterion in CRITERIA),
        ),
        Claim.of(
            "For districts, every criterion prefers M3 to M1 in scenarios 1 and 2.",
            (
                beats(run, [M3], [M1], run.levels[1], criterion)
                for run in among(runs, (*_PATCHES, *ZERO_SHARE_SCENARIOS))
                for criterion in CRITERIA
            ),
        ),
        Claim.of(
            "Without random effects, every criterion prefers the zero-inflated M1A to M2A for counties.",
            (
                beats(run, ["zip-fixed"], ["poisson-fixed"], run.levels[0], criterion)
                for run in among(runs, ["zeros-fixed", "zeros-fixed-large"])
                for criterion in CRITERIA
            ),
        ),
    ]


def _estimation_claims(runs: Runs) -> list[Claim]:
    every, patches = among(runs, _ALL), among(runs, _PATCHES)
    return [
        *(
            Claim.of(
                f"With patches of zero risk, M1 and M2 estimate {words} with less bias and MSE than M3 and M4.",
                (
                    beats(run, INFLATED, POISSON, run.levels[0], f"{measure}_{quantity}")
                    for run in patches
                    for quantity in quantities
                    for measure in ("bias", "mse")
                ),
            )
            for words, quantities in (
                ("the county intercept", ["intercept"]),
                ("the county slope", ["slope_x"]),
                ("the county standard deviations", ["sd_u", "sd_v"]),
            )
        ),
        Claim.of("The intercept bias of M3 and M4 grows with the share of structural zeros.", bias_growth(runs)),
        Claim.of(
            "In scenario 3, M1 and M2 estimate the county intercept with less bias and MSE than M3 and M4.",
            (
                beats(run, INFLATED, POISSON, run.levels[0], error)
                for run in among(runs, ["scaling"])
                for error in ("bias_intercept", "mse_intercept")
            ),
        ),
        Claim.of(
            "M1 and M2 recover high county risks better than M3 and M4 (taken as a smaller bias there).",
            (beats(run, INFLATED, POISSON, run.levels[0], "bias_high_risk") for run in every),
        ),
        Claim.of(
            "M3 and M4 recover the patches of zero risk better than M1 and M2.",
            (beats(run, POISSON, INFLATED, run.levels[0], "bias_zero_risk") for run in patches),
        ),
        Claim.of(
            "M1 recovers the county risks better than M2.",
            (beats(run, [M1], [M2], run.levels[0], "mse_risk") for run in every),
        ),
        Claim.of(
            "From 25% structural zeros on, M1 recovers the county risks better than M3 and M4.",
            (beats(run, [M1], POISSON, run.levels[0], "mse_risk") for run in among(runs, _MANY)),
        ),
        Claim.of(
            "The four models recover the district risks about equally well (taken as an MSE within 5%).",
            (alike(run, ZERO_INFLATED_MODELS, run.levels[1], "mse_risk") for run in every),
        ),
    ]


def paper_claims(runs: Runs) -> list[Claim]:
    return _fit_claims(runs) + _estimation_claims(runs)
