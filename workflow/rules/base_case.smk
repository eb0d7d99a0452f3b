rule base_case:
    """The OPF on the D-2 forecast."""
    input:
        study.inputs("base_case"),
    output:
        study.outputs("base_case", temp),
    log:
        study.log("base_case"),
    benchmark:
        study.benchmark("base_case")
    group:
        "chunk"
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources("base_case"),
    params:
        command=study.command("base_case"),
        code=study.code,
    shell:
        "{params.command} base_case/{wildcards.task} {wildcards.chunk} --log {log:q}"
