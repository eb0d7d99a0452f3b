from fbmc.workflow import StudyRules

study = StudyRules.of_module(config)


include: "stages.smk"
