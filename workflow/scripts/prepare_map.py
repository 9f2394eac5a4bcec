from nestmap.jobs import job
from nestmap.studies.custom.maps import prepare_map

with job(snakemake):
    prepare_map(snakemake.params.options, snakemake.output[0])
