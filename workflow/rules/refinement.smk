rule refinement:
    """RAMs that agree with the market that they lead to."""
    input:
        study.inputs("refinement"),
    output:
        study.outputs("refinement", temp),
    log:
        study.log("refinement"),
    benchmark:
        study.benchmark("refinement")
    group:
        "chunk"
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources("refinement"),
    params:
        command=study.command("refinement"),
        code=study.code,
    shell:
        "{params.command} refinement/{wildcards.task} {wildcards.chunk} --log {log:q}"
