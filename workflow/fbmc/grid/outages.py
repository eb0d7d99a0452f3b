"""Contingencies and their line outage distribution factors (LODFs).

After an outage, the flow on a branch is its own flow plus Σ LODF × the flow that each lost branch had.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from fbmc.arrays import Bools, Floats, Ints, Names, membership
from fbmc.errors import StudyError, suggestion
from fbmc.grid.power_flow import Grid, islands

INTACT = -1
"""In place of a contingency's index: no outage."""
_BLOCK = 256
_NOISE = 1e-9


@dataclass(frozen=True)
class Pairs:
    """Branches, each under one contingency or in the intact grid."""

    branch: Ints
    contingency: Ints
    weights: sparse.csr_array
    """(pairs, branches): a pair's flow as a weighted sum of the intact flows."""

    def take(self, rows: Ints) -> "Pairs":
        return Pairs(self.branch[rows], self.contingency[rows], self.weights[rows])

    @staticmethod
    def join(parts: Sequence["Pairs"]) -> "Pairs":
        return Pairs(
            np.concatenate([part.branch for part in parts]),
            np.concatenate([part.contingency for part in parts]),
            sparse.vstack([part.weights for part in parts], format="csr"),
        )


def list_outages(grid: Grid, wanted: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """A row per contingency and lost branch, and whether the contingency splits the grid."""
    table = pd.DataFrame(
        sorted({(name, branch) for name, lost in wanted.items() for branch in lost}),
        columns=["contingency", "branch"],
        dtype=object,
    )
    lost = find_branches(grid, table["branch"].tolist(), "security.contingencies")
    splits = _bridges(grid)[lost] if len(lost) else np.zeros(0, dtype=bool)
    for rows in table.groupby("contingency").indices.values():
        if len(rows) > 1:
            on = grid.in_service.copy()
            on[lost[rows]] = False
            splits[rows] = islands(len(grid.buses), grid.from_bus[on], grid.to_bus[on]).max() > grid.island.max()
    return table.assign(splits_grid=splits)


def find_branches(grid: Grid, names: Sequence[str], setting: str) -> Ints:
    found = pd.Index(grid.branches).get_indexer(pd.Index(names, dtype=object))
    if (found < 0).any():
        name = names[int(found.argmin())]
        raise StudyError(f"{setting}: '{name}' is not a branch of the case. {suggestion(name, grid.branches)}")
    if not grid.in_service[found].all():
        name = names[int(grid.in_service[found].argmin())]
        raise StudyError(f"{setting}: the branch '{name}' is out of service. Remove it from the list.")
    return found


def _bridges(grid: Grid) -> Bools:
    import networkx

    ends = np.sort(np.column_stack([grid.from_bus, grid.to_bus]), axis=1)
    found = networkx.bridges(networkx.MultiGraph(ends[grid.in_service].tolist()))
    codes = [min(pair) * len(grid.buses) + max(pair) for pair in found]
    return np.isin(ends[:, 0] * len(grid.buses) + ends[:, 1], codes)


class Outages:
    """The contingencies of `list_outages` that leave the grid whole. A member is one lost branch of one."""

    def __init__(self, grid: Grid, table: pd.DataFrame) -> None:
        kept = table[~table["splits_grid"].to_numpy(dtype=bool)]
        self.grid = grid
        names, self.contingency_of = np.unique(kept["contingency"].to_numpy(dtype=object), return_inverse=True)
        self.names: Names = names
        self.lost = pd.Index(grid.branches).get_indexer(pd.Index(kept["branch"]))
        self.members = membership(self.contingency_of, len(names))

    def __len__(self) -> int:
        return len(self.names)

    def label(self, contingency: Ints) -> Names:
        """Names, with an empty one for the intact grid."""
        return np.append(self.names, "")[contingency]

    def index(self, labels: Names) -> Ints:
        return pd.Index(self.names).get_indexer(pd.Index(labels))

    def lodf(self, branches: Ints) -> Floats:
        """(branches, members). A lost branch's own row is −1 for itself, so that its flow ends at zero."""
        factors = np.asarray(self._transfers(branches) @ self._feedback)
        factors[np.abs(factors) < _NOISE] = 0
        own = branches[:, None] == self.lost
        factors[self.per_contingency(own.astype(float))[:, self.contingency_of] > 0] = 0
        factors[own] = -1
        return factors

    def per_contingency(self, per_member: Floats) -> Floats:
        """Sums (rows, members) → (rows, contingencies)."""
        return per_member if len(self.lost) == len(self) else np.asarray(self.members @ per_member.T).T

    def pairs(self, branch: Ints, contingency: Ints) -> Pairs:
        outage = np.flatnonzero(contingency != INTACT)
        intact = np.flatnonzero(contingency == INTACT)
        parts, order = (
            [Pairs(branch[intact], contingency[intact], self.grid.select(branch[intact]))],
            [intact],
        )
        for block in _blocks(np.unique(branch[outage])):
            rows = outage[np.isin(branch[outage], block)]
            parts.append(self._pairs(block, self.lodf(block), block.searchsorted(branch[rows]), contingency[rows]))
            order.append(rows)
        return Pairs.join(parts).take(np.argsort(np.concatenate(order)))

    def search(self, branches: Ints, keep: Callable[[Ints, Floats], Bools]) -> Pairs:
        """The intact branches, and their outages for which `keep(branches, lodf)` marks some member."""
        parts = [self.pairs(branches, np.full(len(branches), INTACT))]
        for block in _blocks(branches if len(self) else branches[:0]):
            lodf = self.lodf(block)
            marked = keep(block, lodf) & (lodf != 0) & (block[:, None] != self.lost)
            parts.append(self._pairs(block, lodf, *np.nonzero(self.per_contingency(marked.astype(float)))))
        return Pairs.join(parts)

    def _pairs(self, block: Ints, lodf: Floats, row: Ints, contingency: Ints) -> Pairs:
        pair, member = self.members[contingency].nonzero()
        shape = (len(row), len(self.grid.branches))
        diverted = sparse.csr_array((lodf[row[pair], member], (pair, self.lost[member])), shape=shape)
        return Pairs(block[row], contingency, self.grid.select(block[row]) + diverted)

    def _transfers(self, branches: Ints) -> Floats:
        """(branches, members): the flow caused by one MW sent between the ends of the lost branch."""
        ptdf = self.grid.ptdf(self.grid.select(branches))
        return ptdf[:, self.grid.from_bus[self.lost]] - ptdf[:, self.grid.to_bus[self.lost]]

    @cached_property
    def _feedback(self) -> sparse.csr_array:
        """(1 − transfers among the lost branches)⁻¹, with one block per contingency."""
        rows, columns, values = [], [], []
        for block in _blocks(np.arange(len(self))):
            members = np.flatnonzero(np.isin(self.contingency_of, block))
            together = self.contingency_of[members, None] == self.contingency_of[members]
            inverse = np.linalg.inv(np.eye(len(members)) - self._transfers(self.lost[members])[:, members] * together)
            row, column = np.nonzero(together)
            rows.append(members[row])
            columns.append(members[column])
            values.append(inverse[row, column])
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        return sparse.csr_array(entries, shape=(len(self.lost), len(self.lost)))


def _blocks(items: Ints) -> Iterator[Ints]:
    """A few rows at a time, so that no dense branches × buses array is ever whole."""
    for start in range(0, len(items), _BLOCK):
        yield items[start : start + _BLOCK]
