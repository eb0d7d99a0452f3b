"""What a forecast error costs by itself: the fewest moves that restore the balance, the cheapest first, on no grid."""

import numpy as np
from scipy import sparse

from fbmc.arrays import Floats, incidence, membership
from fbmc.case.model import Case, Schedule
from fbmc.clearing.curves import Curves
from fbmc.clearing.engine import Engine
from fbmc.clearing.network import Network, Transfers, no_limits
from fbmc.grid.power_flow import Grid
from fbmc.redispatch.operators import keeping_positions, operators_of
from fbmc.redispatch.remedial import FEWEST, move_bids


def balancing(
    case: Case, grid: Grid, curves: Curves, start: Schedule, markup: float, kept_mw: Floats | None
) -> tuple[Floats, Floats]:
    """The cost per hour, (steps, generators), and the MW shed, (steps, loads). Links between islands may help."""
    operators, islands = operators_of(case), len(grid.slack)
    area = operators.of_bus * (kept_mw is not None)
    _, first, node = np.unique(area * islands + grid.island, return_index=True, return_inverse=True)
    links = np.flatnonzero(grid.island[grid.link_from] != grid.island[grid.link_to])
    fed = incidence(grid.island[grid.link_to[links]], grid.island[grid.link_from[links]], islands)
    balances = sparse.hstack([membership(grid.island[first], islands), fed], format="csr")
    transfers = Transfers(
        grid.links[links], grid.link_min_mw[None, links], grid.link_max_mw[None, links], np.ones(len(links))
    )
    network = Network(grid.buses[first], transfers, balances, no_limits(len(start.load_mw), balances.shape[1]))
    if kept_mw is not None:
        network = keeping_positions(network, operators.names, area[first], kept_mw)
    bids = move_bids(case, curves, start, markup).grouped(node, len(first))
    up_mw, down_mw, shed_mw = Engine(bids, network, FEWEST["volume"]).clear().accepted_mw
    return curves.supply.total(bids.blocks[0].cost(up_mw) + bids.blocks[1].cost(down_mw)), shed_mw
