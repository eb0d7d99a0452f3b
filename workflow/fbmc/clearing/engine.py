"""Clears bids within network limits, one independent step after another.

The model is built once. Each step changes its bounds and starts from the last basis, and a limit joins the model
only once a solution reaches it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fbmc.arrays import Floats, Ints
from fbmc.clearing.bids import Bids, Kind
from fbmc.clearing.columns import UNLIMITED_MW, Columns
from fbmc.clearing.network import LABELS, TOLERANCE_MW, Limits, Network
from fbmc.clearing.prices import unique_duals
from fbmc.clearing.relaxation import MARGIN_MW, least_relaxation
from fbmc.clearing.solver import Bounds, Program, QuadraticProgram, Solution, SolverError
from fbmc.clearing.ties import lottery, solve_in_turn

_ROWS_PER_ROUND = 50


@dataclass(frozen=True)
class Cleared:
    """The first axis runs over the steps that were cleared."""

    accepted_mw: tuple[Floats, ...]
    """Per block of bids."""
    transfer_mw: Floats
    price: Floats
    """Per node; NaN unless prices were asked for."""
    constraints: pd.DataFrame
    """The limits that have a price or gave way: `step`, `row`, the labels, `mw`, `shadow_price`, `relaxed_mw`."""


class Engine:
    def __init__(self, bids: Bids, network: Network, fewest: tuple[tuple[Kind, ...], ...] = ()) -> None:
        """`fewest` lists kinds of bids whose accepted MW are minimised, in turn, before the cost."""
        self.limits: Limits = network.limits
        """May be replaced between calls of `clear` by limits that differ only in their bounds."""
        self.rows: Ints = np.zeros(0, dtype=np.int64)
        self._columns = columns = Columns(bids, network)
        self._fixed = np.hstack([bids.fixed_mw, np.zeros((len(bids.fixed_mw), len(network.transfers.names)))])
        self._nodes, self._balances = len(network.nodes), network.balances.shape[0]
        self._coefficients = network.balances.toarray()
        self._draw = lottery(range(self._balances))
        self._volumes = [columns.volume(kinds) for kinds in fewest]
        self._costs = list(columns.cost)
        matrix = sparse.csr_array(network.balances @ columns.to_state)
        by_cost = QuadraticProgram(matrix, columns.slope) if columns.slope.any() else Program(matrix)
        self._programs = [*(Program(matrix) for _ in fewest), by_cost, Program(matrix)]

    def clear(self, steps: Ints | None = None, prices: bool = False) -> Cleared:
        steps = np.arange(len(self._fixed)) if steps is None else steps
        x = np.empty((len(steps), self._columns.lower.shape[1]))
        price = np.full((len(steps), self._nodes), np.nan)
        noted = []
        for at, step in enumerate(steps.tolist()):
            try:
                priced, final, bounds, relaxed = self._solve(step)
                floor = self._columns.lowest_price[step]
                dual = unique_duals(self._programs[0], bounds, priced, final, self._draw, floor) if prices else None
            except SolverError as error:
                error.step = step
                raise
            x[at] = final.x
            shadow_price = np.zeros(len(relaxed)) if dual is None else -dual[self._balances :]
            if dual is not None:
                price[at] = dual @ self._coefficients[:, : self._nodes]
            shown = ((shadow_price > 1e-9) | (relaxed > 0)).nonzero()[0]
            if len(shown):
                mw = final.activity[self._balances :] + self._coefficients[self._balances :] @ self._fixed[step]
                values = np.array([mw, np.maximum(shadow_price, 0), relaxed])[:, shown]
                noted.append((np.full(len(shown), step), self.rows[shown], *values))
        self._refuse_unbounded(x, steps)
        return Cleared(self._columns.accepted(x, steps), self._columns.transfers(x), price + 0.0, self._table(noted))

    def _solve(self, step: int) -> tuple[Solution, Solution, Bounds, Floats]:
        if self.limits.varying and len(self.rows):
            self._coefficients[self._balances :] = self.limits.coefficients(step, self.rows)
            matrix = sparse.csr_array(self._coefficients) @ self._columns.to_state
            for program in self._programs:
                program.replace_matrix(matrix)
        costs = [*self._volumes, self._costs[step % len(self._costs)], self._columns.tie_cost]
        given_way = None
        while True:
            relaxed = np.zeros(len(self.rows))
            if given_way is not None:
                relaxed[: len(given_way)] = given_way
            bounds = self._bounds(step, relaxed)
            found = solve_in_turn(self._programs, costs, bounds)
            if found is None and given_way is None:
                given_way = self._relax(step)
            elif found is None:
                raise SolverError("HiGHS found no solution even after the limits gave way")
            elif not self._add_reached(step, found[1].x):
                return *found, bounds, relaxed

    def _bounds(self, step: int, relaxed: Floats) -> Bounds:
        upper = -(self._coefficients @ self._fixed[step])
        lower = upper.copy()
        upper[self._balances :] += self.limits.bounds(step, self.rows) + relaxed
        lower[self._balances :] = -np.inf
        return Bounds(self._columns.lower[step], self._columns.upper[step], lower, upper)

    def _relax(self, step: int) -> Floats:
        while True:
            bounds = self._bounds(step, np.zeros(len(self.rows)))
            found = least_relaxation(self._programs[0].matrix, bounds, self._draw[self._balances :])
            if found is None:
                raise SolverError(
                    "supply cannot equal demand, whatever the network limits. Some must-run output (pmin_mw), "
                    "fixed infeed or forced link flow has nowhere to go: lower it, or add a load with a low bid"
                )
            least, x = found
            if not self._add_reached(step, x):
                return np.where(least > 1e-9, least + MARGIN_MW, 0)

    def _add_reached(self, step: int, x: Floats) -> bool:
        """Limits that are only just reached join too: they decide which prices are possible."""
        rows, excess = self.limits.reached(step, self._columns.to_state @ x + self._fixed[step], self.rows)
        if not len(rows):
            return False
        if excess.max() > TOLERANCE_MW:
            rows = rows[np.argsort(-excess, kind="stable")[:_ROWS_PER_ROUND]]
        coefficients = self.limits.coefficients(step, rows)
        matrix = sparse.csr_array(coefficients @ self._columns.to_state)
        for program in self._programs:
            program.add_rows(matrix)
        self.rows = np.concatenate([self.rows, rows])
        self._coefficients = np.vstack([self._coefficients, coefficients])
        self._draw = np.concatenate([self._draw, lottery(zip(*self.limits.labels(rows), strict=True))])
        return True

    def _refuse_unbounded(self, x: Floats, steps: Ints) -> None:
        unbounded = (x[:, : self._columns.pools] > UNLIMITED_MW - 1).any(axis=1)
        if unbounded.any():
            error = SolverError("trade has no limit (the problem is unbounded). Give the bids a pmax_mw or a p_mw")
            error.step = int(steps[unbounded.argmax()])
            raise error

    def _table(self, noted: list[tuple[Ints | Floats, ...]]) -> pd.DataFrame:
        nothing = (np.zeros(0, dtype=np.int64),) * 2 + (np.zeros(0),) * 3
        step, row, mw, shadow_price, relaxed = map(np.concatenate, zip(nothing, *noted, strict=True))
        labels = dict(zip(LABELS, self.limits.labels(row), strict=True))
        values = {"mw": mw, "shadow_price": shadow_price, "relaxed_mw": relaxed}
        return pd.DataFrame({"step": step, "row": row, **labels, **values}).sort_values(["step", "row"])
