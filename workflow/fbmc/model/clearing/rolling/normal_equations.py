"""Solves (A W Aᵀ + a diagonal) y = r for a window's rows and limits A, by a Cholesky factor made step after step.

Each column belongs to one step. A row is open from its first step to its last, and is then eliminated. So only the
rows that are open in one step, its front, are ever held as a dense matrix.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from fbmc.core.arrays import Floats, Ints

_SHIFTS = (1e-13, 1e-10, 1e-7)
"""Shares of the diagonal that are added to it in turn, as rows may depend on each other."""


@dataclass(frozen=True)
class _Front:
    columns: Ints
    rows: Ints
    """First the `ending` rows, for which this step is the last."""
    ending: int
    carried: Ints
    """Where the rows that the step before left open stand in `rows`."""
    matrix: sparse.csr_array
    """(rows, columns)"""
    to_state: sparse.csr_array
    """(state, columns), with at most one entry in a column."""


class NormalEquations:
    """The pattern of a window's normal equations."""

    def __init__(self, matrix: sparse.csr_array, to_state: sparse.csc_array, step_of: Ints) -> None:
        """`matrix` has no empty row. `to_state` gives what each column adds to the state of its step."""
        self._own = matrix.shape[0]
        steps = step_of[matrix.indices]
        first, last = (extreme.reduceat(steps, matrix.indptr[:-1]) for extreme in (np.minimum, np.maximum))
        by_column, place = sparse.csc_array(matrix), np.zeros(self._own, dtype=int)
        self._fronts = []
        left_open = np.zeros(0, dtype=int)
        for step in range(step_of.max() + 1):
            columns, ending = np.flatnonzero(step_of == step), np.flatnonzero(last == step)
            rows = np.concatenate([ending, np.flatnonzero((first <= step) & (last > step))])
            place[rows] = np.arange(len(rows))
            parts = sparse.csr_array(by_column[:, columns])[rows], sparse.csr_array(to_state[:, columns])
            self._fronts.append(_Front(columns, rows, len(ending), place[left_open], *parts))
            left_open = rows[len(ending) :]

    def factorised(
        self, weight: Floats, diagonal: Floats, limits: Sequence[tuple[Ints, Floats]]
    ) -> Callable[[Floats], Floats]:
        """The function from r to y. `limits` has each step's limits, and their factors on its state."""
        parts = []
        left = np.zeros((0, 0))
        for front, (which, factors) in zip(self._fronts, limits, strict=True):
            count, done = len(which), len(which) + front.ending
            rows = np.concatenate([self._own + which, front.rows])
            weighted = front.matrix.multiply(weight[front.columns]).tocsr()
            scaled = factors * np.sqrt(front.to_state.power(2) @ weight[front.columns])
            lower_half = np.zeros((len(rows), len(rows)))
            lower_half[:count, :count] = scaled @ scaled.T
            lower_half[count:, :count] = (weighted @ front.to_state.T) @ factors.T
            lower_half[count:, count:] = (weighted @ front.matrix.T).toarray()
            _add_block(lower_half, count + front.carried, left)
            triangle = _cholesky(lower_half[:done, :done] + np.diag(diagonal[rows[:done]]))
            beside = linalg.solve_triangular(triangle, lower_half[done:, :done].T, lower=True, check_finite=False)
            left = lower_half[done:, done:] - beside.T @ beside
            parts.append((rows[:done], rows[done:], triangle, beside))

        def solve(right: Floats) -> Floats:
            y = right.copy()
            for ending, still_open, triangle, beside in parts:
                y[ending] = linalg.solve_triangular(triangle, y[ending], lower=True, check_finite=False)
                y[still_open] -= y[ending] @ beside
            for ending, still_open, triangle, beside in reversed(parts):
                rest = y[ending] - beside @ y[still_open]
                y[ending] = linalg.solve_triangular(triangle, rest, lower=True, trans="T", check_finite=False)
            return y

        return solve


def _add_block(square: Floats, places: Ints, block: Floats) -> None:
    """Adds `block` to the rows and columns at `places`. A flat index is several times as quick as `np.ix_`."""
    flat = places[:, None] * len(square) + places
    np.add.at(square.reshape(-1), flat.ravel(), block.ravel())


def _cholesky(lower_half: Floats) -> Floats:
    for shift in _SHIFTS:
        try:
            shifted = lower_half + np.diag(shift * lower_half.diagonal())
            return np.asarray(linalg.cholesky(shifted, lower=True, overwrite_a=True, check_finite=False))
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("the normal equations are singular")
