"""Pays the financial transmission rights out of the market's congestion rent."""

import numpy as np
import pandas as pd

from fbmc import tidy
from fbmc.stages.job import Job


def run(job: Job) -> None:
    rights, hours = job.read("ftr", "rights"), job.case.hours
    if job.settings.market.design == "nodal":
        price = job.array("market", "nodal_prices", "price")
    else:
        price = job.array("market", "prices", "price")[:, job.zones.of_bus]
    source, sink = (pd.Index(job.grid.buses).get_indexer(pd.Index(rights[end])) for end in ("source", "sink"))
    difference = np.nan_to_num(price[:, sink] - price[:, source])
    payout = difference * rights["mw"].to_numpy() * hours[:, None]
    rent = job.array("market", "welfare", "net_payment").sum(axis=1)
    adequacy = {
        "time": job.times,
        "congestion_rent": rent,
        "ftr_payout": payout.sum(axis=1),
        "ftr_shortfall": np.maximum(payout.sum(axis=1) - rent, 0),
        "ftr_revenue": (rights["mw"] * rights["price"]).sum() * hours,
    }
    keys = {"right": rights["right"].to_numpy(dtype=object)}
    payouts = tidy.long(job.times, keys, price_difference=difference, ftr_payout=payout)
    job.write({"payouts": payouts, "adequacy": pd.DataFrame(adequacy)})
