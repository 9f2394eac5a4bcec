rule reproduction:
    """The four studies against their papers: the tables and figures of docs/reproduction.md."""
    input:
        run=f"{RESULTS}/run.json",
        reports=[page for study in STUDIES for page in FILES.pages(study)],
    output:
        directory(f"{RESULTS}/reproduction"),
    log:
        f"{RESULTS}/logs/reproduction.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/reproduction/job.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **job_resources("reproduction"),
    params:
        code=page_digest("write_reproduction"),
    script:
        "../scripts/write_reproduction.py"


# The page is no output: Snakemake would delete it, prose and all, before the job.
rule update_docs:
    """Put this run's tables and figures into docs/reproduction.md."""
    input:
        rules.reproduction.output[0],
    log:
        f"{RESULTS}/logs/update_docs.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **job_resources("update_docs"),
    params:
        page="docs/reproduction.md",
    script:
        "../scripts/update_docs.py"
