from nestmap.jobs import job

with job(snakemake):
    from nestmap.pipeline.atlas_jobs import analyse_group

    analyse_group(snakemake.output[0], snakemake.wildcards.analysis, snakemake.params.options)
