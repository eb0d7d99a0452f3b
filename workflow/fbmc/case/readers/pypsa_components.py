"""A PyPSA network's components with their defaults filled in, and the import that is made from them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from fbmc.case.readers.pypsa_files import Network
from fbmc.case.source import Import
from fbmc.case.time_axis import SINGLE_STEP
from fbmc.errors import StudyError

_ELECTRIC = ("AC", "DC", "", "electricity")


def attribute(table: pd.DataFrame, column: str, default: Any) -> pd.Series:
    if column not in table:
        return pd.Series(default, table.index, dtype=type(default) if not isinstance(default, str) else object)
    cells = table[column].astype(object).where(table[column].notna(), default)
    if not isinstance(default, str) and table[column].dtype == object:
        unread = cells[pd.to_numeric(cells, errors="coerce").isna() & table[column].notna()]
        for name, cell in unread[:1].items():
            kind = "True or False" if isinstance(default, bool) else "a number"
            raise StudyError(f"In the PyPSA network, the {column} of {name} is '{cell}'. It must be {kind}.")
        cells = pd.to_numeric(cells)
    return cells.astype(type(default))


class Components:
    def __init__(self, path: Path, network: Network) -> None:
        self.path, self.network, self.found = path, network, Import()
        buses = network.static["buses"]
        wired = [attribute(self.table(kind), end, "") for kind in ("lines", "transformers") for end in ("bus0", "bus1")]
        electric = attribute(buses, "carrier", "AC").isin(_ELECTRIC) | buses.index.isin(pd.concat(wired))
        self.buses, self.other_buses = buses[electric], buses.index[~electric]
        self.times, hours = self._steps()
        self.step_h = float(hours.median())
        """PyPSA's ramps and minimum times count in snapshots, and a snapshot here lasts as long as it weighs."""

    def add(self, table: str, key: str, **columns: pd.Series) -> None:
        self.found.add(table, self.path, pd.DataFrame(columns).rename_axis(key).reset_index())

    def add_series(self, table: str, values: pd.DataFrame) -> None:
        if values.shape[1]:
            self.found.add(table, self.path, pd.concat([pd.DataFrame({"time": self.times}), values], axis="columns"))

    def table(self, kind: str) -> pd.DataFrame:
        return self.network.static.get(kind, pd.DataFrame())

    def active(self, kind: str, *ends: str, without: Iterable[str] = ()) -> pd.DataFrame:
        table = self.table(kind).drop(index=list(without))
        outside = pd.concat([attribute(table, end, "").isin(self.other_buses) for end in ends], axis="columns").any(
            axis="columns"
        )
        self.found.note(f"These {kind} are on buses of other carriers, and are left out", table.index[outside])
        self.found.note(
            f"These {kind} are not active, and are left out", table.index[~attribute(table, "active", True)]
        )
        return table[~outside & attribute(table, "active", True)]

    def series(self, kind: str, name: str, table: pd.DataFrame) -> pd.DataFrame:
        values = self.network.series.get((kind, name), pd.DataFrame(index=range(len(self.times))))
        if len(values) != len(self.times):
            raise StudyError(
                f"{self.path}: {kind}-{name} has {len(values)} rows, not one per snapshot. Export it again."
            )
        return values.loc[:, values.columns.isin(table.index)]

    def constant(self, kind: str, table: pd.DataFrame, name: str, default: float, pick: str) -> pd.Series:
        """An attribute that cannot vary here: where it does, its `min` or `max` holds throughout."""
        values = self.series(kind, name, table)
        self.found.note(
            f"The {name} of these {kind} varies, and its {pick} holds in all steps",
            values.columns[values.nunique() > 1],
        )
        return (
            pd.Series(getattr(values, pick)(), dtype=float).reindex(table.index).fillna(attribute(table, name, default))
        )

    def capacity(self, kind: str, table: pd.DataFrame, nominal: str) -> pd.Series:
        extendable = attribute(table, f"{nominal}_extendable", False)
        name = f"{nominal}_opt" if f"{nominal}_opt" in table else nominal
        self.found.note(f"Extendable {kind} are fixed at their {name}", table.index[extendable])
        return attribute(table, nominal, 0.0).mask(extendable, attribute(table, name, 0.0))

    def _steps(self) -> tuple[pd.Series, pd.Series]:
        snapshots = self.network.snapshots
        if "period" in snapshots:
            raise StudyError(f"{self.path} has investment periods. Export the network of one period.")
        times = pd.to_datetime(snapshots["snapshot"].astype(str), format="ISO8601", errors="coerce")
        if not snapshots["snapshot"].astype(str).str.match(r"\d{4}-").all():
            times = pd.Series(pd.date_range(SINGLE_STEP, periods=len(snapshots), freq="h"))
            self.found.notes.append(
                f"The snapshots have no dates, and are numbered as hours from {SINGLE_STEP:%Y-%m-%d}."
            )
        hours = attribute(snapshots, "objective" if "objective" in snapshots else "weightings", 1.0)
        # One plain snapshot is no time axis, so that `case.tables` can bring one.
        if len(times) > 1 or hours.iloc[0] != 1 or self.network.series:
            self.found.add("steps", self.path, pd.DataFrame({"time": times, "hours": hours}))
        stored = attribute(
            snapshots, "stores" if "objective" in snapshots or "stores" in snapshots else "weightings", 1.0
        )
        if (stored != hours).any() and len(self.table("storage_units")) + len(self.table("stores")):
            self.found.notes.append(
                "The snapshots' `stores` weighting differs from `objective`. Storage here fills and empties by the "
                "latter, so chronological results differ from PyPSA's."
            )
        return times, hours
