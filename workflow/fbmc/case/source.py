"""A table as a reader found it, and the faults found in it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import pandas as pd

from fbmc.errors import StudyError

_MOST_ALIKE = 10


@dataclass(frozen=True)
class Source:
    """`cells` is indexed by the row numbers that the user sees in `label`, a file or a sheet."""

    label: str
    cells: pd.DataFrame


@dataclass
class Import:
    """What a reader delivers: the case tables, and what it merged, assumed or left out."""

    tables: dict[str, Source] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, table: str, label: str, cells: pd.DataFrame) -> None:
        self.tables[table] = Source(label, cells.set_axis(pd.RangeIndex(1, len(cells) + 1)))


@dataclass
class Faults:
    """Collects faults, so that the user sees all of them at once."""

    messages: list[str] = field(default_factory=list)

    def add(self, message: str) -> None:
        self.messages.append(message)

    def cells(self, source: Source, rows: Iterable[Hashable], column: str, problem: str) -> None:
        rows = list(rows)
        for row in rows[:_MOST_ALIKE]:
            value = source.cells[column].loc[row] if column in source.cells else None  # type: ignore[call-overload]
            shown = "the empty cell" if pd.isna(value) or value == "" else f"'{value}'"
            self.add(f"{source.label}, row {row}, column {column}: {shown} {problem}")
        if len(rows) > _MOST_ALIKE:
            self.add(f"{source.label}, column {column}: the same in {len(rows) - _MOST_ALIKE:,} more rows.")

    def stop_if_any(self) -> None:
        if len(self.messages) == 1:
            raise StudyError(self.messages[0])
        if self.messages:
            raise StudyError("The input has these faults:\n" + "\n".join(f"- {m}" for m in self.messages))
