"""Meets the outturn within every physical limit, and counts what that costs. Tables have the mean of the draws."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fbmc import tidy
from fbmc.arrays import Floats, sum_by
from fbmc.capacity.gsk import BaseCase, normalised
from fbmc.case.model import Schedule
from fbmc.clearing.curves import Curves
from fbmc.clearing.solver import SolverError
from fbmc.redispatch.balancing import balancing
from fbmc.redispatch.countertrade import ShiftKeys
from fbmc.redispatch.operators import operators_of
from fbmc.redispatch.outturn import after_outturn
from fbmc.redispatch.remedial import Redispatched, movable_shifters, redispatch
from fbmc.stages.domain import gsk_of
from fbmc.stages.job import Job

_VALUES_PER_BATCH = 2_000_000
Rates = dict[str, Floats]


def run(job: Job) -> None:
    case, grid, steps, outturn = job.case, job.grid, len(job.times), job.settings.redispatch.outturn
    market, draws = job.schedule("market", "market_mw"), outturn.draws if outturn else 1
    gsk = _shift_keys(job, market) if job.settings.redispatch.method == "countertrade" else None
    mean: Rates = {}
    totals, relaxed = [], []
    size = max(_VALUES_PER_BATCH // (steps * job.plan.size.elements), 1)
    for batch in (range(draws)[first : first + size] for first in range(0, draws, size)):
        try:
            done, rates = _meet(job, market, gsk, batch)
        except SolverError as error:
            which = f"in draw {batch[error.step // steps] + 1}, " if draws > 1 else ""
            raise SolverError(f"{which}{error}", error.step % steps) from None
        states = {
            **vars(done.final),
            "flow_mw": done.flow_mw,
            "shift_deg": done.shift_deg,
            "move_mw": done.zone_move_mw,
        }
        for name, values in (states | rates).items():
            mean[name] = mean.get(name, 0) + values.reshape(len(batch), steps, values.shape[1]).sum(axis=0) / draws
        sums = {name: rate.sum(axis=1).reshape(len(batch), steps) @ case.hours for name, rate in rates.items()}
        totals.append(pd.DataFrame({"draw": np.add(batch, 1), **sums}))
        draw, step = np.divmod(done.constraints["step"], steps)
        relaxed.append(
            done.constraints.drop(columns=["row", "shadow_price"]).assign(step=step, draw=draw + batch[0] + 1)
        )

    final, shifters = Schedule(*(mean[name] for name in vars(market))), movable_shifters(case, grid)
    operators, hours = operators_of(case), case.hours[:, None]
    tables = {
        **job.schedule_tables(market_mw=market, final_mw=final),
        "shifters": tidy.long(
            job.times,
            {"branch": grid.branches[shifters]},
            market_deg=grid.shift_deg[shifters],
            final_deg=mean["shift_deg"],
        ),
        "flows": job.flow_table(market_mw=job.flows(market), final_mw=mean["flow_mw"]),
        "constraints": tidy.timed(pd.concat([part for part in relaxed if len(part)] or relaxed[:1]), job.times),
    }
    for table, key, areas in (("costs", "zone", job.zones), ("operators", "operator", operators)):
        amounts = {name: areas.sum(mean[name]) * hours for name in rates}
        tables[table] = tidy.long(job.times, {key: areas.names}, None, **amounts)
    if gsk:
        tables["countertrade"] = tidy.long(job.times, {"zone": job.zones.names}, mw=mean["move_mw"])
    if outturn and outturn.sampled:
        tables["draws"] = pd.concat(totals)
    job.write(tables)


def _meet(job: Job, market: Schedule, gsk: ShiftKeys | None, draws: range) -> tuple[Redispatched, Rates]:
    """All steps of some draws, and their amounts per hour and bus."""
    case, settings, renewable = job.case, job.settings.redispatch, job.case["generators"]["renewable"].to_numpy()
    market = start = market.repeated(len(draws))
    forecast = actual = Curves(case, job.forecast("day_ahead").repeated(len(draws)), job.settings.market.voll)
    scheduled_mw = forecast.injection(market.generation_mw, market.load_mw)
    kept_mw = operators_of(case).sum(scheduled_mw) if settings.cooperation == "none" else None
    if settings.outturn:
        actual = job.curves("outturn", draws)
        start = after_outturn(market, forecast, actual, renewable)
    if gsk and len(gsk.keys) > 1:
        gsk = replace(gsk, keys=np.tile(gsk.keys, (len(draws), 1)))
    done = redispatch(settings, case, job.outages, actual, start, kept_mw, gsk)

    move = done.final.generation_mw - start.generation_mw
    per_generator = {
        "redispatch_cost": done.cost,
        "redispatch_up_mwh": np.maximum(move, 0),
        "redispatch_down_mwh": np.maximum(-move, 0),
        "curtailed_mwh": np.maximum(-move, 0) * renewable,
        "balancing_cost": np.zeros(move.shape),
    }
    per_load: Rates = {
        "shed_mwh": start.load_mw - done.final.load_mw,
        "balancing_shed_mwh": np.zeros(start.load_mw.shape),
    }
    if settings.outturn:
        unordered = actual.supply.cost(start.generation_mw) - forecast.supply.cost(market.generation_mw)
        cost, per_load["balancing_shed_mwh"] = balancing(case, job.grid, actual, start, settings.markup, kept_mw)
        per_generator |= {"redispatch_cost": unordered + done.cost, "balancing_cost": unordered + cost}
    per_generator["congestion_cost"] = per_generator["redispatch_cost"] - per_generator["balancing_cost"]
    rates = {name: sum_by(rate, actual.supply.generator_bus, actual.buses) for name, rate in per_generator.items()}
    rates |= {name: sum_by(rate, actual.load_bus, actual.buses) for name, rate in per_load.items()}
    rates["imbalance_mwh"] = actual.injection(start.generation_mw, start.load_mw) - scheduled_mw
    if gsk:
        raised = np.maximum(done.zone_move_mw, 0)[:, gsk.zone] * gsk.keys
        rates |= {"countertrade_mwh": sum_by(raised, gsk.buses, actual.buses), "off_key_mwh": done.off_key_mw}
    return done, rates


def _shift_keys(job: Job, market: Schedule) -> ShiftKeys:
    """The scenario's GSK on the market's schedule, among the buses that have generators."""
    keys = gsk_of(job, BaseCase(job.case, job.forecast("day_ahead"), market))[0].keys
    buses, zones = np.unique(job.case.index("generators")), job.zones
    if (np.abs(np.delete(keys, buses, axis=1)) > 1e-9).any():
        job.notes.append("Countertrade moves only generators, so the keys of buses that have none go to the others.")
    used, zone = np.unique(zones.of_bus[buses], return_inverse=True)
    gsk = normalised(keys[:, buses], zone, len(used))
    if (gsk.fell_back & (np.bincount(zone) > 1)).any():
        job.notes.append("Where the keys of a zone's generators sum to zero, countertrade moves their buses equally.")
    return ShiftKeys(zones.names, buses, zones.of_bus[buses], gsk.keys)
