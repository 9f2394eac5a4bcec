"""Numeric vectors written out in an R script."""

import re
from collections.abc import Iterable
from pathlib import Path


def read_vectors(path: Path, names: Iterable[str]) -> dict[str, list[float]]:
    """The numbers of each `name = c(...)`. Raises ValueError unless every name is given exactly one such vector."""
    script = re.sub(r"#.*", "", path.read_text(encoding="latin-1"))
    vectors = {}
    for name in names:
        found = re.findall(rf"(?<![\w.]){re.escape(name)}\s*(?:=|<-)\s*c\(([^()]*)\)", script, flags=re.ASCII)
        if len(found) != 1:
            raise ValueError(f"{len(found)} vectors are named {name}")
        vectors[name] = [float(number) for number in found[0].split(",")]
    return vectors
