"""Bids and transfers as the columns of a program, and the way back.

Flat bids of one kind and price at one node form a pool, which they share pro rata. A transfer that prefers to
stay near zero has a second column for its negative part.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from fbmc.core.arrays import Bools, Floats, Ints, at_steps, membership, sum_by
from fbmc.model.clearing.bids import SIGN, Bids, Kind
from fbmc.model.clearing.network import TOLERANCE_MW, Network
from fbmc.model.clearing.ties import EQUAL_PRICE, tie_breakers

UNLIMITED_MW = 1e7
"""Stands in for a bid with no limit, which would be unbounded until the limits that stop it are in the model."""
_TIE_WEIGHT = np.array([1.0, -3.0, 10.0, 1.0, 1.0, 1.0, 1.0, 10.0, -3.0])
"""By kind. At equal prices trade is preferred to none, anything to shedding, and no redispatch to some. Restoring
load gains less than shedding loses, so that no load is shed only to restore as much elsewhere."""


class Columns:
    """The variables of a clearing: the pools of bids, then the transfers.

    `lower` and `upper` are (steps, columns), `cost` is (steps or 1, columns), and `slope` and `tie_cost` are
    (columns,).
    """

    def __init__(self, bids: Bids, network: Network, separate: Bools | None = None) -> None:
        """The bids of the generators that are `separate` are pooled with no others."""
        blocks, transfers = bids.blocks, network.transfers
        steps, nodes = bids.fixed_mw.shape
        self._ends = np.cumsum([len(block.node) for block in blocks])[:-1]
        node = np.concatenate([block.node for block in blocks])
        kind = np.concatenate([np.full(len(block.node), block.kind) for block in blocks])
        slope = np.concatenate([block.slope for block in blocks])
        price = np.hstack([np.broadcast_to(block.price, block.quantity_mw.shape) for block in blocks]) + 0.0
        self._quantity = np.maximum(np.hstack([block.quantity_mw for block in blocks]), 0)

        owner = np.concatenate([np.full(len(b.node), -1) if b.generator is None else b.generator for b in blocks])
        alone = slope > 0
        if separate is not None:
            alone |= np.append(separate, False)[owner]  # a bid with no generator has the owner −1
        alike = _labels(node, kind, np.where(alone, np.arange(len(slope)), -1))
        varying = bool((price != price[0]).any())
        price_series = _fingerprints(price) if varying else price[0]
        self._pool = _labels(alike, price_series)
        first = np.unique(self._pool, return_index=True)[1]
        self.pools = len(first)
        self._peer = _first_peers(alike[first], (price if varying else price[:1])[:, first])
        self.kind, self._owner = kind[first], owner[first]

        split = np.flatnonzero(transfers.tie_weight > 0)
        count = len(transfers.names)
        unit = sparse.eye_array(count, format="csr")
        self._transfer = sparse.hstack([unit, -unit[:, split]], format="csr")
        injection = membership(node[first], nodes) @ sparse.diags_array(SIGN[self.kind])
        self.to_state = sparse.block_diag([injection, self._transfer], format="csr")
        """(state, columns)"""

        lower, upper = (np.broadcast_to(bound, (steps, count)) for bound in (transfers.lower, transfers.upper))
        self._lowest, self._opposed, self._split = lower, transfers.opposed, split
        self.transfer_count, self.has_opposed = count, bool(len(transfers.opposed))
        floor = np.where(transfers.tie_weight > 0, 0, -np.inf)
        pooled = np.minimum(sum_by(self._quantity, self._pool, self.pools), UNLIMITED_MW)
        self.lower = np.hstack([np.zeros_like(pooled), np.maximum(lower, floor), np.maximum(-upper, 0)[:, split]])
        self.upper = np.hstack([pooled, np.maximum(upper, floor), np.maximum(-lower, 0)[:, split]])

        self.cost = self.padded(SIGN[self.kind] * (price if varying else price[:1])[:, first])
        self.lowest_price = price.min(axis=1, initial=0, where=(kind != Kind.DUMP) & (self._quantity > 0))
        self.slope = self.padded(slope[first])
        bid_draw = 1 + tie_breakers(network.nodes)[node[first]] / 2
        transfer_weight = transfers.tie_weight * (1 + tie_breakers(transfers.names) / 2)
        self.tie_cost = np.concatenate([_TIE_WEIGHT[self.kind] * bid_draw, transfer_weight, transfer_weight[split]])

    def smaller_of_opposed(self, x: Floats, reduced_cost: Floats, steps: Ints) -> Bools:
        """Where a solution sends both ways over a link, the way with the smaller flow, (steps, transfers).

        A linear program does that at negative prices, as the losses then pay. No real link can. Of two equal
        flows, as at both ratings, it is the one that gains less.
        """
        flow_mw = (self.transfers(x)[:, self._opposed] - self._lowest[steps][:, self._opposed]).round(6)
        step, pair = np.nonzero(flow_mw.min(axis=2) > TOLERANCE_MW)
        smaller = np.zeros((len(steps), self.transfer_count), dtype=bool)
        gain = -reduced_cost[step[:, None], self.pools + self._opposed[pair]].round(6)
        order = np.lexsort((gain, flow_mw[step, pair]), axis=1)
        smaller[step, self._opposed[pair, order[:, 0]]] = True
        return smaller

    def bounds(self, steps: Ints, closed: Bools) -> tuple[Floats, Floats]:
        """The columns' lower and upper bounds in some steps, with the `closed` transfers held at their lowest."""
        lower, upper = self.lower[steps], self.upper[steps]
        if closed.any():
            positive = slice(self.pools, self.pools + self.transfer_count)
            negative = slice(positive.stop, None)
            upper[:, positive] = np.where(closed, lower[:, positive], upper[:, positive])
            lower[:, negative] = np.where(closed[:, self._split], upper[:, negative], lower[:, negative])
        return lower, upper

    def padded(self, per_pool: Floats) -> Floats:
        """Values per pool with zeros added for the transfers: (..., pools) → (..., columns)."""
        return np.concatenate([per_pool, np.zeros((*per_pool.shape[:-1], self._transfer.shape[1]))], axis=-1)

    def volume(self, kinds: tuple[Kind, ...]) -> Floats:
        """The cost vector that counts the accepted MW of some kinds. Restored load counts as negative shedding."""
        per_mw = np.where(self.kind == Kind.RESTORE, -1.0, 1.0)
        return self.padded(np.where(np.isin(self.kind, kinds), per_mw, 0.0))

    @property
    def to_transfers(self) -> sparse.csr_array:
        """The matrix that gives the transfers from a solution, (transfers, columns)."""
        return sparse.hstack([sparse.csr_array((self._transfer.shape[0], self.pools)), self._transfer], format="csr")

    def to_generators(self, generators: int) -> sparse.csr_array:
        """The matrix that gives the change in output of each separate generator, (generators, columns)."""
        pools = np.flatnonzero(self._owner >= 0)
        entries = SIGN[self.kind[pools]], (self._owner[pools], pools)
        return sparse.csr_array(entries, shape=(generators, len(self.tie_cost)))

    def transfers(self, x: Floats) -> Floats:
        """The transfers of a solution: (steps, columns) → (steps, transfers)."""
        return np.asarray(self._transfer @ x[:, self.pools :].T).T

    def accepted(self, x: Floats, steps: Ints) -> tuple[Floats, ...]:
        """Each block's accepted MW, (steps, bids)."""
        quantity, rows = self._quantity[steps], np.arange(len(steps))[:, None]
        pooled = np.clip(x[:, : self.pools], 0, self.upper[steps, : self.pools])
        group = rows * self.pools + at_steps(self._peer, steps)
        of_bid = group[:, self._pool]
        accepted = _shares(quantity, of_bid) * np.bincount(group.ravel(), pooled.ravel(), group.size)[of_bid]
        return tuple(np.split(accepted, self._ends, axis=1))


