rule import_case:
    """The user's grid and series as checked case tables."""
    input:
        study.declared(study.case_files),
    output:
        # Snakemake keeps files that are marked so if the job fails: bad input leaves earlier results whole.
        [update(str(path)) for path in (*store.case_tables(), store.import_report)],
        touch(store.done("import_case")),
    log:
        store.log("import_case"),
    benchmark:
        store.benchmark("import_case")
    resources:
        **study.resources(),
    params:
        case=lambda _: study.study.case.model_dump_json(),
        files=study.case_checksum,
        code=study.code,
    run:
        study.run("import_case", wildcards, log)


checkpoint plan_study:
    """The settings checked against the case, and the period in chunks."""
    input:
        store.case_tables(),
        store.done("import_case"),
        study.declared(study.other_files),
    output:
        store.plan,
    log:
        store.log("plan_study"),
    benchmark:
        store.benchmark("plan_study")
    resources:
        **study.resources(),
    params:
        study=lambda _: study.study.model_dump_json(),
        files=study.files_checksum(),
        code=study.code,
    run:
        study.run("plan_study", wildcards, log)
