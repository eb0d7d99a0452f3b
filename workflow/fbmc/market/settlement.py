"""Who pays and who earns. All amounts are per hour."""

import numpy as np

from fbmc.arrays import Bools, Floats, sum_by
from fbmc.capacity.borders import Borders
from fbmc.capacity.coupling import Coupling
from fbmc.clearing.curves import Curves
from fbmc.grid.power_flow import Grid
from fbmc.grid.zones import Zones
from fbmc.market.design import Outcome


def zone_prices(outcome: Outcome, curves: Curves, zones: Zones) -> Floats:
    """The mean of the bus prices, weighted by cleared load if the zone has any."""
    price = outcome.bus_price
    load = sum_by(np.maximum(outcome.schedule.load_mw, 0), curves.load_bus, curves.buses)
    weight = np.where(zones.sum(load)[:, zones.of_bus] > 1e-6, load, 1.0)
    # Around one of the zone's own prices, so that equal prices give exactly that price.
    first = price[:, np.unique(zones.of_bus, return_index=True)[1]]
    return first + zones.sum(weight * (price - first[:, zones.of_bus])) / zones.sum(weight)


def settle(outcome: Outcome, curves: Curves, zones: Zones, renewable: Bools) -> dict[str, Floats]:
    """(steps, zones). `net_payment` sums to the congestion rent. A fixed infeed earns as a producer."""
    generation, load = outcome.schedule.generation_mw, outcome.schedule.load_mw
    generator_bus = curves.supply.generator_bus

    def of_generators(values: Floats) -> Floats:
        return sum_by(values, zones.of_bus[generator_bus], len(zones))

    def of_loads(values: Floats) -> Floats:
        return sum_by(values, zones.of_bus[curves.load_bus], len(zones))

    served, load_price = np.maximum(load, 0), outcome.bus_price[:, curves.load_bus]
    paid = of_loads(served * load_price)
    earned = of_generators(generation * outcome.bus_price[:, generator_bus]) + of_loads((served - load) * load_price)
    cost, value = of_generators(curves.supply.cost(generation)), of_loads(curves.value(load))
    unused = curves.forecast.available_mw - generation
    return {
        "generation_cost": cost,
        "load_value": value,
        "consumer_surplus": value - paid,
        "producer_surplus": earned - cost,
        "net_payment": paid - earned,
        "load_mwh": of_loads(served),
        "market_shed_mwh": of_loads(curves.unserved(load)),
        "market_curtailed_mwh": of_generators(np.where(renewable & np.isfinite(unused), unused, 0)),
    }


def commercial_exchanges(coupling: Coupling, transfer_mw: Floats, physical_mw: Floats) -> Floats:
    """(steps, borders). The market's own exchange where it has one, and else the physical flow.

    Trade with zones outside the region flows partly through it, so the physical flows inside are corrected, by
    as little as possible, to add up to the net positions.
    """
    exports, free = coupling.borders.exports, coupling.flow_based
    exchange = np.where(free, physical_mw, transfer_mw @ coupling.to_exchanges.T)
    missing = transfer_mw @ coupling.to_net_positions.T - exchange @ exports.T
    return np.asarray(exchange + missing @ np.linalg.pinv(exports * free).T)


def border_rent(borders: Borders, exchange_mw: Floats, zone_price: Floats) -> Floats:
    """Signed exchange × price difference. It is negative where power flows to the cheaper zone."""
    return -exchange_mw * (zone_price @ borders.exports)


def nodal_border_rent(borders: Borders, grid: Grid, flow_mw: Floats, outcome: Outcome) -> Floats:
    """The same, with the bus prices at the ends of each tie line and link."""
    price = outcome.bus_price
    on_branches = flow_mw * (price[:, grid.to_bus] - price[:, grid.from_bus])
    on_links = outcome.schedule.link_mw * (price[:, grid.link_to] - price[:, grid.link_from])
    return np.asarray(on_branches @ np.abs(borders.of_branches(grid)) + on_links @ borders.of_links(len(grid.links)))
