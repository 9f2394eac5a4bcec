"""The ways in which a user's method can fail. A replicate without a result is counted, and never dropped."""

import logging
from collections.abc import Callable, Iterator

from nestmap.errors import InputError
from nestmap.studies.methods import TRIAL_REPLICATES, Method
from nestmap.studies.scenario import Scores

logger = logging.getLogger(__name__)


class NoResultError(Exception):
    """A method gave no result for one replicate. The message says why, as a clause about the method."""


class CrashError(NoResultError):
    """A method ended with an error on one replicate."""


class OutOfTimeError(NoResultError):
    def __init__(self, limit: float) -> None:
        super().__init__(f"it did not finish within its time limit of {limit:g} s")


def broken_contract(method: Method, problem: str) -> InputError:
    """The error for a mistake that no other replicate would be spared, such as a wrong shape. It ends the job."""
    return InputError(f"Method {method.name}: {problem} Its log is {method.log}.")


def counting_failures(method: Method, numbers: range, score: Callable[[int], Scores]) -> Iterator[Scores]:
    """Yield the `score` of each replicate, by its number, with whether the method `failed` or `timed_out` on it.

    A method that crashes on all the trial replicates ends the job. Nothing is stored then, so the job is run again
    once the cause, such as a missing R package, has been mended.
    """
    crashes: list[CrashError] = []
    for number in numbers:
        failure: NoResultError | None = None
        try:
            scores = score(number)
        except NoResultError as error:
            scores, failure = {}, error
            crashes += [error] if isinstance(error, CrashError) else []
            message = "Warning: the method %s has no result for replicate %d, which is counted: %s. Its log is %s."
            logger.warning(message, method.name, number, error, method.log)
        if numbers.start == 0 and len(crashes) == number + 1 == min(len(numbers), TRIAL_REPLICATES):
            tried = f"all of the first {len(crashes)} replicates" if number else "the only replicate"
            raise broken_contract(method, f"it failed on {tried}: {crashes[0]}. Mend that and run again.")
        outcome = {"failed": failure is not None, "timed_out": isinstance(failure, OutOfTimeError)}
        yield scores | {(method.name, "all", name): float(value) for name, value in outcome.items()}
