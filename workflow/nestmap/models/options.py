"""Changes that users make to a named model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from nestmap.errors import InputError, suggestion
from nestmap.models.catalog import named_model
from nestmap.models.spec import INTERACTIONS, ModelSpec, Priors
from nestmap.options.settings import ModelOptions

_SHARING = {"u": ("u",), "v": ("v",), "both": ("u", "v")}

MODIFIERS: dict[str, dict[str, Any]] = {
    "area": {"zero_probability": "area"},
    "common": {"zero_probability": "common"},
    "logit": {"zero_probability": "logit"},
    "zi": {"zero_inflated": (0,)},
    "outliers": {"outliers": True},
    "by-level": {"slopes": "by-level"},
    "nb": {"likelihood": "negative-binomial"},
    "binomial": {"likelihood": "binomial"},
    **{f"type-{name}": {"interaction": name} for name in (*INTERACTIONS, "none")},
    "ancestors": {"inherit_from": "ancestors"},
    **{f"share-{name}": {"inherited": kinds} for name, kinds in _SHARING.items()},
}
"""What may follow a model's name after a `+`, so that variants of one model can be fitted side by side."""


def _changed_priors(priors: Priors, changes: Mapping[str, Any]) -> Priors:
    kinds = {name: type(default) for name, default in vars(Priors()).items()}
    converted = {}
    for name, value in changes.items():
        if name not in kinds:
            raise InputError(f"There is no prior setting {name!r}. {suggestion(name, kinds)}")
        try:
            converted[name] = kinds[name](value)
        except (TypeError, ValueError):
            raise InputError(f"The prior setting {name} is {value!r}. Give a number.") from None
    return replace(priors, **converted)


def _harmonics(season: str | int) -> int | None:
    if season in ("auto", "none"):
        return None if season == "auto" else 0
    if not str(season).isdecimal():
        raise InputError(f"season is {season!r}. Give auto, none, or a number of harmonics such as 2.")
    return int(season)


def resolve_model(name: str, options: ModelOptions | None = None, levels: Sequence[str] = ()) -> ModelSpec:
    """The record for a name with any modifiers, which win over `options`. `levels` are the hierarchy's names.

    >>> resolve_model("zip-shared+logit+share-u").inherited
    ('u',)
    """
    options = options or ModelOptions()
    base, *modifiers = name.split("+")
    spec = named_model(base)
    changes: dict[str, Any] = {"likelihood": options.likelihood, "zero_probability": options.zero_probability}
    changes |= {"interaction": options.interaction, "slopes": options.slopes}
    if options.share not in (None, *_SHARING):
        raise InputError(f"share cannot be {options.share!r}. {suggestion(options.share, _SHARING)}")
    if spec.fitted == "all" and spec.inherited:
        changes |= {"inherited": _SHARING.get(options.share or ""), "inherit_from": options.inherit_from}
    for level in options.zero_inflated:
        if level not in levels:
            raise InputError(f"There is no level {level!r} to inflate with zeros. {suggestion(level, levels)}")
    changes["zero_inflated"] = tuple(sorted({levels.index(level) for level in options.zero_inflated}))
    for modifier in modifiers:
        if modifier not in MODIFIERS:
            raise InputError(f"The model {name} has an unknown modifier. {suggestion(modifier, MODIFIERS)}")
        further = (*changes.get("further_terms", spec.further_terms), *MODIFIERS[modifier].get("further_terms", ()))
        changes |= MODIFIERS[modifier] | {"further_terms": tuple(dict.fromkeys(further))}
    changes = {key: value for key, value in changes.items() if value}
    spec = replace(spec, season=_harmonics(options.season))
    return replace(spec, name=name, priors=_changed_priors(spec.priors, options.priors), **changes)
