from nestmap.jobs import job
from nestmap.studies.methods import Method
from nestmap.studies.stages import fit_batch

with job(snakemake):
    study, model = snakemake.wildcards.study, snakemake.wildcards.model
    method = Method(**snakemake.params.method, log=snakemake.log[0]) if snakemake.params.method else None
    fit_batch(study, snakemake.input.base, snakemake.input.simulated, model, snakemake.output[0], method)
