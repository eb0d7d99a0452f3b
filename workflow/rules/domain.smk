rule gsk_fit:
    """Fitted shift keys, from a training period."""
    input:
        study.inputs("gsk_fit"),
    output:
        study.outputs("gsk_fit", temp),
    log:
        study.log("gsk_fit"),
    benchmark:
        study.benchmark("gsk_fit")
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources("gsk_fit"),
    params:
        command=study.command("gsk_fit"),
        code=study.code,
    shell:
        "{params.command} gsk_fit/{wildcards.task} --log {log:q}"


rule domain:
    """GSKs, zonal PTDFs, CNECs and RAMs."""
    input:
        study.inputs("domain"),
    output:
        study.outputs("domain", temp),
    log:
        study.log("domain"),
    benchmark:
        study.benchmark("domain")
    group:
        "chunk"
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources("domain"),
    params:
        command=study.command("domain"),
        files=study.files_checksum("domain"),
        code=study.code,
    shell:
        "{params.command} domain/{wildcards.task} {wildcards.chunk} --log {log:q}"


rule published_domain:
    """A domain from a file in JAO's layout."""
    input:
        study.inputs("published_domain"),
    output:
        study.outputs("published_domain", temp),
    log:
        study.log("published_domain"),
    benchmark:
        study.benchmark("published_domain")
    group:
        "chunk"
    conda:
        "../../envs/environment.yaml"
    resources:
        **study.resources("published_domain"),
    params:
        command=study.command("published_domain"),
        files=study.files_checksum("published_domain"),
        code=study.code,
    shell:
        "{params.command} published_domain/{wildcards.task} {wildcards.chunk} --log {log:q}"
