"""The conclusions of Aregay et al. (2017) from simulation, each tested in the scenarios it was drawn from."""

from nestmap.studies.reporting.claims import Claim, Judgement, alike, beats, unbiased
from nestmap.studies.reporting.findings import UNTESTABLE
from nestmap.studies.reporting.names import MULTISCALE_MODELS
from nestmap.studies.reporting.runs import Runs, among

_ONE, _TWO, _THREE, _FOUR = MULTISCALE_MODELS
_SHARED, _UNSHARED = (_ONE, _TWO), (_THREE, _FOUR)
_GAMMA = ("grid-gamma", "georgia-gamma")
_REDRAWN = ("georgia-convolution", "georgia-rare")
_GRID = ("grid-convolution", "grid-fixed-uv")
_CONVOLUTION = (*_REDRAWN, "georgia-fixed-u", "georgia-fixed-uv", *_GRID)


def _fit_claims(runs: Runs) -> list[Claim]:
    every = among(runs, (*_GAMMA, *_CONVOLUTION))
    return [
        Claim.of(
            "Sharing an effect (Models 1 and 2) gives a lower DIC and WAIC than Model 3 one level above the finest.",
            (
                beats(run, _SHARED, [_THREE], run.levels[1], criterion)
                for run in every + among(runs, ["georgia-fitted"])
                for criterion in ("dic", "waic")
            ),
        ),
        Claim.of(
            "One level above the finest, Models 1 and 2 predict better than Models 3 and 4.",
            (beats(run, _SHARED, _UNSHARED, run.levels[1], error) for run in every for error in ("mspe", "mape")),
        ),
        Claim.of(
            "At the finest level, all four models predict about equally well (taken as a MAPE within 5%).",
            (alike(run, MULTISCALE_MODELS, run.levels[0], "mape") for run in every),
        ),
        Claim.of(
            "On the grid, Models 1 and 2 have the lowest DIC at the finest level too.",
            (beats(run, _SHARED, _UNSHARED, run.levels[0], "dic") for run in among(runs, ("grid-gamma", *_GRID))),
        ),
        Claim.of(
            "With convolution risks redrawn on Georgia, Model 4 has the lowest county DIC.",
            (beats(run, [_FOUR], [*_SHARED, _THREE], run.levels[0], "dic") for run in among(runs, _REDRAWN)),
        ),
        Claim.of(
            "With a fixed convolution surface on Georgia, the county DIC favours Models 1 and 2.",
            (beats(run, _SHARED, _UNSHARED, run.levels[0], "dic") for run in among(runs, ["georgia-fixed-uv"])),
        ),
        Claim.of(
            "Model 1 fits as well as Model 2, which has a spatial effect more (taken as a DIC within 2).",
            (alike(run, _SHARED, level, "dic") for run in every for level in run.levels),
        ),
        Claim.of(
            "Model 4 is slightly better than Model 3 (taken as a lower WAIC one level above the finest).",
            (beats(run, [_FOUR], [_THREE], run.levels[1], "waic") for run in every),
        ),
        Claim.of(
            "Model 1 is the quickest to fit.",
            [Judgement("Run times", UNTESTABLE, "ours depend on our sampler, and say nothing of the paper's")]
            if every
            else [],
        ),
    ]


def _estimation_claims(runs: Runs) -> list[Claim]:
    errors = ("mse_risk", "bias_risk")
    return [
        Claim.of(
            "With gamma risks, Models 1 and 2 estimate the finest risks with less bias and MSE than Models 3 and 4.",
            (beats(run, _SHARED, _UNSHARED, run.levels[0], error) for run in among(runs, _GAMMA) for error in errors),
        ),
        Claim.of(
            "With convolution risks on the grid, Models 1 and 2 beat Model 3 on the finest risks' bias and MSE.",
            (beats(run, _SHARED, [_THREE], run.levels[0], error) for run in among(runs, _GRID) for error in errors),
        ),
        Claim.of(
            "Models 1 and 2 estimate the finest risks without bias.",
            (unbiased(run, model, run.levels[0]) for run in among(runs, (*_GAMMA, *_CONVOLUTION)) for model in _SHARED),
        ),
        Claim.of(
            "Models 3 and 4 mostly estimate the standard deviations of u and v better than Model 2.",
            (
                beats(run, _UNSHARED, [_TWO], run.levels[0], error)
                for run in among(runs, _CONVOLUTION)
                for error in ("mse_sd_u", "mse_sd_v")
            ),
        ),
        Claim.of(
            "The models recover the effects u and v about equally well (taken as an MSE within 5%).",
            (
                alike(run, models, run.levels[0], error)
                for run in among(runs, (*_GRID, "georgia-fixed-uv"))
                for error, models in (("mse_u", MULTISCALE_MODELS[1:]), ("mse_v", MULTISCALE_MODELS))
            ),
        ),
    ]


def paper_claims(runs: Runs) -> list[Claim]:
    return _fit_claims(runs) + _estimation_claims(runs)
