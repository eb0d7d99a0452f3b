from pathlib import Path

from fbmc.settings import CaseSettings
from fbmc.stages import import_case
from fbmc.stages.logged import logged
from fbmc.store import Store

with logged(Path(snakemake.log[0])):
    import_case.run(
        Store(Path(snakemake.output[0]).parents[1]), CaseSettings.model_validate_json(snakemake.params.case)
    )
