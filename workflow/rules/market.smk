rule market:
    """Day-ahead clearing and settlement."""
    input:
        study.inputs("market"),
    output:
        study.outputs("market", temp),
    log:
        study.log("market"),
    benchmark:
        study.benchmark("market")
    group:
        "chunk"
    resources:
        **study.resources("market"),
    params:
        files=study.files_checksum("market"),
        code=study.code,
    run:
        study.run("market", wildcards, log)
