"""A method that the config defines: a packaged model with priors of its own, a NumPyro model, or a command."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from nestmap.errors import InputError
from nestmap.models.options import ModelOptions, resolve_model
from nestmap.models.spec import ModelSpec

KINDS = ("model", "numpyro", "command")
"""A method has exactly one of these keys."""

TRIAL_REPLICATES = 8
"""A method that ends with an error on every one of a scenario's first so many replicates is taken to be broken."""


@dataclass(frozen=True)
class Method:
    """The keys of a method's config entry that decide its results.

    `code` is the digest of the user's files behind the method, and `log` the file that takes what it prints.
    """

    name: str
    model: str | None = None
    priors: Mapping[str, Any] = field(default_factory=dict)
    numpyro: str | None = None
    command: str | None = None
    time_limit: float | None = None
    code: str = ""
    log: str = ""

    def spec(self, options: ModelOptions | None = None) -> ModelSpec:
        """The packaged model with this method's priors."""
        assert self.model is not None
        return resolve_model(self.model, replace(options or ModelOptions(), priors=dict(self.priors)))


# The prior settings that count only under some choices of another.
_SETTINGS_OF = {
    ("effects", "gamma"): ("precision_shape", "precision_rate"),
    ("effects", "pc"): ("sd_limit", "sd_tail", "mixing_limit", "mixing_below"),
    ("effects", "uniform"): ("sd_max",),
    ("intercept", "hierarchical"): ("sd_max",),
    ("intercept", "normal"): ("intercept_sd",),
}


def model_problems(model: str, priors: Mapping[str, Any]) -> Iterator[str]:
    """A setting that the model has no use for is refused, since it would pass for a prior that makes no difference."""
    try:
        chosen = Method(model, model, priors).spec().priors
    except InputError as error:
        yield str(error)
        return
    for setting in priors:
        choices = [choice for choice, settings in _SETTINGS_OF.items() if setting in settings]
        if choices and not any(getattr(chosen, key) == value for key, value in choices):
            key, value = choices[0]
            yield (
                f"{setting} has no effect on {model}, whose prior of the {key} is {getattr(chosen, key)}. "
                f"Add {key}: {value} to the priors, or leave {setting} out."
            )
