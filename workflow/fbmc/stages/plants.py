"""How the plants ran in a chronological market or redispatch, as stored tables and back."""

import numpy as np

from fbmc import tidy
from fbmc.arrays import Floats
from fbmc.case.plants import coupled, hydro_shares, with_binaries
from fbmc.chunks import windows_of
from fbmc.clearing.curves import Curves
from fbmc.clearing.rolling.formulation import MOST_STEPS_PER_BID
from fbmc.clearing.rolling.state import COSTS, Operation
from fbmc.errors import listing
from fbmc.market.design import Outcome
from fbmc.market.settlement import make_whole
from fbmc.stages.job import Job, Tables

_STORAGE = ("charge_mw", "discharge_mw", "inflow_mw", "spill_mw", "level_mwh")
_FLOWS = ("inflow", "unregulated", "discharge", "bypass", "spill", "pump", "lacking")
_HYDRO = (*(f"{flow}_m3s" for flow in _FLOWS), "level_mm3", "production_mw", "pump_mw")
_NOISE = 1e-4


def plant_tables(job: Job, operation: Operation, priced: bool) -> Tables:
    """`commitment`, `storage` and `hydro`. Where it is `priced`, with the marginal value of what is stored."""
    case, units = job.case, coupled(job.case)
    _note_shortfalls(job, operation)
    commitment = {name: operation[name][:, units].round(9) + 0.0 for name in ("on", "start")}
    commitment |= {name: operation[name][:, units] * case.hours[:, None] + 0.0 for name in COSTS}
    tables = {"commitment": tidy.long(job.times, {"generator": case.names("generators")[units]}, None, **commitment)}
    for table, key, names, value in (
        ("storage", "storage", _STORAGE, "energy_value"),
        ("hydro", "module", _HYDRO, "water_value"),
    ):
        columns = {name: operation[name] + 0.0 for name in (*names, *[value] * priced)}
        tables[table] = tidy.long(job.times, {key: case.names(table)}, None, **columns)
    return tables


def scheduled_operation(job: Job, curves: Curves, generation_mw: Floats) -> Operation:
    """What redispatch must know of the market's."""
    units, found = coupled(job.case), {}
    for name in ("on", *COSTS):
        found[name] = np.zeros(generation_mw.shape)
        found[name][:, units] = job.array("market", "commitment", name) / (
            job.case.hours[:, None] if name in COSTS else 1
        )
    return found | {
        "cost": curves.supply.cost(generation_mw).sum(axis=1, keepdims=True),
        "level_mwh": job.array("market", "storage", "level_mwh"),
        "level_mm3": job.array("market", "hydro", "level_mm3"),
    }


def make_whole_table(job: Job, outcome: Outcome, curves: Curves) -> Tables:
    """The thermal units and committed hydro plants that lose money over the steps that a window keeps."""
    assert job.chunk
    windows = windows_of(job.times, job.chunk.end, job.axis[0], job.settings.chronological)
    window = np.arange(len(windows)).repeat([kept for _, kept in windows])
    revenue, cost = make_whole(outcome, curves, job.case.hours, window)
    entitled, (plants, module, _) = coupled(job.case) & (job.case.kinds == "generator"), hydro_shares(job.case)
    entitled[plants] = job.case.numbers("hydro", "min_stable_m3s")[module] > 0
    times, keys = job.times[[steps[0] for steps, _ in windows]], {"generator": job.case.names("generators")}
    amounts = {"revenue": revenue, "avoidable_cost": cost, "make_whole_payment": cost - revenue}
    return {"make_whole": tidy.long(times, keys, entitled & (cost - revenue > _NOISE), **amounts)}


def note_model(job: Job, curves: Curves) -> None:
    """What the market makes of the plants in the case."""
    settings, case = job.settings.chronological, job.case
    if not job.settings.market.chronological:
        if names := listing(case.names("storage")):
            job.notes.append(f"Storage needs `market.chronological: true`, and is left out: {names}.")
        return
    if (
        settings.commitment == "binary"
        and with_binaries(case)
        and (curves.supply.slope.any() or curves.forecast.bid_slope.any())
    ):
        job.notes.append(
            f"Commitment is chosen with sloped bids as up to {MOST_STEPS_PER_BID} steps of {settings.step_mw:g} MW, "
            "or wider. Output and prices then come from the true slopes."
        )
    if settings.chunks == "independent":
        job.notes.append(
            "Each chunk starts from the given levels and a free commitment, so stored energy may jump between chunks."
        )


def _note_shortfalls(job: Job, operation: Operation) -> None:
    for quantity, table, text in (
        ("short_mwh", "storage", "misses its level at the end of some windows"),
        ("short_mm3", "hydro", "misses its level at the end of some windows"),
        ("beyond_ramp_mw", "links", "breaks its ramp in some steps, as nothing else can balance its ends"),
        ("lacking_m3s", "hydro", "lacks water for its minimum flow in some steps"),
    ):
        if names := listing(job.case.names(table)[(operation[quantity] > _NOISE).any(axis=0)]):
            job.notes.append(f"In the {job.task.stage} stage, each of these {text}: {names}.")
