from nestmap.jobs import job
from nestmap.pipeline.atlas_jobs import check_atlases

with job(snakemake):
    check_atlases(snakemake.input.atlases)
