rule aggregate_scenario:
    input:
        batches=lambda wildcards: FILES.fitted_batches(wildcards, rules.fit_batch.output[0]),
        base=FILES.base,
    output:
        scores=f"{RESULTS}/scores/{{study}}/{{scenario}}.npz",
        table=report(f"{RESULTS}/tables/{{study}}/{{scenario}}.csv", category="Averages", subcategory="{study}"),
        differences=f"{RESULTS}/differences/{{study}}/{{scenario}}.csv",
        # Not the run's record as an input: even an ancient one hides new batches from Snakemake when it is remade.
        record=f"{RESULTS}/scores/{{study}}/{{scenario}}.json",
    log:
        f"{RESULTS}/logs/aggregate_scenario/{{study}}/{{scenario}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/aggregate_scenario/{{study}}/{{scenario}}.tsv"
    conda:
        ENVIRONMENT
    threads: job_threads("aggregate_scenario")
    resources:
        **job_resources("aggregate_scenario"),
    params:
        # Snakemake does not notice when its inputs only change their order.
        models=lambda wildcards: FILES.plan(wildcards).entry["models"],
        code=rule_digest("aggregate_scenario", "studies.stages"),
    script:
        "../scripts/aggregate_scenario.py"


rule tabulate_study:
    input:
        unpack(FILES.study_inputs),
    output:
        replicates=f"{RESULTS}/studies/{{study}}/replicates.csv",
        summary=f"{RESULTS}/studies/{{study}}/summary.csv",
    log:
        f"{RESULTS}/logs/tabulate_study/{{study}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/tabulate_study/{{study}}.tsv"
    conda:
        ENVIRONMENT
    threads: job_threads("tabulate_study")
    resources:
        **job_resources("tabulate_study"),
    params:
        scenarios=FILES.scenarios,
        code=rule_digest("tabulate_study", "studies.tidy"),
    script:
        "../scripts/tabulate_study.py"
