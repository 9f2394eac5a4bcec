from nestmap.jobs import job
from nestmap.studies.data.store import SourceStore

with job(snakemake):
    SourceStore.around(snakemake.output[0], snakemake.config["data"]).obtain(snakemake.wildcards.source)
