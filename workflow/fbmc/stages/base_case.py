"""The operators' forecast of the grid two days ahead: a market cleared on the D-2 series."""

from fbmc import tidy
from fbmc.arrays import Floats
from fbmc.market.design import Auction, Outcome
from fbmc.stages.job import Job
from fbmc.stages.markets import market_without_domain


def solve(job: Job) -> tuple[Outcome, Floats]:
    """The outcome, and its generation − load per bus."""
    curves = job.curves("_d2")
    outcome = Auction(market_without_domain(job, job.settings.base_case.method), curves).clear()
    if curves.unserved(outcome.schedule.load_mw).max(initial=0) > 1e-3:
        job.notes.append("The base case sheds load, and the capacities that rest on it assume so.")
    return outcome, curves.injection(outcome.schedule.generation_mw, outcome.schedule.load_mw)


def run(job: Job) -> None:
    outcome, injection = solve(job)
    flow = job.grid.flows(injection, outcome.schedule.link_mw)
    job.write(
        {
            **job.schedule_tables(mw=outcome.schedule),
            "flows": job.flow_table(mw=flow),
            "net_positions": tidy.long(job.times, {"zone": job.zones.names}, mw=job.zones.sum(injection)),
            "constraints": tidy.timed(outcome.constraints.drop(columns=["row", "shadow_price"]), job.times),
        }
    )
