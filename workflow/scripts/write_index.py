from nestmap.jobs import job
from nestmap.pipeline.index import write_index

with job(snakemake):
    write_index(snakemake.output[0], snakemake.config, snakemake.params.target)
