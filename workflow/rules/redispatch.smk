rule redispatch:
    """From the schedule to a dispatch within every physical limit."""
    input:
        study.inputs("redispatch"),
    output:
        study.outputs("redispatch", temp),
    log:
        study.log("redispatch"),
    benchmark:
        study.benchmark("redispatch")
    group:
        "chunk"
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources("redispatch"),
    params:
        command=study.command("redispatch"),
        code=study.code,
    shell:
        "{params.command} redispatch/{wildcards.task} {wildcards.chunk} --log {log:q}"
