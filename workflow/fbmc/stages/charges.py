"""The cost that each line's revenue leaves uncovered over the whole period, and the buses that pay it."""

import numpy as np
import pandas as pd

from fbmc.arrays import Floats, sum_by
from fbmc.case.scenario_files import read_file
from fbmc.chunks import Chunk
from fbmc.grid.power_flow import Grid
from fbmc.market.charges import HOURS_PER_YEAR, complementary_charge, traced_to_loads
from fbmc.settings.study import CaseSettings
from fbmc.stages.job import Job


def run(job: Job) -> None:
    grid, settings, chunks = job.grid, job.settings.charges, list(map(Chunk.named, job.plan.chunks))
    annual = read_costs(str(settings.annual_costs), grid, job.case_settings, job.notes)
    earned = [job.during(chunk).read("market", "line_revenue", ["revenue", "carried_mwh"]) for chunk in chunks]
    revenue, carried = np.sum(earned, axis=0).T
    cost = annual * job.case.hours.sum() / HOURS_PER_YEAR
    charge = complementary_charge(cost, revenue) * (annual > 0)
    rate = np.divide(charge, carried, out=np.zeros(len(charge)), where=carried > 1e-3)
    paid, energy = np.zeros((2, 2, len(grid.buses)))
    for part in map(job.during, chunks):
        schedule = part.schedule("market", "market_mw")
        line_mw = np.hstack([part.flows(schedule), schedule.link_mw])
        injection = np.hstack([schedule.generation_mw, -schedule.load_mw])
        bus = np.concatenate([job.case.index("generators"), job.case.index("loads")])
        for side, sign in enumerate((-1, 1)):
            mw = sum_by(np.maximum(-sign * injection, 0), bus, len(grid.buses))
            paid[side] += part.case.hours @ traced_to_loads(grid.line_from, grid.line_to, sign * line_mw, rate, mw)
            energy[side] += part.case.hours @ mw
    untraced = charge.sum() - paid.sum(axis=1, keepdims=True)
    if untraced.max() > 1e-6 * charge.sum():
        job.notes.append("The charges of lines that serve nobody in this period are shared by energy.")
    paid += untraced * energy / np.maximum(energy.sum(axis=1, keepdims=True), 1e-9)
    lines = job.line_keys().assign(annual_cost=annual, period_cost=cost, revenue=revenue, complementary_charge=charge)
    buses = {
        "bus": grid.buses,
        "zone": job.zones.names[job.zones.of_bus],
        "generator_charge": settings.generator_share * paid[0],
        "load_charge": (1 - settings.generator_share) * paid[1],
    }
    job.write({"lines": lines[annual > 0], "buses": pd.DataFrame(buses)})


def read_costs(path: str, grid: Grid, reading: CaseSettings, notes: list[str]) -> Floats:
    file = read_file("charges.annual_costs", path, reading, notes)
    file.require("line", set(grid.lines), "a branch or link")
    both = file.rows["line"].isin(set(grid.branches) & set(grid.links))
    file.refuse(both, "line", "is the name of a branch and of a link. Rename one in the case.")
    return pd.Series(grid.lines).map(file.rows.set_index("line")["annual_cost"]).fillna(0).to_numpy(dtype=float)
