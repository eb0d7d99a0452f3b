from pathlib import Path

from snakemake.utils import min_version

from fbmc.workflow import RUN_STAGES, StudyRules

min_version("9.10")

# No `configfile:` directive: Snakemake would merge the default study into the user's.
study = StudyRules(
    workflow.overwrite_configfiles or [Path(workflow.basedir, "config", "config.yaml")],
    workflow.config_settings.config,
)
store = study.store


wildcard_constraints:
    task=r"[^/]+",
    chunk=r"[0-9T_-]+",


include: "workflow/rules/case.smk"
include: "workflow/rules/sensitivities.smk"
include: "workflow/rules/zones.smk"
include: "workflow/rules/base_case.smk"
include: "workflow/rules/domain.smk"
include: "workflow/rules/refinement.smk"
include: "workflow/rules/market.smk"
include: "workflow/rules/redispatch.smk"
include: "workflow/rules/rights.smk"
include: "workflow/rules/presolve.smk"
include: "workflow/rules/summary.smk"


rule all:
    default_target: True
    input:
        store.report,
        store.summary,
        store.done("summary"),
        # Named here too, so that a table that was deleted is made again.
        store.case_tables(),
        store.done("import_case"),
        study.planned(checkpoints.plan_study, *RUN_STAGES),


onsuccess:
    if store.summary_text.exists():
        print("", store.summary_text.read_text(encoding="utf-8"), sep="\n")


onerror:
    print("", *dict.fromkeys(study.faults), sep="\n")
