"""Clears the day-ahead market in the scenario's design, and settles it."""

import numpy as np
import pandas as pd

from fbmc import tidy
from fbmc.arrays import Bools, Floats
from fbmc.capacity import ntc
from fbmc.capacity.cnecs import rows_of
from fbmc.capacity.coupling import Coupling
from fbmc.capacity.domain import Domain
from fbmc.clearing.curves import Curves
from fbmc.clearing.network import TOLERANCE_MW
from fbmc.market import settlement
from fbmc.market.design import Auction, Outcome
from fbmc.stages import markets
from fbmc.stages.domain_tables import read_domain, read_term, row_keys
from fbmc.stages.job import Job

Tables = dict[str, pd.DataFrame]


def run(job: Job) -> None:
    design, curves = job.settings.market.design, job.curves("")
    tables: Tables
    if design in ("nodal", "uniform"):
        outcome = Auction(markets.market_without_domain(job, design), curves).clear(prices=True)
        coupling, tables = None, {}
    else:
        outcome, coupling, tables = (_flow_based if design == "flow_based" else _ntc)(job, curves)
    schedule, zones, hours = outcome.schedule, job.zones, job.case.hours[:, None]
    injection = curves.injection(schedule.generation_mw, schedule.load_mw)
    price = settlement.zone_prices(outcome, curves, zones)
    welfare = settlement.settle(outcome, curves, zones, job.case["generators"]["renewable"].to_numpy())
    constraints = tidy.timed(outcome.constraints, job.times)
    rent = constraints["shadow_price"] * constraints["mw"] * job.case.hours[outcome.constraints["step"]]
    zone, dead = {"zone": zones.names}, _without_market(job)
    if design == "nodal":
        tables["nodal_prices"] = tidy.long(
            job.times, {"bus": job.grid.buses}, price=np.where(dead[zones.of_bus], np.nan, outcome.bus_price)
        )
    if not job.settings.flow_based.domain:
        tables["exchanges"] = _exchanges(job, outcome, coupling, job.grid.flows(injection, schedule.link_mw), price)
    job.write(
        {
            "prices": tidy.long(job.times, zone, price=np.where(dead, np.nan, price)),
            "net_positions": tidy.long(job.times, zone, mw=zones.sum(injection)),
            "welfare": tidy.long(job.times, zone, None, **{name: value * hours for name, value in welfare.items()}),
            "constraints": _with_broken(constraints.drop(columns="row").assign(congestion_rent=rent), tables),
            **job.schedule_tables(market_mw=schedule),
            **tables,
        }
    )


def border_table(job: Job, column: str, values: Floats, shown: Bools) -> pd.DataFrame:
    """(2, steps, borders) as a row per step, border and direction."""
    borders, zone = job.borders, job.zones.names
    ends = np.array([borders.from_zone[shown], borders.to_zone[shown]])
    link = np.tile(np.where(borders.dc, borders.names, "")[shown], 2)
    keys = {"from_zone": zone[ends.ravel()], "to_zone": zone[ends[::-1].ravel()], "link": link}
    return tidy.long(job.times, keys, None, **{column: np.hstack(list(values[:, :, shown]))})


def _without_market(job: Job) -> Bools:
    """The zones on an island with no generator, load or link. They have no price."""
    buses = np.concatenate(
        [job.case.index("generators"), job.case.index("loads"), job.grid.link_from, job.grid.link_to]
    )
    return ~np.isin(job.zones.island, job.zones.island[job.zones.of_bus[buses]])


def _flow_based(job: Job, curves: Curves) -> tuple[Outcome, Coupling, Tables]:
    domain = read_domain(job)
    coupling = domain.coupling
    ntc_mw = markets.outer_ntc(job, coupling)
    outcome = Auction(markets.flow_based_market(job, domain, ntc_mw), curves).clear(prices=True)
    tables = {
        "hub_positions": tidy.long(job.times, {"hub": coupling.hubs}, mw=outcome.transfer_mw @ coupling.to_hubs.T)
    }
    if job.task.storage.domain == "binding":
        tables["margins"] = _binding_margins(job, outcome)
    if not coupling.inside.all():
        tables["ntc"] = _ntc_table(job, ntc_mw, ~coupling.inside)
    if not job.settings.flow_based.domain:
        tables["gsk_quality"] = _gsk_quality(job, domain, outcome, curves)
    return outcome, coupling, tables


