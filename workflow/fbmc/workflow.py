"""What the Snakefile asks about a study: each rule's inputs, outputs and command. The rules hold no logic."""

import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fbmc import checksums
from fbmc.case.formats import source_files
from fbmc.errors import StudyError
from fbmc.plan import Plan
from fbmc.stages.logged import FAULT
from fbmc.store import STAGE_TABLES, TIMELESS, Store, stage_of
from fbmc.study_file import load_study
from fbmc.tasks import tasks_of

RUN_STAGES = [stage for stage in STAGE_TABLES if stage != "presolve"]


class StudyRules:
    def __init__(self, files: Sequence[str | Path], overrides: Mapping[str, Any]) -> None:
        try:
            self.study = load_study(files, overrides)
            self.tasks = tasks_of(self.study).by_folder
            self.case_files = source_files(self.study.case)
            self.other_files = sorted({file for task in self.tasks.values() for file in task.files})
            for file in self.other_files:
                if not Path(file).is_file():
                    raise StudyError(f"{file} does not exist. Relative paths start from the working directory.")
        except StudyError as error:
            print(f"{FAULT}{error}", file=sys.stderr)
            raise SystemExit(1) from None
        self.store = Store.of(self.study.name)
        self.code = checksums.of_code()

    def command(self, stage: str) -> str:
        return shlex.join([sys.executable, "-m", "fbmc.stages", stage, str(self.store.root)])

    def case_checksum(self, _: Any) -> str:
        """Snakemake goes by dates, and would miss an input that is replaced by an older file."""
        return checksums.of_texts(*map(checksums.of_file, self.case_files))

    def files_checksum(self, stage: str = "") -> Callable[[Any], str]:
        """The same for the other files of a job, or of the whole study."""

        def of_job(wildcards: Any) -> str:
            files = self.tasks[f"{stage}/{wildcards.task}"].files if stage else self.other_files
            return checksums.of_texts(*(checksums.of_file(Path(file)) for file in files))

        return of_job

    def outputs(self, stage: str) -> list[Path]:
        return self.store.tables(f"{stage}/{{task}}", "{chunk}")

    def log(self, stage: str) -> Path:
        return self.store.log(self._job(stage))

    def benchmark(self, stage: str) -> Path:
        return self.store.benchmark(self._job(stage))

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        def of_job(wildcards: Any) -> list[str]:
            task = self.tasks[f"{stage}/{wildcards.task}"]
            before = [
                path for folder in task.needs.values() for path in self.store.tables(folder, wildcards.get("chunk", ""))
            ]
            return list(dict.fromkeys(map(str, [*self.store.case_tables(), *before, *task.files])))

        return of_job

    def planned(self, checkpoint: Any, *stages: str) -> Callable[[Any], list[str]]:
        """Every table of some stages. The chunks are known once the checkpoint has run."""

        def of_job(_: Any) -> list[str]:
            checkpoint.get()
            chunks = Plan.load(self.store.plan).chunks
            folders = [folder for folder in self.tasks if stage_of(folder) in stages]
            tables = [path for folder in folders for chunk in chunks for path in self.store.tables(folder, chunk)]
            return list(dict.fromkeys(map(str, [self.store.plan, *tables])))

        return of_job

    def _job(self, stage: str) -> str:
        return f"{stage}/{{task}}" if stage in TIMELESS else f"{stage}/{{task}}/{{chunk}}"
