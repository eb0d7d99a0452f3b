"""Refines the RAMs against the zonal market on the D-2 forecast."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fbmc import tidy
from fbmc.arrays import Floats, Ints
from fbmc.capacity.cnecs import rows_of
from fbmc.capacity.refinement import Watch, refine
from fbmc.capacity.zonal_ptdf import ZonalPtdf
from fbmc.clearing.network import ListedLimits
from fbmc.clearing.rolling.engine import Chronology, RollingEngine
from fbmc.market.design import Clearing
from fbmc.stages.domain import margin_rule
from fbmc.stages.domain_tables import margins_table, read_domain, read_term
from fbmc.stages.job import Job
from fbmc.stages.market_setup import flow_based_market, outer_ntc
from fbmc.stages.rolling import Rolling


def run(job: Job) -> None:
    rolling = Rolling(job)
    terms, history = refined(rolling.ahead, rolling.chain())
    own = read_domain(job, margins="domain")
    steps, rows = own.ram.shape
    terms = {name: np.atleast_2d(values)[:steps, :rows] for name, values in terms.items()}
    margins = margins_table(job, own.table, terms, np.isfinite(own.ram))
    job.write({"margins": margins, "history": tidy.timed(history, job.times), **rolling.tables()})


def refined(
    job: Job, chronology: Chronology | None, only: int | None = None, watch: Watch | None = None
) -> tuple[dict[str, Floats], pd.DataFrame]:
    """The terms of the RAM, and the history. With `only`, it does no more than that step needs."""
    domain, curves = read_domain(job, margins="domain"), job.curves("d2")
    coupling, count, selected = domain.coupling, len(domain.table), np.isfinite(domain.ram)
    rows = rows_of(domain.table, job.settings.flow_based, job.case, job.outages, job.zones)
    keys = job.read("domain", "gsk", ["gsk"])["gsk"].to_numpy().reshape(-1, len(job.grid.buses))
    zonal = ZonalPtdf(job.grid, coupling, keys)
    market = flow_based_market(job, domain, outer_ntc(job, coupling))
    clearing, limits = Clearing(market, curves, chronology), market.network.limits
    assert isinstance(limits, ListedLimits)

    def observe(ram: Floats, steps: Ints) -> tuple[Floats, Floats]:
        clearing.engine.limits = replace(limits, bound_mw=np.hstack([ram, limits.bound_mw[:, count:]]))
        outcome = clearing.clear(steps)
        seen = replace(job.situation(outcome.schedule), exchange_mw=outcome.transfer_mw @ coupling.to_exchanges.T)
        f0, fuaf = zonal.unexplained(seen, steps)
        return rows.of(f0), rows.of(fuaf)

    rule = margin_rule(job, rows, domain.ptdf, coupling)
    f0, fuaf = (read_term(job, "domain", term, count) for term in ("f0", "fuaf"))
    history = []
    windows: Sequence[tuple[Ints, int] | None] = [None if only is None else (np.array([only]), 1)]
    if chronology:
        windows = [window for window in chronology.windows if only is None or window[0][0] <= only]
    # A window's look-ahead is refined with it, and then again from the base case's F0 when its turn comes.
    for window in windows:
        found = refine(job.settings.refinement, rule, selected, f0, fuaf, observe, window, watch)
        kept = found.history["step"].unique()
        f0[kept], fuaf[kept] = found.f0[kept], found.fuaf[kept]
        history.append(found.history)
        if isinstance(clearing.engine, RollingEngine):
            clearing.engine.keep(len(kept))
    return rule.terms(f0, fuaf), pd.concat(history)
