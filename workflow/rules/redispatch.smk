rule redispatch:
    """From the schedule to a dispatch within every physical limit."""
    input:
        study.inputs("redispatch"),
    output:
        study.outputs("redispatch"),
    log:
        study.log("redispatch"),
    benchmark:
        study.benchmark("redispatch")
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=4000,
    params:
        command=study.command("redispatch"),
        code=study.code,
    shell:
        "{params.command} redispatch/{wildcards.task} {wildcards.chunk} --log {log:q}"
