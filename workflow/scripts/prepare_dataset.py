from nestmap.jobs import job
from nestmap.studies.data.store import SourceStore

with job(snakemake):
    store = SourceStore.around(snakemake.output[0], snakemake.config["data"])
    store.prepare(snakemake.wildcards.dataset, snakemake.params.seed)
