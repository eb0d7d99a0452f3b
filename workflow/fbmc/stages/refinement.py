"""Refines the RAMs against the zonal market on the D-2 forecast."""

from dataclasses import replace

import numpy as np

from fbmc import tidy
from fbmc.arrays import Floats, Ints
from fbmc.capacity.cnecs import rows_of
from fbmc.capacity.refinement import refine
from fbmc.capacity.zonal_ptdf import ZonalPtdf
from fbmc.clearing.network import ListedLimits
from fbmc.market.design import Clearing
from fbmc.stages.domain import margin_rule
from fbmc.stages.domain_tables import margins_table, read_domain, read_term
from fbmc.stages.job import Job
from fbmc.stages.markets import flow_based_market, outer_ntc


def run(job: Job) -> None:
    domain, curves = read_domain(job, margins="domain"), job.curves("d2")
    coupling, count, selected = domain.coupling, len(domain.table), np.isfinite(domain.ram)
    rows = rows_of(domain.table, job.settings.flow_based, job.case, job.outages, job.zones)
    keys = job.read("domain", "gsk", ["gsk"])["gsk"].to_numpy().reshape(-1, len(job.grid.buses))
    zonal = ZonalPtdf(job.grid, coupling, keys)
    market = flow_based_market(job, domain, outer_ntc(job, coupling))
    clearing, limits = Clearing(market, curves), market.network.limits
    assert isinstance(limits, ListedLimits)

    def observe(ram: Floats, steps: Ints) -> tuple[Floats, Floats]:
        clearing.engine.limits = replace(limits, bound_mw=np.hstack([ram, limits.bound_mw[:, count:]]))
        outcome = clearing.clear(steps)
        seen = replace(job.situation(outcome.schedule), exchange_mw=outcome.transfer_mw @ coupling.to_exchanges.T)
        f0, fuaf = zonal.unexplained(seen, steps)
        return rows.of(f0), rows.of(fuaf)

    rule = margin_rule(job, rows, domain.ptdf, coupling)
    f0, fuaf = (read_term(job, "domain", term, count) for term in ("f0", "fuaf"))
    refined = refine(job.settings.refinement, rule, selected, f0, fuaf, observe)
    job.write(
        {
            "margins": margins_table(job, domain.table, rule.terms(refined.f0, refined.fuaf), selected),
            "history": tidy.timed(refined.history, job.times),
        }
    )
