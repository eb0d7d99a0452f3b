"""A domain as stored tables, and back.

`cnecs` has the PTDFs, once if they do not change with time. `margins` has the terms of the RAM for the rows that
count in each step. Within a chunk, the number `row` joins the two.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fbmc import tidy
from fbmc.arrays import Bools, Floats, Names
from fbmc.capacity.borders import borders_of
from fbmc.capacity.coupling import Coupling, coupling_of
from fbmc.capacity.domain import Domain
from fbmc.capacity.published import published_coupling, synchronous_areas
from fbmc.clearing.network import LABELS
from fbmc.grid.zones import split_by_island, zones_from
from fbmc.stages.job import Job


def row_keys(table: pd.DataFrame) -> dict[str, Names]:
    return {
        "row": np.arange(len(table), dtype=np.int32),
        **{name: table[name].to_numpy(dtype=object) for name in LABELS},
    }


def cnecs_table(job: Job, table: pd.DataFrame, hubs: Names, ptdf: Floats, selected: Bools) -> pd.DataFrame:
    columns = {f"ptdf_{hub}": ptdf[:, :, at] for at, hub in enumerate(hubs)}
    if len(ptdf) == 1:
        return tidy.long(None, row_keys(table), None, **columns)
    return tidy.long(job.times, row_keys(table), selected, **columns)


def margins_table(job: Job, table: pd.DataFrame, terms: Mapping[str, Floats], selected: Bools) -> pd.DataFrame:
    return tidy.long(job.times, row_keys(table), selected, **terms)


def read_domain(job: Job, margins: str = "margins") -> Domain:
    cnecs = job.read("domain", "cnecs")
    columns = [name for name in cnecs.columns if name.startswith("ptdf_")]
    table = cnecs.drop_duplicates("row").sort_values("row")[LABELS].astype(object).reset_index(drop=True)
    return Domain(
        coupling_for(job, [name.removeprefix("ptdf_") for name in columns]),
        table,
        tidy.scattered(cnecs, columns, job.times, len(table), 0.0),
        read_term(job, margins, "ram", len(table), np.inf),
    )


def read_term(job: Job, role: str, term: str, rows: int, fill: float = 0.0) -> Floats:
    return tidy.scattered(job.read(role, "margins", ["time", "row", term]), term, job.times, rows, fill)


def coupling_for(job: Job, published_hubs: list[str]) -> Coupling:
    settings = job.settings.flow_based
    if not settings.domain:
        region = np.isin(job.zones.names, settings.region or job.zones.names)
        region |= np.isin(job.zones.parent, settings.region or [])
        return coupling_of(job.borders, region, advanced=settings.hybrid == "advanced")
    grid = job.grid
    island = grid.island if len(grid.branches) else np.zeros_like(grid.island)
    buses, split = split_by_island(grid.buses, job.case["buses"]["zone"].to_numpy(), island)
    zones = zones_from(buses) if len(grid.branches) else synchronous_areas(zones_from(buses), published_hubs)
    borders = borders_of(job.case, grid, zones)
    coupling, notes = published_coupling(
        borders, published_hubs, settings.virtual_hubs, settings.domain, bool(len(grid.branches))
    )
    job.zones, job.borders = zones, coupling.borders
    job.notes += split + notes
    return coupling
