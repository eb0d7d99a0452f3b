"""One set of prices where the optimum allows several, as when demand ends exactly on a step of the supply curve.

The rule: the smallest shadow prices, then the lowest prices, so the last accepted bid sets the price.
"""

import numpy as np
from scipy import sparse

from fbmc.arrays import Bools, Floats, Ints
from fbmc.clearing.network import TOLERANCE_MW
from fbmc.clearing.solver import Bounds, Program, Solution, SolverError

BALANCE_WEIGHT, LIMIT_WEIGHT, AGREEMENT_WEIGHT = 1e-3, 1.0, 1e3


def unique_duals(
    program: Program, bounds: Bounds, priced: Solution, final: Solution, weight: Floats, floor: Floats
) -> Floats:
    """For several steps. `priced` has one set of optimal duals, `final` the dispatch, and `weight` each dual's cost.

    A price that could fall without end stops at its step's `floor`.
    """
    can_fall = final.x > bounds.lower + TOLERANCE_MW
    can_rise = final.x < bounds.upper - TOLERANCE_MW
    active = final.activity > bounds.row_upper - TOLERANCE_MW
    duals = priced.dual.copy()
    for at in np.flatnonzero(((can_fall & can_rise).sum(axis=1) != active.sum(axis=1)) | (program.slope is not None)):
        rows = np.flatnonzero(active[at])
        duals[at] = _smallest(
            program, bounds.at(at), priced.at(at), can_fall[at], can_rise[at], rows, weight, floor[at]
        )
    return duals


def _smallest(
    program: Program,
    bounds: Bounds,
    priced: Solution,
    can_fall: Bools,
    can_rise: Bools,
    active: Ints,
    weight: Floats,
    floor: float,
) -> Floats:
    marginal = can_fall & can_rise
    columns = program.matrix[active].toarray().T
    if marginal.any() and np.linalg.matrix_rank(columns[marginal], tol=1e-7) == len(active):
        return priced.dual

    # The unknowns are the duals' positive and negative parts. Bounds are set around the solver's own duals,
    # so that its rounding cannot make this infeasible.
    movable = can_fall | can_rise
    balance = np.isfinite(bounds.row_lower[active])
    dual, reduced_cost = priced.dual[active] - floor * balance, priced.reduced_cost[movable]
    now = columns[movable] @ dual
    lowest = np.where(can_fall[movable], now + np.minimum(reduced_cost, 0) * ~can_rise[movable], -np.inf)
    highest = np.where(can_rise[movable], now + np.maximum(reduced_cost, 0) * ~can_fall[movable], np.inf)
    upper = np.concatenate([np.where(balance, np.inf, np.maximum(dual, 0)), np.full(len(active), np.inf)])
    found = Program(sparse.csr_array(np.hstack([columns[movable], -columns[movable]]))).solve(
        np.tile(weight[active], 2), Bounds(np.zeros(len(upper)), upper, lowest, highest)
    )
    if found is None:
        raise SolverError("HiGHS found no prices for the optimum")
    duals = np.zeros(len(priced.dual))
    duals[active] = found.x[: len(active)] - found.x[len(active) :] + floor * balance
    return duals
