rule grid_check:
    """pandapower must find the same flows."""
    input:
        study.planned(checkpoints.plan_study, "redispatch"),
    output:
        store.grid_check,
    log:
        store.log("grid_check"),
    benchmark:
        store.benchmark("grid_check")
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources(),
    params:
        command=study.command("grid_check"),
        code=study.code,
    shell:
        "{params.command} --log {log:q}"


rule summary:
    """The scenarios side by side."""
    input:
        store.grid_check,
        study.planned(checkpoints.plan_study, *RUN_STAGES),
    output:
        [update(str(path)) for path in (store.summary, store.summary_text, store.manifest)],
    log:
        store.log("summary"),
    benchmark:
        store.benchmark("summary")
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources(),
    params:
        command=study.command("summary"),
        code=study.code,
    shell:
        "{params.command} --log {log:q}"
