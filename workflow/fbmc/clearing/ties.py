"""The tie rule: what makes a result the same whichever way the solver came to it.

Objectives are met in turn, each among the optima of those before it. The last one weighs every column by a
number drawn from its name, so that one optimum remains.
"""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from fbmc.arrays import Floats
from fbmc.clearing.solver import Bounds, Program, Solution, SolverError

EQUAL_PRICE = 1e-6
"""Prices that differ by less are a tie."""


def lottery(names: Iterable[object]) -> Floats:
    """A number in [0, 1) per name. Ranks would not do: w₁ + w₃ = 2 w₂ is another tie on a symmetric grid."""
    digests = b"".join(hashlib.blake2b(str(name).encode(), digest_size=4).digest() for name in names)
    return np.asarray(np.frombuffer(digests, dtype="<u4") / 2.0**32)


def solve_in_turn(
    programs: Sequence[Program], costs: Sequence[Floats], bounds: Bounds
) -> tuple[Solution, Solution] | None:
    """The first objective's solution, which has the prices, and the last one's. None if it is infeasible."""
    first = last = programs[0].solve(costs[0], bounds)
    if first is None or last is None:
        return None
    for solved, program, cost in zip(programs, programs[1:], costs[1:], strict=False):
        free = np.abs(last.reduced_cost) < EQUAL_PRICE
        slack = np.abs(last.dual) < EQUAL_PRICE
        if solved.slope is not None:
            free &= solved.slope == 0
        elif np.count_nonzero(free) + np.count_nonzero(slack) == len(slack):
            break  # only the basis has no reduced cost, so the optimum is unique
        bounds = Bounds(
            np.where(free, np.minimum(bounds.lower, last.x), last.x),
            np.where(free, np.maximum(bounds.upper, last.x), last.x),
            np.where(slack, np.minimum(bounds.row_lower, last.activity), last.activity),
            np.where(slack, np.maximum(bounds.row_upper, last.activity), last.activity),
        )
        last = program.solve(cost, bounds)
        if last is None:
            raise SolverError("HiGHS lost the optimum while it broke a tie")
    return first, last
