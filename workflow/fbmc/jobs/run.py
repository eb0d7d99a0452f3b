"""Runs one job of a planned study."""

from importlib import import_module

from fbmc.chunks import Chunk
from fbmc.clearing.solver import Program, SolverError
from fbmc.errors import StudyError, listing
from fbmc.stages.job import Job
from fbmc.store import Store
from fbmc.study.plan import Plan


def run_stage(stage: str, store: Store, folder: str = "", chunk: str = "") -> None:
    module = import_module("fbmc.page.report" if stage == "report" else f"fbmc.stages.{stage}")
    plan = Plan.load(store.plan)
    if not folder:
        module.run(store, plan)
        return
    job = Job(store, plan, folder, Chunk.named(chunk) if chunk else None)
    Program.time_limit_s = plan.study["solver"]["time_limit_s"]
    where = f"Stage {stage}, scenario {listing(plan.users(folder))}"
    try:
        module.run(job)
    except SolverError as error:
        raise StudyError(f"{where}, step {job.axis[job.axis >= job.times[0]][error.step]}: {error}.") from None
    except StudyError as error:
        raise StudyError(f"{where}: {error}") from None
