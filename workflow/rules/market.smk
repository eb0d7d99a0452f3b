rule market:
    """Day-ahead clearing and settlement."""
    input:
        study.inputs("market"),
    output:
        study.outputs("market"),
    log:
        study.log("market"),
    benchmark:
        study.benchmark("market")
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=4000,
    params:
        command=study.command("market"),
        code=study.code,
    shell:
        "{params.command} market/{wildcards.task} {wildcards.chunk} --log {log:q}"
