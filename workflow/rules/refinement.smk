rule refinement:
    """RAMs that agree with the market that they lead to."""
    input:
        study.inputs("refinement"),
    output:
        study.outputs("refinement"),
    log:
        study.log("refinement"),
    benchmark:
        study.benchmark("refinement")
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=4000,
    params:
        command=study.command("refinement"),
        code=study.code,
    shell:
        "{params.command} refinement/{wildcards.task} {wildcards.chunk} --log {log:q}"
