"""Age-adjusted rates, and intervals for each area's ratio to the whole region (Jiang et al. 2019).

`nestmap.rates(...)` is `nestmap.adjusted_rates(...)`, so that each command has its own name in Python.
"""

import inspect
import sys
from pkgutil import resolve_name
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return resolve_name("nestmap.api:adjusted_rates")(*arguments, **options)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(resolve_name("nestmap.api:adjusted_rates"))


sys.modules[__name__].__class__ = _CallablePackage
