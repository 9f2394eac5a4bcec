rule fit_batch:
    input:
        base=FILES.base,
        simulated=f"{RESULTS}/simulations/{{study}}/{{scenario}}/{{batch}}.npz",
        # The parameter `method` says whether an edit to these files matters, so their dates do not.
        own=lambda wildcards: undated(FILES.plan(wildcards).method_files(wildcards.model)),
    output:
        f"{RESULTS}/fits/{{study}}/{{scenario}}/{{model}}/{{batch}}.npz",
    log:
        f"{RESULTS}/logs/fit_batch/{{study}}/{{scenario}}/{{model}}/{{batch}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/fit_batch/{{study}}/{{scenario}}/{{model}}/{{batch}}.tsv"
    conda:
        ENVIRONMENT
    threads: job_threads("fit_batch")
    resources:
        **job_resources("fit_batch", FILES.cost),
    params:
        fits=FILES.fits,
        method=lambda wildcards: FILES.plan(wildcards).method(wildcards.model),
        code=lambda wildcards: stage_digest("fit_batch", wildcards.study),
    script:
        "../scripts/fit_batch.py"


rule analyse_dataset:
    input:
        unpack(FILES.analysed),
    output:
        # Without `update`, Snakemake would delete the folder before a rerun, with any files of the user's in it.
        update(directory(f"{RESULTS}/analyses/{{dataset}}/{{analysis}}")),
    log:
        f"{RESULTS}/logs/analyse_dataset/{{dataset}}/{{analysis}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/analyse_dataset/{{dataset}}/{{analysis}}.tsv"
    wildcard_constraints:
        dataset=r"[^/]+",
        analysis="fit|detect|rates|scan",
    # These are the longest jobs, so they start first.
    priority: 1
    conda:
        ENVIRONMENT
    threads: job_threads("analyse_dataset")
    resources:
        **job_resources("analyse_dataset"),
    params:
        options=FILES.options,
        code=rule_digest("analyse_dataset", "analyses.catalog"),
    script:
        "../scripts/analyse_dataset.py"
