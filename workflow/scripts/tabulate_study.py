from nestmap.jobs import job
from nestmap.studies.tidy import tabulate_study

with job(snakemake):
    tabulate_study(snakemake.input.scores, snakemake.input.bases, **snakemake.output)