def _binding_margins(job: Job, outcome: Outcome) -> pd.DataFrame:
    """The rows of the domain that have a price or gave way. Snakemake then removes the tables of all rows."""
    job.notes.append("Of the domain, only the rows that bind are stored.")
    binding = tidy.timed(outcome.constraints, job.times)[["time", "row"]].astype({"row": np.int32})
    margins = binding.merge(job.read("margins", "margins"))
    return margins if "fref" in margins else margins.merge(job.read("domain", "margins", ["time", "row", "fref"]))


def _ntc(job: Job, curves: Curves) -> tuple[Outcome, Coupling, Tables]:
    tables = {}
    if job.settings.ntc.source == "domain":
        domain = read_domain(job)
        ntc_mw, broken = ntc.from_domain(domain, markets.outer_ntc(job, domain.coupling))
        job.notes.append("NTCs from `domain` are a box that fits inside the flow-based domain.")
        tables["broken"] = tidy.long(job.times, row_keys(domain.table), broken > TOLERANCE_MW, relaxed_mw=broken)
        if len(tables["broken"]):
            job.notes.append(
                "Zero exchange lies outside the domain in some steps, so no NTCs fit. Borders that load a row with a "
                "negative RAM are closed that way, and those steps count as relaxed. See the table `relaxations`."
            )
        coupling = markets.ntc_coupling(job.borders)
    else:
        coupling = markets.ntc_coupling(job.borders)
        ntc_mw = markets.outer_ntc(job, coupling)
    tables["ntc"] = _ntc_table(job, ntc_mw, ~coupling.inside)
    return Auction(markets.ntc_market(job, coupling, ntc_mw), curves).clear(prices=True), coupling, tables


def _ntc_table(job: Job, ntc_mw: Floats, shown: Bools) -> pd.DataFrame:
    rating = np.array([job.borders.max_mw, -job.borders.min_mw])[:, None]
    return border_table(job, "ntc_mw", np.minimum(ntc_mw, rating), shown)


def _with_broken(constraints: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """Adds the rows of a domain that its NTCs break."""
    broken = tables.get("broken")
    if broken is None or broken.empty:
        return constraints
    broken = broken.drop(columns="row").assign(mw=np.nan, shadow_price=0.0, congestion_rent=0.0)
    both = [
        part.astype(constraints.dtypes.to_dict())[constraints.columns] for part in (constraints, broken) if len(part)
    ]
    return pd.concat(both).sort_values("time", kind="stable")


def _exchanges(job: Job, outcome: Outcome, coupling: Coupling | None, flow_mw: Floats, price: Floats) -> pd.DataFrame:
    borders = job.borders
    exchange = borders.physical(job.grid, flow_mw, outcome.schedule.link_mw)
    if coupling is None:
        rent = settlement.nodal_border_rent(borders, job.grid, flow_mw, outcome)
    else:
        exchange = settlement.commercial_exchanges(coupling, outcome.transfer_mw, exchange)
        rent = settlement.border_rent(borders, exchange, price)
    keys = {
        "border": borders.names,
        "from_zone": job.zones.names[borders.from_zone],
        "to_zone": job.zones.names[borders.to_zone],
    }
    return tidy.long(job.times, keys, mw=exchange, congestion_rent=rent * job.case.hours[:, None])


def _gsk_quality(job: Job, domain: Domain, outcome: Outcome, curves: Curves) -> pd.DataFrame:
    """The flow that the domain expects less the true one, per CNEC over this chunk's steps."""
    schedule, counts = outcome.schedule, np.isfinite(domain.ram)
    injection = curves.injection(schedule.generation_mw, schedule.load_mw)
    rows = rows_of(domain.table, job.settings.flow_based, job.case, job.outages, job.zones)
    true = rows.of(np.hstack([job.grid.flows(injection, schedule.link_mw), job.zones.sum(injection)]))
    error = (read_term(job, "margins", "f0", len(domain.table)) + domain.flows(outcome.transfer_mw) - true) * counts
    steps = counts.sum(axis=0)
    return domain.table.assign(
        steps=steps,
        mean_error_mw=error.sum(axis=0) / steps,
        mean_abs_error_mw=np.abs(error).sum(axis=0) / steps,
        rms_error_mw=np.sqrt((error**2).sum(axis=0) / steps),
        max_abs_error_mw=np.abs(error).max(axis=0),
        mean_overload_mw=(np.maximum(true - rows.fmax, 0) * counts).sum(axis=0) / steps,
    )
