rule presolve_domain:
    """The rows that shape a domain, and its extremes."""
    input:
        study.inputs("presolve"),
    output:
        study.outputs("presolve", temp),
    log:
        study.log("presolve"),
    benchmark:
        study.benchmark("presolve")
    group:
        "chunk"
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources("presolve"),
    params:
        command=study.command("presolve"),
        code=study.code,
    shell:
        "{params.command} presolve/{wildcards.task} {wildcards.chunk} --log {log:q}"


rule presolve:
    """The study, and the presolve of each of its domains."""
    input:
        store.summary,
        study.planned(checkpoints.plan_study, "presolve"),
