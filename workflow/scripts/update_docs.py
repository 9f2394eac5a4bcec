from nestmap.jobs import job
from nestmap.studies.reproduction.blocks import update_docs

with job(snakemake):
    update_docs(snakemake.input[0], snakemake.params.page)
