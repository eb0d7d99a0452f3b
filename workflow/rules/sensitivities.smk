rule sensitivities:
    """Islands, zones, outages and the nodal PTDF."""
    input:
        study.inputs("sensitivities"),
    output:
        study.outputs("sensitivities"),
    log:
        study.log("sensitivities"),
    benchmark:
        study.benchmark("sensitivities")
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=4000,
    params:
        command=study.command("sensitivities"),
        code=study.code,
    shell:
        "{params.command} sensitivities/{wildcards.task} --log {log:q}"
