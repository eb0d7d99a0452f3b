"""The operators' forecast of the grid two days ahead: a market cleared on the D-2 series."""

from fbmc import tidy
from fbmc.market.design import Clearing, Outcome
from fbmc.stages.job import Job
from fbmc.stages.market_setup import market_without_domain
from fbmc.stages.rolling import Rolling


def solve(job: Job, rolling: Rolling) -> Outcome:
    ahead = rolling.ahead
    market, curves = market_without_domain(ahead, job.settings.base_case.method), ahead.curves("d2")
    outcome = Clearing(market, curves, rolling.chain()).clear()
    if curves.unserved(outcome.schedule.load_mw)[: len(job.times)].max(initial=0) > 1e-3:
        job.notes.append("The base case sheds load, and the capacities that rest on it assume so.")
    return outcome.first(len(job.times))


def run(job: Job) -> None:
    rolling = Rolling(job)
    outcome = solve(job, rolling)
    job.write(
        {
            **job.schedule_tables(mw=outcome.schedule),
            "flows": job.flow_table(mw=job.flows(outcome.schedule)),
            "constraints": tidy.timed(outcome.constraints.drop(columns=["row", "shadow_price"]), job.times),
            **rolling.tables(),
        }
    )
