"""A user's study in the two functions that every study consists of."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from nestmap.errors import InputError
from nestmap.models.checks import check_fittable
from nestmap.studies.custom.areas import centroids_of, load_map
from nestmap.studies.custom.failures import CrashError, counting_failures
from nestmap.studies.custom.generators import simulate as simulate
from nestmap.studies.disease_models import fit_and_score
from nestmap.studies.methods import Method
from nestmap.studies.scenario import Replicate, Scenario, Scores
from nestmap.studies.truth import Simulated


def _by_packaged_model(
    scenario: Scenario, method: Method, simulated: Mapping[int, Simulated]
) -> Callable[[int], Scores]:
    """The replicates must be asked for in order. One that `nestmap fit` would refuse, with no case say, has failed."""
    spec, refusals = method.spec(), {}
    for number, replicate in simulated.items():
        try:
            check_fittable(spec, replicate.counts)
        except InputError as error:
            refusals[number] = " ".join(error.problems).removeprefix(f"{replicate.counts.origin.title}: ").rstrip(".")
    numbers = [number for number in simulated if number not in refusals]
    scores = fit_and_score(scenario, method.name, spec, numbers, [simulated[number] for number in numbers])

    def score(number: int) -> Scores:
        if number in refusals:
            raise CrashError(refusals[number])
        return next(scores)

    return score


def analyse(
    scenario: Scenario, base: Path, model: str, numbers: range, replicates: Sequence[Replicate], method: Method
) -> Iterator[Scores]:
    counts = load_map(base)
    simulated = {number: Simulated.from_arrays(counts, each) for number, each in zip(numbers, replicates, strict=True)}
    if method.model:
        return counting_failures(method, numbers, _by_packaged_model(scenario, method, simulated))

    centroids, seeds = centroids_of(counts.hierarchy), {n: scenario.seed_for("fit", model, n) for n in numbers}
    if method.command:
        from nestmap.studies.custom.commands import by_command

        return counting_failures(method, numbers, lambda n: by_command(method, simulated[n], centroids, n, seeds[n]))

    from nestmap.studies.custom.numpyro_models import by_numpyro
    from nestmap.studies.custom.nuts import Sampler

    sampler = Sampler(method.time_limit)
    return counting_failures(
        method, numbers, lambda n: by_numpyro(method, sampler, simulated[n], centroids, n, seeds[n])
    )
