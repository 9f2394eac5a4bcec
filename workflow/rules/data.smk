include: "data_inputs.smk"


rule download:
    """Obtain every source. The folder `sources` in the results can then be another machine's NESTMAP_MIRROR."""
    input:
        lambda wildcards: source_receipts(),
    localrule: True


rule download_source:
    output:
        STORE.receipt("{source}"),
    log:
        f"{RESULTS}/logs/download_source/{{source}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/download_source/{{source}}.tsv"
    wildcard_constraints:
        source="|".join(sources()),
    # Compute nodes often have no network.
    localrule: True
    conda:
        ENVIRONMENT
    threads: job_threads("download_source")
    resources:
        **job_resources("download_source"),
    params:
        sha256=lambda wildcards: sources()[wildcards.source].sha256,
    script:
        "../scripts/download_source.py"


rule prepare_dataset:
    input:
        lambda wildcards: source_receipts(wildcards.dataset),
    output:
        f"{RESULTS}/data/{{dataset}}.npz",
    log:
        f"{RESULTS}/logs/prepare_dataset/{{dataset}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/prepare_dataset/{{dataset}}.tsv"
    wildcard_constraints:
        dataset="|".join(DATASETS),
    conda:
        ENVIRONMENT
    threads: job_threads("prepare_dataset")
    resources:
        **job_resources("prepare_dataset"),
    params:
        seed=config["seed"],
        code=lambda wildcards: dataset_digest(wildcards.dataset),
    script:
        "../scripts/prepare_dataset.py"


rule prepare_map:
    input:
        FILES.map_files,
    output:
        f"{RESULTS}/data/own/{{dataset}}.npz",
    log:
        f"{RESULTS}/logs/prepare_map/{{dataset}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/jobs/prepare_map/{{dataset}}.tsv"
    wildcard_constraints:
        dataset=r"[^/]+",
    conda:
        ENVIRONMENT
    threads: job_threads("prepare_dataset")
    resources:
        **job_resources("prepare_dataset"),
    params:
        options=FILES.map_options,
        code=rule_digest("prepare_map", "studies.custom.maps"),
    script:
        "../scripts/prepare_map.py"
