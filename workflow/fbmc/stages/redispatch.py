"""Makes the market's schedule physically feasible, and counts what that costs."""

import numpy as np

from fbmc import tidy
from fbmc.arrays import sum_by
from fbmc.redispatch.remedial import redispatch
from fbmc.stages.job import Job


def run(job: Job) -> None:
    case, grid, zones, curves = job.case, job.grid, job.zones, job.curves("")
    market = job.schedule("market", "market_mw")
    done = redispatch(job.settings.redispatch, case, job.outages, curves, market)
    market_flow = grid.flows(curves.injection(market.generation_mw, market.load_mw), market.link_mw)

    move = done.final.generation_mw - market.generation_mw
    per_generator = {
        "redispatch_cost": done.cost,
        "redispatch_up_mwh": np.maximum(move, 0),
        "redispatch_down_mwh": np.maximum(-move, 0),
        "curtailed_mwh": np.maximum(-move, 0) * case["generators"]["renewable"].to_numpy(),
    }
    per_zone = {
        name: sum_by(rate, zones.of_bus[case.index("generators")], len(zones)) for name, rate in per_generator.items()
    }
    per_zone["shed_mwh"] = sum_by(market.load_mw - done.final.load_mw, zones.of_bus[curves.load_bus], len(zones))
    totals = {name: rate * case.hours[:, None] for name, rate in per_zone.items()}
    shifters = {"branch": grid.branches[done.shifters]}
    job.write(
        {
            **job.schedule_tables(market_mw=market, final_mw=done.final),
            "shifters": tidy.long(
                job.times, shifters, market_deg=grid.shift_deg[done.shifters], final_deg=done.shift_deg
            ),
            "flows": job.flow_table(market_mw=market_flow, final_mw=done.flow_mw),
            "constraints": tidy.timed(done.constraints.drop(columns=["row", "shadow_price"]), job.times),
            "costs": tidy.long(job.times, {"zone": zones.names}, None, **totals),
        }
    )
