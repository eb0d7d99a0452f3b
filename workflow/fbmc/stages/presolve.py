"""Describes the final domain: its non-redundant rows and its extremes."""

import numpy as np

from fbmc import tidy
from fbmc.capacity.presolve import presolve
from fbmc.stages.domain_tables import read_domain, row_keys
from fbmc.stages.job import Job
from fbmc.stages.market_setup import outer_ntc


def run(job: Job) -> None:
    domain = read_domain(job)
    found = presolve(domain, outer_ntc(job, domain.coupling))
    lowest, highest = found.hub_range_mw
    job.write(
        {
            "presolved": tidy.long(job.times, row_keys(domain.table), np.isfinite(domain.ram), presolved=found.kept),
            "hub_ranges": tidy.long(job.times, {"hub": domain.coupling.hubs}, min_mw=lowest, max_mw=highest),
            "max_exchanges": job.border_table(domain.coupling.inside, max_mw=found.max_exchange_mw),
        }
    )
