"""From cells to typed columns, with a fault for each cell that is not what the schema asks for."""

from math import inf, nan

import numpy as np
import pandas as pd

from fbmc.case.schema import Column, Series, Table
from fbmc.case.source import Faults, Source
from fbmc.errors import listing, suggestion

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parse_table(source: Source, table: Table, faults: Faults, notes: list[str]) -> pd.DataFrame:
    """All of the table's columns, indexed by the source's row numbers."""
    source = _without_repeats(source, faults)
    known = [column.name for column in table.columns]
    absent = [name for name in known if name not in source.cells]
    for name in source.cells.columns.difference(known):
        hint = suggestion(name, absent)
        if hint.startswith("Did"):
            faults.add(f"{source.label}: column '{name}' is unknown. {hint}")
        else:
            notes.append(f"{source.label}: column '{name}' is not used.")
    columns = {}
    for column in table.columns:
        if column.name in source.cells:
            columns[column.name] = _column(source, column, faults)
            continue
        if len(source.cells) and (column.required or column.name in table.headers):
            faults.add(f"{source.label} has no column '{column.name}' ({column.meaning}). Add it.")
        blank = Source(source.label, pd.DataFrame({column.name: ""}, index=source.cells.index))
        columns[column.name] = _column(blank, column, Faults())
    return pd.DataFrame(columns)


def parse_series(source: Source, series: Series, faults: Faults) -> pd.DataFrame:
    """`time` and a column per element, indexed by the source's row numbers."""
    source = _without_repeats(source, faults)
    if "time" not in source.cells:
        faults.add(f"{source.label} has no column 'time', only {listing(source.cells.columns)}. Add it.")
        return pd.DataFrame({"time": pd.to_datetime([])})
    columns = [
        Column(name, "time" if name == "time" else "number", series.meaning, minimum=series.minimum)
        for name in source.cells.columns
    ]
    return pd.DataFrame({column.name: _column(source, column, faults) for column in columns})


def _without_repeats(source: Source, faults: Faults) -> Source:
    repeated = source.cells.columns.duplicated()
    for name in source.cells.columns[repeated]:
        faults.add(f"{source.label} has the column '{name}' twice. Remove one.")
    return Source(source.label, source.cells.loc[:, ~repeated]) if repeated.any() else source


def _column(source: Source, column: Column, faults: Faults) -> pd.Series:
    cells = source.cells[column.name]
    typed = cells.dtype.kind in {"number": "fiu", "time": "M"}.get(column.kind, "")
    if not typed:
        cells = cells.astype(object).where(cells.notna(), "").astype(str).str.strip()
    empty = cells.isna() if typed else cells == ""

    def refuse(bad: pd.Series, problem: str) -> None:
        if bad.any():
            faults.cells(source, cells.index[bad], column.name, problem)

    if column.required:
        refuse(empty, "must be filled.")
    if column.kind == "name":
        return cells
    if column.kind == "flag":
        flags = cells.str.lower().map(_FLAGS)
        refuse(flags.isna() & ~empty, "is neither true nor false.")
        return flags.where(flags.notna(), bool(column.default)).astype(bool)
    if column.kind == "time":
        times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        refuse(times.isna() & ~empty, "is not a time. Write it like 2020-01-31 18:00.")
        return times.dt.tz_localize(None).astype("datetime64[ns]")
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    refuse(numbers.isna() & ~empty, "is not a number. Write it like 1234.5, with no unit.")
    refuse(np.isinf(numbers) & (numbers != column.default), "is not a finite number.")
    refuse((numbers < column.minimum) & (numbers > -inf), f"must be at least {column.minimum:g}.")
    return numbers.mask(empty, nan if column.required else column.default)
