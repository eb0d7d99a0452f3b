"""Explicit and coordinated auctions: the bids, the sale of capacity, and what the energy market makes of it."""

import numpy as np
import pandas as pd

from fbmc import tidy
from fbmc.arrays import Floats
from fbmc.capacity.borders import Borders
from fbmc.capacity.coupling import Coupling
from fbmc.case.scenario_files import read_file
from fbmc.clearing.bids import Block, Kind
from fbmc.clearing.curves import Curves
from fbmc.clearing.network import ListedLimits
from fbmc.clearing.rolling.engine import Chronology
from fbmc.errors import StudyError
from fbmc.market import capacity_auction as sale
from fbmc.market import settlement
from fbmc.market.bid_curves import EDGES_MW, bid_curves
from fbmc.market.design import Clearing, Outcome
from fbmc.settings.study import CaseSettings
from fbmc.stages.job import Job, Tables
from fbmc.stages.market_setup import Setup, setup_of
from fbmc.stages.rolling import Rolling


def run(job: Job) -> None:
    rolling = Rolling(job)
    setup, steps = setup_of(rolling.ahead), len(job.times)
    coupling = setup.coupling
    if coupling is None or not len(coupling.borders):
        raise StudyError("The zones have no border, so there is no capacity to auction. Choose another design.")
    offered = sale.offered_capacity(setup.market, coupling)
    if job.settings.auction.bids:
        sold, tables = _on_bids(rolling.ahead, setup, coupling, offered)
    else:
        sold, tables = _on_forecast(rolling.ahead, setup, coupling, offered, rolling.chain())
    revenue = sold.price * sold.mw if job.settings.auction.pricing == "uniform" else sold.bid_value
    tables["allocation"] = job.border_table(
        np.ones(len(job.borders), dtype=bool),
        allocated_mw=sold.mw[:, :steps],
        price=sold.price[:, :steps],
        auction_revenue=revenue[:, :steps] * job.case.hours[:, None],
    )
    tables["constraints"] = tidy.timed(sold.constraints[sold.constraints["relaxed_mw"] > 0], rolling.ahead.times)
    job.write({name: rows[rows["time"] <= job.times[-1]] for name, rows in tables.items()} | rolling.tables())


def nominations(job: Job) -> Floats:
    """(steps, borders). Rights are nominated in full."""
    direct, opposite = np.split(job.array("auction", "allocation", "allocated_mw"), 2, axis=1)
    return direct - opposite


def auction_table(job: Job, setup: Setup, outcome: Outcome, curves: Curves) -> pd.DataFrame:
    """The allocation beside the result of the energy market."""
    assert setup.coupling
    offered = sale.offered_capacity(setup.market, setup.coupling)
    exchange = settlement.commercial_exchanges(setup.coupling, outcome.transfer_mw, nominations(job))
    spread = -settlement.zone_prices(outcome, curves, job.zones) @ job.borders.exports
    spread, hours = np.stack([spread, -spread]) + 0.0, job.case.hours[:, None]
    remaining = sale.remaining_capacity(offered, exchange)
    worthwhile = (spread > settlement.EQUAL_WITHIN) & np.isfinite(remaining)
    used = job.border_table(
        np.ones(len(job.borders), dtype=bool),
        price_difference=spread,
        remaining_mw=remaining,
        unused_capacity_mwh=np.where(worthwhile, remaining, 0) * hours,
        adverse_flow_mwh=np.maximum(np.stack([exchange, -exchange]), 0) * (spread < -settlement.EQUAL_WITHIN) * hours,
    )
    return job.read("auction", "allocation").join(used.drop(columns=["time", "from_zone", "to_zone", "link"]))


def _on_forecast(
    job: Job, setup: Setup, coupling: Coupling, offered: ListedLimits, chronology: Chronology | None
) -> tuple[sale.Allocation, Tables]:
    own, zones = job.settings.auction.forecast, job.zones
    if not job.differs("traders" if own else "d2"):
        job.notes.append("Traders foresee the market exactly, so the auction ends where market coupling would.")
    forecast = job.curves("traders" if own else "d2")
    coupled = Clearing(setup.market, forecast, chronology).clear(prices=True)
    exchange = settlement.commercial_exchanges(
        coupling, coupled.transfer_mw, job.situation(coupled.schedule).exchange_mw
    )
    bids, price = forecast.bids().grouped(zones.of_bus, len(zones)), settlement.zone_prices(coupled, forecast, zones)
    curves = bid_curves(job.borders, bids, coupled.accepted_mw, price, exchange)
    edges = exchange[..., None] + np.concatenate([-EDGES_MW[:0:-1], EDGES_MW])
    parts = {
        "from_mw": edges[..., :-1],
        "to_mw": edges[..., 1:],
        "price": np.dstack([curves.less[..., ::-1], curves.more]),
    }
    keys = {"border": job.borders.names.repeat(edges.shape[2] - 1)}
    table = tidy.long(job.times, keys, None, **{name: part.reshape(len(edges), -1) for name, part in parts.items()})
    return sale.auction_on_curves(offered, job.borders.names, curves, setup.domain is not None), {"bid_curves": table}


def _on_bids(job: Job, setup: Setup, coupling: Coupling, offered: ListedLimits) -> tuple[sale.Allocation, Tables]:
    rows = read_bids(str(job.settings.auction.bids), job.borders, job.axis, job.case_settings, job.notes)
    steps = pd.DataFrame({"time": job.times, "step": np.arange(len(job.times))})
    always, timed = rows[rows["time"].isna()].drop(columns="time"), rows.dropna(subset="time")
    rows = pd.concat([steps.merge(always, how="cross"), steps.merge(timed)], ignore_index=True)
    rows = rows.sort_values(["step", "product", "price"], ascending=[True, True, False], kind="stable")
    if rows["step"].nunique() < len(steps):
        job.notes.append(f"{job.settings.auction.bids} has no bids for some steps, in which nothing is traded.")
    # A column per product and rank, so that bids for single steps do not each take one.
    products, step = 2 * len(job.borders), rows["step"].to_numpy()
    column = rows.groupby(["step", "product"]).cumcount().to_numpy() * products + rows["product"].to_numpy()
    mw, price = np.zeros((2, len(steps), (column.max(initial=0) // products + 1) * products))
    mw[step, column], price[step, column] = rows["mw"], rows["price"]
    bids = Block(Kind.DEMAND, np.arange(mw.shape[1]) % products, mw, price, np.zeros(mw.shape[1]))
    sold, accepted = sale.auction_on_bids(offered, coupling, bids, None if setup.domain else setup.capacity_mw)
    return sold, {"capacity_bids": rows.drop(columns=["step", "product"]).assign(accepted_mw=accepted[step, column])}


def read_bids(
    path: str, borders: Borders, axis: pd.DatetimeIndex, reading: CaseSettings, notes: list[str]
) -> pd.DataFrame:
    """With each bid's `product`: its border, plus the number of borders if it runs against it."""
    file = read_file("auction.bids", path, reading, notes)
    time = file.rows["time"]
    file.refuse(time.notna() & ~time.isin(axis), "time", "is not a step of the case. Use the times of the series.")
    product = pd.Series(0, file.rows.index)
    for (start, end, link), rows in file.rows.groupby(["from_zone", "to_zone", "link"]):
        direction, border = borders.find(str(start), str(end), str(link), f"{path}, row {rows.index.min()}")
        product[rows.index] = direction * len(borders) + border
    return file.rows.assign(product=product)
