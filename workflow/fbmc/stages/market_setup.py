"""Builds the market that a job's settings ask for, from the case and the stages before it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fbmc import tidy
from fbmc.arrays import Floats
from fbmc.capacity import ntc
from fbmc.capacity.borders import Borders
from fbmc.capacity.cnecs import zone_limits
from fbmc.capacity.coupling import Coupling, coupling_of
from fbmc.capacity.domain import Domain
from fbmc.clearing.network import TOLERANCE_MW
from fbmc.errors import StudyError, listing
from fbmc.market.design import Market, resting_links
from fbmc.market.flow_based import domain_limits
from fbmc.market.nodal import nodal_market, zero_exchange_market
from fbmc.market.ntc import border_limits, zonal_market
from fbmc.market.uniform import uniform_market
from fbmc.settings.scenario import ON_DOMAIN
from fbmc.stages.domain_tables import read_domain, row_keys
from fbmc.stages.job import Job, Tables


@dataclass(frozen=True)
class Setup:
    market: Market
    coupling: Coupling | None = None
    domain: Domain | None = None
    """If the market clears on one."""
    capacity_mw: Floats | None = None
    """The NTCs and link ratings, (2, steps, borders)."""
    tables: Tables = field(default_factory=dict)
    broken: list[pd.DataFrame] = field(default_factory=list)
    """The rows of a domain that NTCs from it break."""


def setup_of(job: Job) -> Setup:
    design, domain = job.settings.market.design, None
    broken: list[pd.DataFrame] = []
    if design in ("nodal", "uniform"):
        return Setup(market_without_domain(job, design))
    if design in ON_DOMAIN:
        domain = read_domain(job)
        coupling, ntc_mw = domain.coupling, outer_ntc(job, domain.coupling)
    elif job.settings.ntc.source == "domain":
        ntc_mw, broken = _ntc_from_domain(job)
        coupling = ntc_coupling(job.borders)
    else:
        coupling = ntc_coupling(job.borders)
        ntc_mw = outer_ntc(job, coupling)
    market = flow_based_market(job, domain, ntc_mw) if domain else ntc_market(job, coupling, ntc_mw)
    capacity_mw = np.minimum(ntc_mw, np.array([job.borders.max_mw, -job.borders.min_mw])[:, None])
    tables = {} if domain and coupling.inside.all() else {"ntc": job.border_table(~coupling.inside, ntc_mw=capacity_mw)}
    return Setup(market, coupling, domain, capacity_mw, tables, broken)


def _ntc_from_domain(job: Job) -> tuple[Floats, list[pd.DataFrame]]:
    domain = read_domain(job)
    ntc_mw, broken_mw = ntc.from_domain(domain, outer_ntc(job, domain.coupling))
    job.notes.append("NTCs from `domain` are a box that fits inside the flow-based domain.")
    broken = tidy.long(job.times, row_keys(domain.table), broken_mw > TOLERANCE_MW, relaxed_mw=broken_mw)
    if len(broken):
        job.notes.append(
            "Zero exchange lies outside the domain in some steps, so no NTCs fit. Borders that load a row with a "
            "negative RAM are closed that way, and those steps count as relaxed. See the table `relaxations`."
        )
    return ntc_mw, [broken]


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
        return ntc.from_base_case(borders, job.situation(job.schedule("base_case", "mw")).exchange_mw)
    if source == "thermal" or (source != "table" and not job.has_ntc_table):
        job.notes.append(f"NTCs are {job.settings.ntc.share:.0%} of the tie lines' Fmax.")
        return ntc.thermal(job.grid, borders, job.settings.ntc.share, len(job.times))
    listed = ntc.from_table(job.case, borders)
    if job.settings.zones and (unlisted := np.isnan(listed).all(axis=(0, 1)) & outer).any():
        raise StudyError(
            f"The `ntc` table has no row for {listing(borders.names[unlisted])}, which `zones` makes a border. "
            "Add rows, or set `ntc.source` to `thermal`, `base_case` or `domain`."
        )
    job.notes.append("NTCs come from the case's `ntc` table.")
    direction, border = np.nonzero(np.isnan(listed).any(axis=1) & outer)
    if len(border):
        ends = borders.zones.names[np.array([borders.from_zone, borders.to_zone])]
        closed = listing(ends[direction, border] + " → " + ends[1 - direction, border])
        job.notes.append(f"The `ntc` table has no row for {closed}, so nothing is traded that way.")
    return np.where(np.isnan(listed), 0, listed)
