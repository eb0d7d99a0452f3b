"""The least total amount by which limits must give way for a step to have a solution."""

import numpy as np
from scipy import sparse

from fbmc.arrays import Floats
from fbmc.clearing.solver import Bounds, Program
from fbmc.clearing.ties import solve_in_turn

MARGIN_MW = 0.01
"""Added to each relaxation, so that the solver has room."""


def least_relaxation(matrix: sparse.csr_array, bounds: Bounds, draw: Floats) -> tuple[Floats, Floats] | None:
    """The MW for each of the last `len(draw)` rows, and a solution with them. None if nothing helps."""
    (rows, columns), limits = matrix.shape, len(draw)
    give = -sparse.eye_array(rows, limits, k=limits - rows)
    elastic = sparse.hstack([matrix, give], format="csr")
    found = solve_in_turn(
        [Program(elastic), Program(elastic)],
        [np.concatenate([np.zeros(columns), weight]) for weight in (np.ones(limits), draw)],
        bounds._replace(
            lower=np.concatenate([bounds.lower, np.zeros(limits)]),
            upper=np.concatenate([bounds.upper, np.full(limits, np.inf)]),
        ),
    )
    return None if found is None else (found[1].x[columns:], found[1].x[:columns])
