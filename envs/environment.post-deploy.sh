#!/usr/bin/env bash
# Snakemake runs this once in a new conda environment, which then serves every checkout and release with these pins.
# So the environment holds no path: each job loads the nestmap that read its workflow, which NESTMAP_PACKAGE names.
set -euo pipefail
packages=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
cat >"$packages/nestmap.py" <<'PYTHON'
import os
import sys
from importlib.util import module_from_spec, spec_from_file_location

spec = spec_from_file_location("nestmap", os.path.join(os.environ["NESTMAP_PACKAGE"], "__init__.py"))
sys.modules["nestmap"] = module_from_spec(spec)
spec.loader.exec_module(sys.modules["nestmap"])
PYTHON