def _labels(*keys: Floats | Ints) -> Ints:
    """Numbers the distinct combinations of the keys, in sorted order."""
    return pd.DataFrame(dict(enumerate(keys))).groupby(list(range(len(keys)))).ngroup().to_numpy()


def _fingerprints(price: Floats) -> Ints:
    """A 64-bit number per bid that is the same for those with equal prices in all steps."""
    factor = 2 * np.random.default_rng(0).integers(0, 2**63, (len(price), 1), dtype=np.uint64) + np.uint64(1)
    bits = np.ascontiguousarray(price, dtype=float).view(np.uint64)
    return np.asarray(((bits ^ (bits >> np.uint64(32))) * factor).sum(axis=0))


def _first_peers(alike: Ints, price: Floats) -> Ints:
    """Per step and pool, the first pool that is `alike` and has the same price then.

    Prices that vary can meet, and computed ones can differ by rounding alone. No tie rule tells such pools apart.
    """
    first = np.tile(np.arange(len(alike), dtype=np.int32), (len(price), 1))
    shared = np.flatnonzero(np.bincount(alike)[alike] > 1)
    own_price = price[:, shared]
    order = np.lexsort((own_price, np.broadcast_to(alike[shared], own_price.shape)), axis=1)
    pool, sorted_price = shared[order], np.take_along_axis(own_price, order, axis=1)
    is_first = np.ones(pool.shape, dtype=bool)
    is_first[:, 1:] = (alike[pool[:, 1:]] != alike[pool[:, :-1]]) | (np.diff(sorted_price, axis=1) >= EQUAL_PRICE)
    position_of_first = np.maximum.accumulate(np.where(is_first, np.arange(len(shared)), 0), axis=1)
    np.put_along_axis(first, pool, np.take_along_axis(pool, position_of_first, axis=1), axis=1)
    return first


def _totals(values: Floats, group: Ints) -> Floats:
    return np.asarray(np.bincount(group.ravel(), values.ravel())[group])


def _shares(quantity: Floats, group: Ints) -> Floats:
    """Each bid's pro rata share of its group. Unlimited bids share equally, and leave nothing to the others."""
    unlimited = np.isinf(quantity)
    if unlimited.any():
        quantity = np.where(_totals(unlimited.astype(float), group) > 0, unlimited, quantity)
    total = _totals(quantity, group)
    return np.divide(quantity, total, out=np.zeros(quantity.shape), where=total > 0)
