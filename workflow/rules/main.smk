from pathlib import Path

from fbmc.workflow import StudyRules

# No `configfile:` directive: Snakemake would merge the default study into the user's.
study = StudyRules(
    workflow.overwrite_configfiles or [Path(workflow.basedir, "config", "config.yaml")],
    workflow.config_settings.config,
)


include: "stages.smk"


onsuccess:
    if store.summary_text.exists():
        print("", store.summary_text.read_text(encoding="utf-8"), sep="\n")


onerror:
    print("", *dict.fromkeys(study.faults), sep="\n")
