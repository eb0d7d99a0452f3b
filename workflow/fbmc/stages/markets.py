"""Builds the market that a job's settings ask for, from the case and the stages before it."""

import numpy as np

from fbmc.arrays import Floats
from fbmc.capacity import ntc
from fbmc.capacity.borders import Borders
from fbmc.capacity.cnecs import zone_limits
from fbmc.capacity.coupling import Coupling, coupling_of
from fbmc.capacity.domain import Domain
from fbmc.capacity.zonal_ptdf import Situation
from fbmc.errors import listing
from fbmc.market.design import Market, resting_links
from fbmc.market.flow_based import domain_limits
from fbmc.market.nodal import nodal_market, zero_exchange_market
from fbmc.market.ntc import border_limits, zonal_market
from fbmc.market.uniform import uniform_market
from fbmc.stages.job import Job


def market_without_domain(job: Job, design: str) -> Market:
    match design:
        case "nodal":
            return nodal_market(job.outages)
        case "zero_exchange":
            return zero_exchange_market(job.outages, job.zones)
        case "uniform":
            return uniform_market(job.grid, len(job.times))
    coupling = ntc_coupling(job.borders)
    return ntc_market(job, coupling, outer_ntc(job, coupling))


def ntc_coupling(borders: Borders) -> Coupling:
    return coupling_of(borders, np.zeros(len(borders.zones), dtype=bool))


def ntc_market(job: Job, coupling: Coupling, ntc_mw: Floats) -> Market:
    limits = border_limits(coupling, ntc_mw, zone_limits(job.case, coupling.borders.zones))
    return zonal_market(coupling, limits, _held_links(job))


def flow_based_market(job: Job, domain: Domain, ntc_mw: Floats) -> Market:
    coupling = domain.coupling
    outer = border_limits(coupling, ntc_mw, zone_limits(job.case, coupling.borders.zones))
    return zonal_market(coupling, domain_limits(domain, outer), _held_links(job))


def _held_links(job: Job) -> Floats:
    """Capacities that rest on a base case assume its flows on the links inside zones."""
    return job.array("base_case", "links") if "base_case" in job.task.needs else resting_links(job.grid)


def outer_ntc(job: Job, coupling: Coupling) -> Floats:
    """The NTCs of the borders outside the flow-based region, (2, steps, borders)."""
    borders, source = coupling.borders, job.settings.ntc.source
    outer = ~coupling.inside & ~borders.dc
    if not outer.any():
        return np.full((2, len(job.times), len(borders)), np.inf)
    if source == "base_case" and "base_case" in job.task.needs:
        job.notes.append("NTCs are the base case's flows over each border, both ways.")
        return ntc.from_base_case(borders, base_case_situation(job).exchange_mw)
    if source == "thermal" or job.case["ntc"].empty:
        job.notes.append(f"NTCs are {job.settings.ntc.share:.0%} of the tie lines' Fmax.")
        return ntc.thermal(job.grid, borders, job.settings.ntc.share, len(job.times))
    listed = ntc.from_table(job.case, borders)
    job.notes.append("NTCs come from the case's `ntc` table.")
    direction, border = np.nonzero(np.isnan(listed).any(axis=1) & outer)
    if len(border):
        ends = borders.zones.names[np.array([borders.from_zone, borders.to_zone])]
        closed = listing(ends[direction, border] + " → " + ends[1 - direction, border])
        job.notes.append(f"The `ntc` table has no row for {closed}, so nothing is traded that way.")
    return np.where(np.isnan(listed), 0, listed)


def base_case_situation(job: Job) -> Situation:
    """From the stored schedule, as the stored flows may be only the loaded ones."""
    schedule = job.schedule("base_case", "mw")
    injection = job.curves("_d2").injection(schedule.generation_mw, schedule.load_mw)
    flow = job.grid.flows(injection, schedule.link_mw)
    return Situation(flow, job.zones.sum(injection), job.borders.physical(job.grid, flow, schedule.link_mw))
