"""Uniform pricing: one price per island, and no limit but the links between islands."""

import numpy as np
from scipy import sparse

from fbmc.arrays import incidence
from fbmc.clearing.network import Network, Transfers, both_ways
from fbmc.grid.power_flow import Grid
from fbmc.market.design import TRADE_RELUCTANCE, Market, resting_links


def uniform_market(grid: Grid, steps: int) -> Market:
    start, end = grid.island[grid.link_from], grid.island[grid.link_to]
    links, islands = np.flatnonzero(start != end), len(grid.slack)
    transfers = Transfers(
        grid.links[links],
        grid.link_min_mw[None, links],
        grid.link_max_mw[None, links],
        np.full(len(links), TRADE_RELUCTANCE),
    )
    balances = sparse.hstack([sparse.eye_array(islands), incidence(end[links], start[links], islands)], format="csr")
    nothing = np.zeros((steps, 0))
    no_limits = both_ways(grid.links[:0], np.zeros((0, balances.shape[1])), nothing, nothing)
    network = Network(grid.buses[grid.slack], transfers, balances, no_limits)
    return Market(network, grid.island, np.eye(len(grid.links))[:, links], resting_links(grid))
