rule sensitivities:
    """Islands, zones, outages and the nodal PTDF."""
    input:
        study.inputs("sensitivities"),
    output:
        study.outputs("sensitivities", temp),
    log:
        study.log("sensitivities"),
    benchmark:
        study.benchmark("sensitivities")
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources("sensitivities"),
    params:
        command=study.command("sensitivities"),
        code=study.code,
    shell:
        "{params.command} sensitivities/{wildcards.task} --log {log:q}"
