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
    resources:
        **study.resources("refinement"),
    params:
        code=study.code,
    run:
        study.run("refinement", wildcards, log)
