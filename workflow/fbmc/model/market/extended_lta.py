"""Extended LTA inclusion: the market clears on the convex hull of the domain and the long-term allocations (LTA).

    positions = flow-based part + what the allocated exchanges e give
    PTDF · flow-based part ≤ α × RAM        e ≤ (1 − α) × LTA, each way        0 ≤ α ≤ 1

The limits of the region's links and phase shifters scale with α too. After its usual transfers, the market has each
border's e, and then 1 − α.
"""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse

from fbmc.core.arrays import Floats, Ints, Names
from fbmc.model.capacity.coupling import ALLOCATED, Coupling
from fbmc.model.capacity.domain import Domain
from fbmc.model.clearing.hull import FIRST, NEITHER, NO_SHARE, SECOND, WHOLE, HullLimits
from fbmc.model.clearing.network import ANGLE_DIRECTIONS, DIRECTIONS, ListedLimits, Network, Transfers, both_ways
from fbmc.model.market.design import Market, Outcome

_SHARE_TIE_WEIGHT = 1e3
"""Among equally good results, the market takes the one with the largest α."""
_BEYOND_ANY_LTA_MW = 1e6
"""Bounds each e until its limits join the model. With no bound it can grow so large that rounding breaks a solve."""


def on_hull(market: Market, domain: Domain, outer: ListedLimits, lta_mw: Floats) -> Market:
    """The flow-based `market` with the allocations beside its domain.

    `outer` has its limits outside the domain, and `lta_mw` is (2, steps, borders), each border's own direction first.
    """
    coupling, old, steps = domain.coupling, market.network.transfers, len(domain.ram)
    allocated = np.flatnonzero(coupling.in_domain)
    names = ALLOCATED + coupling.borders.names[allocated]
    state = np.eye(len(coupling.region) + len(old.names) + len(allocated) + 1)
    _, total, exchanges, _ = np.split(state, np.cumsum([len(coupling.region), len(old.names), len(allocated)]))
    flow_based = total - coupling.per_exchange[:, allocated] @ exchanges

    def own_limits(transfers: Ints, directions: Names) -> ListedLimits:
        lowest, highest = (np.broadcast_to(bound, (steps, len(total)))[:, transfers] for bound in coupling.bounds)
        return both_ways(old.names[transfers], flow_based[transfers], highest, -lowest, directions)

    links = len(coupling.region) + np.flatnonzero(coupling.inside & coupling.borders.dc)
    shifters = coupling.to_turns.argmax(axis=1)
    of_domain = ListedLimits(domain.table, domain.ram, domain.factors, coupling.to_hubs @ flow_based, domain.weights)
    others = (
        (FIRST, own_limits(links, DIRECTIONS)),
        (FIRST, own_limits(shifters, ANGLE_DIRECTIONS)),
        (SECOND, both_ways(names, exchanges, *lta_mw[:, :, allocated])),
        (NEITHER, replace(outer, quantities=_widened(outer.quantities, len(state)))),
    )
    beside = reduce(ListedLimits.joined, (limits for _, limits in others))
    sets = np.concatenate([np.full(len(limits.table), own) for own, limits in ((FIRST, of_domain), *others)])

    most_mw = np.full((len(old.lower), len(allocated)), _BEYOND_ANY_LTA_MW)
    no_share = np.zeros((len(old.lower), 1))
    transfers = Transfers(
        np.concatenate([old.names, names, np.array(["1 − α"], dtype=object)]),
        np.hstack([old.lower, -most_mw, no_share]),
        np.hstack([old.upper, most_mw, no_share + WHOLE]),
        np.concatenate([old.tie_weight, np.ones(len(allocated)), [_SHARE_TIE_WEIGHT]]),
        old.opposed,
    )
    balances = sparse.csr_array(_widened(market.network.balances.toarray(), len(state)))
    network = Network(market.network.nodes, transfers, balances, HullLimits(of_domain.joined(beside), sets))
    return replace(market, network=network, to_links=_widened(market.to_links, len(transfers.names)))


def alpha_of(outcome: Outcome) -> Floats:
    """The domain's share α in each step of a market `on_hull`."""
    alpha = 1 - outcome.transfer_mw[:, -1] / WHOLE
    return np.select([alpha < NO_SHARE, alpha > 1 - NO_SHARE], [0.0, 1.0], alpha)


def as_flow_based(outcome: Outcome, limits: HullLimits, coupling: Coupling) -> Outcome:
    """The outcome of a market `on_hull`, with only the coupling's own transfers.

    A constraint's `mw` becomes the flow of its own part. One whose part has no share limits nothing, and is left out.
    """
    found, alpha = outcome.constraints, alpha_of(outcome)
    step, row = found["step"].to_numpy(dtype=int), found["row"].to_numpy(dtype=int)
    own_mw = found["mw"] - limits.per_share(step, row) * outcome.transfer_mw[step, -1]
    has_share = np.where(limits.sets[row] == SECOND, alpha[step] < 1, (limits.sets[row] == NEITHER) | (alpha[step] > 0))
    constraints = found.assign(mw=own_mw)[has_share | (found["relaxed_mw"] > 0)]
    return replace(outcome, transfer_mw=outcome.transfer_mw[:, : len(coupling.names)], constraints=constraints)


def _widened(matrix: Floats, columns: int) -> Floats:
    return np.pad(matrix, ((0, 0), (0, columns - matrix.shape[1])))
