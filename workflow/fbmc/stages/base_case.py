"""The operators' forecast of the grid two days ahead: a market cleared on the D-2 series."""

from fbmc import tidy
from fbmc.market.design import Clearing, Outcome
from fbmc.stages.job import Job
from fbmc.stages.markets import market_without_domain


def solve(job: Job) -> Outcome:
    curves = job.curves("d2")
    outcome = Clearing(market_without_domain(job, job.settings.base_case.method), curves).clear()
    if curves.unserved(outcome.schedule.load_mw).max(initial=0) > 1e-3:
        job.notes.append("The base case sheds load, and the capacities that rest on it assume so.")
    return outcome


def run(job: Job) -> None:
    outcome = solve(job)
    job.write(
        {
            **job.schedule_tables(mw=outcome.schedule),
            "flows": job.flow_table(mw=job.flows(outcome.schedule)),
            "constraints": tidy.timed(outcome.constraints.drop(columns=["row", "shadow_price"]), job.times),
        }
    )
