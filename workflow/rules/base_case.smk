rule base_case:
    """The OPF on the D-2 forecast."""
    input:
        study.inputs("base_case"),
    output:
        study.outputs("base_case"),
    log:
        study.log("base_case"),
    benchmark:
        study.benchmark("base_case")
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=4000,
    params:
        command=study.command("base_case"),
        code=study.code,
    shell:
        "{params.command} base_case/{wildcards.task} {wildcards.chunk} --log {log:q}"
