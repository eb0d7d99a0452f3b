rule gsk_fit:
    """Fitted shift keys, from a training period."""
    input:
        study.inputs("gsk_fit"),
    output:
        study.outputs("gsk_fit"),
    log:
        study.log("gsk_fit"),
    benchmark:
        study.benchmark("gsk_fit")
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=4000,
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
        study.outputs("domain"),
    log:
        study.log("domain"),
    benchmark:
        study.benchmark("domain")
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=4000,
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
        study.outputs("published_domain"),
    log:
        study.log("published_domain"),
    benchmark:
        study.benchmark("published_domain")
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=4000,
    params:
        command=study.command("published_domain"),
        files=study.files_checksum("published_domain"),
        code=study.code,
    shell:
        "{params.command} published_domain/{wildcards.task} {wildcards.chunk} --log {log:q}"
