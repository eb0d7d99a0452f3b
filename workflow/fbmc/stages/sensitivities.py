"""What follows from the grid alone: islands, the outages that can be studied, and the nodal PTDF."""

import numpy as np
import pandas as pd

from fbmc.errors import listing
from fbmc.grid.balance import island_notes
from fbmc.grid.outages import list_outages
from fbmc.stages.job import Job

_LARGEST_STORED_PTDF = 1_000_000


def run(job: Job) -> None:
    grid, wanted = job.grid, job.settings.security.contingencies
    job.notes += island_notes(job.case, grid)
    if isinstance(wanted, str):
        wanted = {name: [name] for name in grid.branches[grid.in_service]} if wanted == "all" else {}
    outages = list_outages(grid, wanted)
    if outages["splits_grid"].any():
        left_out = outages["contingency"][outages["splits_grid"]].unique()
        job.notes.append(f"Outages that split the grid are left out: {listing(left_out)}. See the table `outages`.")
    tables = {"outages": outages}
    if len(grid.branches) * len(grid.buses) <= _LARGEST_STORED_PTDF:
        pairs = pd.MultiIndex.from_product([list(grid.branches), list(grid.buses)], names=["branch", "bus"])
        ptdf = grid.ptdf(grid.select(np.arange(len(grid.branches))))
        tables["ptdf"] = pairs.to_frame(index=False).assign(ptdf=ptdf.ravel())
    job.write(tables)
