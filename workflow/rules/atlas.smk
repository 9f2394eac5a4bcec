rule analyse_group:
    input:
        unpack(FILES.analysed),
    output:
        update(directory(f"{RESULTS}/atlases/{{dataset}}/{{analysis}}/groups/{{group}}")),
    log:
        f"{RESULTS}/logs/analyse_group/{{dataset}}/{{analysis}}/{{group}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/analyse_group/{{dataset}}/{{analysis}}/{{group}}.tsv"
    wildcard_constraints:
        dataset=r"[^/]+",
        analysis="fit|detect|rates|scan",
        group=r"[^/]+",
    priority: 1
    conda:
        ENVIRONMENT
    threads: job_threads("analyse_dataset")
    resources:
        **job_resources("analyse_dataset"),
    params:
        options=FILES.options,
        code=rule_digest("analyse_group", "analyses.catalog", "analyses.atlas"),
    script:
        "../scripts/analyse_group.py"


rule gather_atlas:
    input:
        FILES.group_folders,
    output:
        html=f"{RESULTS}/atlases/{{dataset}}/{{analysis}}/index.html",
    log:
        f"{RESULTS}/logs/gather_atlas/{{dataset}}/{{analysis}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/gather_atlas/{{dataset}}/{{analysis}}.tsv"
    wildcard_constraints:
        dataset=r"[^/]+",
        analysis="fit|detect|rates|scan",
    conda:
        ENVIRONMENT
    threads: job_threads("render_report")
    resources:
        **job_resources("render_report"),
    params:
        options=FILES.options,
        code=page_digest("gather_atlas"),
    script:
        "../scripts/gather_atlas.py"


rule check_atlases:
    input:
        page=f"{RESULTS}/reports/{{index}}.html",
        atlases=FILES.atlases(),
    output:
        touch(f"{RESULTS}/atlases/{{index}}.checked"),
    log:
        f"{RESULTS}/logs/check_atlases/{{index}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/check_atlases/{{index}}.tsv"
    wildcard_constraints:
        index="index|datasets",
    localrule: True
    conda:
        ENVIRONMENT
    threads: job_threads("write_index")
    resources:
        **job_resources("write_index"),
    script:
        "../scripts/check_atlases.py"
