rule record_run:
    input:
        FILES.own_files(),
    output:
        f"{RESULTS}/run.json",
    log:
        f"{RESULTS}/logs/record_run.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/record_run/job.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: job_threads("record_run")
    resources:
        **job_resources("record_run"),
    params:
        # A digest, since Snakemake prints both versions of a parameter that has changed.
        config=FILES.config_digest(),
        code=rule_digest("record_run"),
    script:
        "../scripts/record_run.py"


rule render_report:
    input:
        unpack(FILES.report_inputs),
    output:
        html=report(f"{RESULTS}/reports/{{report}}.html", category="Reports"),
        assets=report(
            directory(f"{RESULTS}/reports/{{report}}"),
            patterns=["figures/{figure}.png"],
            category="Figures",
            subcategory="{report}",
        ),
    log:
        f"{RESULTS}/logs/render_report/{{report}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/render_report/{{report}}.tsv"
    wildcard_constraints:
        report="|".join(map(re.escape, reports(config))),
    conda:
        ENVIRONMENT
    threads: job_threads("render_report")
    resources:
        **job_resources("render_report"),
    params:
        of_one_analysis=lambda wildcards: FILES.report(wildcards.report).of_one_analysis,
        code=page_digest("render_report"),
    script:
        "../scripts/render_report.py"


rule write_index:
    input:
        FILES.pages(),
        FILES.atlases(),
    output:
        f"{RESULTS}/reports/index.html",
    log:
        f"{RESULTS}/logs/write_index.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/write_index/job.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: job_threads("write_index")
    resources:
        **job_resources("write_index"),
    params:
        target=None,
        code=page_digest("write_index"),
    script:
        "../scripts/write_index.py"


use rule write_index as write_index_of_datasets with:
    input:
        FILES.pages("datasets"),
        FILES.atlases(),
    output:
        f"{RESULTS}/reports/datasets.html",
    log:
        f"{RESULTS}/logs/write_index_of_datasets.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/write_index/datasets.tsv"
    params:
        target="datasets",
        code=page_digest("write_index"),
