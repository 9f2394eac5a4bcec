rule simulate_batch:
    input:
        base=FILES.base,
        # The parameter `generator` says whether an edit to these files matters, so their dates do not.
        own=lambda wildcards: undated(FILES.plan(wildcards).generator_files),
    output:
        f"{RESULTS}/simulations/{{study}}/{{scenario}}/{{batch}}.npz",
    log:
        f"{RESULTS}/logs/simulate_batch/{{study}}/{{scenario}}/{{batch}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/simulate_batch/{{study}}/{{scenario}}/{{batch}}.tsv"
    conda:
        ENVIRONMENT
    threads: job_threads("simulate_batch")
    resources:
        **job_resources("simulate_batch"),
    params:
        scenario=lambda wildcards: FILES.plan(wildcards).definition,
        generator=lambda wildcards: FILES.plan(wildcards).generator_digest,
        code=lambda wildcards: stage_digest("simulate_batch", wildcards.study),
    script:
        "../scripts/simulate_batch.py"
