from pathlib import Path

from nestmap.jobs import job
from nestmap.studies.reproduction.build import write_reproduction

with job(snakemake):
    write_reproduction(Path(snakemake.input.run).parent, snakemake.output[0])
