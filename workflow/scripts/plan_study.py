from pathlib import Path

from fbmc.settings import Study
from fbmc.stages import plan_study
from fbmc.stages.logged import logged
from fbmc.store import Store

with logged(Path(snakemake.log[0])):
    study = Study.model_validate_json(snakemake.params.study)
    plan_study.run(Store.of(study.name), study)
