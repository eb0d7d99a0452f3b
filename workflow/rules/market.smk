rule market:
    """Day-ahead clearing and settlement."""
    input:
        study.inputs("market"),
    output:
        study.outputs("market", temp),
    log:
        study.log("market"),
    benchmark:
        study.benchmark("market")
    group:
        "chunk"
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources("market"),
    params:
        command=study.command("market"),
        code=study.code,
    shell:
        "{params.command} market/{wildcards.task} {wildcards.chunk} --log {log:q}"
