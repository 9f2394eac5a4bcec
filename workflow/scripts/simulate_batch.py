from nestmap.jobs import job
from nestmap.studies.stages import simulate_batch

with job(snakemake):
    study, batch, given = snakemake.wildcards.study, snakemake.wildcards.batch, snakemake.params
    simulate_batch(study, given.scenario, snakemake.input.base, batch, snakemake.output[0], given.generator)
