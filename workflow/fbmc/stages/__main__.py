"""What a rule runs: `python -m fbmc.stages STAGE RESULTS [FOLDER [CHUNK]]`."""

import argparse
import os
from importlib import import_module
from pathlib import Path

from fbmc.chunks import Chunk
from fbmc.clearing.solver import Program, SolverError
from fbmc.errors import StudyError, listing
from fbmc.plan import Plan
from fbmc.stages.job import Job
from fbmc.stages.logged import logged
from fbmc.store import Store


def run_stage(stage: str, store: Store, folder: str = "", chunk: str = "") -> None:
    module, plan = import_module(f"fbmc.stages.{stage}"), Plan.load(store.plan)
    if not folder:
        module.run(store, plan)
        return
    job = Job(store, plan, folder, Chunk.named(chunk) if chunk else None)
    Program.time_limit_s = plan.study["solver"]["time_limit_s"]
    where = f"Stage {stage}, scenario {listing(plan.users(folder))}"
    try:
        module.run(job)
    except SolverError as error:
        raise StudyError(f"{where}, step {job.times[error.step]}: {error}.") from None
    except StudyError as error:
        raise StudyError(f"{where}: {error}") from None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage")
    parser.add_argument("results", type=Path)
    parser.add_argument("folder", nargs="?", default="")
    parser.add_argument("chunk", nargs="?", default="")
    parser.add_argument("--log", type=Path, required=True)
    given = parser.parse_args()
    with logged(given.log, f"{given.folder} {given.chunk}"):
        run_stage(given.stage, Store(given.results), given.folder, given.chunk)
    # Every file is closed by now, and taking pandas and pyarrow apart would cost each job a tenth of a second.
    os._exit(0)
