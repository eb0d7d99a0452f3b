"""The market stage's tables of money: welfare per zone and bus, and the rent of borders and lines."""

import numpy as np
import pandas as pd

from fbmc import tidy
from fbmc.arrays import Floats
from fbmc.capacity.coupling import Coupling
from fbmc.capacity.zonal_ptdf import Situation
from fbmc.clearing.curves import Curves
from fbmc.market import settlement
from fbmc.market.design import Outcome
from fbmc.stages.job import Job, Tables

SHARES = ("consumer_surplus", "producer_surplus", "congestion_rent")


def settlement_tables(
    job: Job, outcome: Outcome, curves: Curves, coupling: Coupling | None, seen: Situation, nominated_mw: Floats | None
) -> Tables:
    grid, zones, borders, hours = job.grid, job.zones, job.borders, job.case.hours
    welfare = settlement.settle(outcome, curves, job.case["generators"]["renewable"].to_numpy())
    share, tables = settlement.load_shares(outcome, curves, zones), {}
    if job.settings.flow_based.domain:
        of_zone = settlement.rent_by_position(seen.net_position_mw, welfare["net_payment"].sum(axis=1))
        welfare["congestion_rent"] = of_zone[:, zones.of_bus] * share
    else:
        line_mw = np.hstack([seen.flow_mw, outcome.schedule.link_mw])
        revenue = settlement.line_revenue(grid, line_mw, outcome.bus_price)
        if coupling is None:
            exchange, rent = seen.exchange_mw, settlement.nodal_border_rent(borders, grid, revenue)
            welfare["congestion_rent"] = settlement.rent_at_ends(grid, revenue)
        else:
            inside = seen.exchange_mw if nominated_mw is None else nominated_mw
            exchange = settlement.commercial_exchanges(coupling, outcome.transfer_mw, inside)
            rent = settlement.border_rent(borders, exchange, settlement.zone_prices(outcome, curves, zones))
            welfare["congestion_rent"] = settlement.rent_on_both_sides(borders, rent)[:, zones.of_bus] * share
        ends = {"from_zone": zones.names[borders.from_zone], "to_zone": zones.names[borders.to_zone]}
        tables["exchanges"] = tidy.long(
            job.times, {"border": borders.names, **ends}, mw=exchange, congestion_rent=rent * hours[:, None]
        )
        tables["line_revenue"] = job.line_keys().assign(revenue=hours @ revenue, carried_mwh=hours @ np.abs(line_mw))
    per_zone = {name: zones.sum(rate) * hours[:, None] for name, rate in welfare.items()}
    per_bus = {name: hours @ welfare[name] for name in SHARES}
    return tables | {
        "welfare": tidy.long(job.times, {"zone": zones.names}, None, **per_zone),
        "bus_welfare": pd.DataFrame({"bus": grid.buses, "zone": zones.names[zones.of_bus], **per_bus}),
    }
