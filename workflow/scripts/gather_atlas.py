from nestmap.jobs import job
from nestmap.pipeline.atlas_jobs import gather_atlas

with job(snakemake):
    gather_atlas(snakemake.output.html, snakemake.wildcards.analysis, snakemake.params.options, snakemake.input)
