"""Bidding zones, each within one island."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fbmc.arrays import Floats, Ints, Names, sum_by
from fbmc.errors import StudyError, listing, suggestion


@dataclass(frozen=True)
class Zones:
    names: Names
    of_bus: Ints
    island: Ints
    parent: Names
    """The zone's name in the case, which differs for the smaller parts of a split zone."""

    def __len__(self) -> int:
        return len(self.names)

    def sum(self, per_bus: Floats) -> Floats:
        return sum_by(per_bus, self.of_bus, len(self))

    def index(self, names: Names | list[str], where: str) -> Ints:
        found = pd.Index(self.names).get_indexer(pd.Index(names, dtype=object))
        if (found < 0).any():
            name = names[int(found.argmin())]
            raise StudyError(f"{where}: '{name}' is not a zone of the case. {suggestion(name, self.names)}")
        return found


def zones_from(buses: pd.DataFrame) -> Zones:
    """From the columns `zone`, `case_zone` and `island`."""
    names, first, of_bus = np.unique(buses["zone"].to_numpy(dtype=object), return_index=True, return_inverse=True)
    return Zones(names, of_bus, buses["island"].to_numpy()[first], buses["case_zone"].to_numpy(dtype=object)[first])


def split_by_island(bus: Names, zone: Names, island: Ints) -> tuple[pd.DataFrame, list[str]]:
    """One zone per island. The part with the most buses keeps the name; the others take their first bus's."""
    buses = pd.DataFrame({"bus": bus, "zone": zone, "case_zone": zone, "island": island})
    parts = buses.groupby(["case_zone", "island"])["bus"].agg(["size", "first"]).reset_index()
    parts = parts.sort_values(["case_zone", "size"], ascending=[True, False], kind="stable")
    smaller = parts["case_zone"].duplicated()
    parts["zone"] = parts["case_zone"].mask(smaller, parts["case_zone"] + "@" + parts["first"])
    if parts["zone"].duplicated().any():
        taken = parts["zone"][parts["zone"].duplicated()].iloc[0]
        raise StudyError(f"buses: a split zone needs the name '{taken}', which is taken. Rename that zone.")
    buses["zone"] = buses[["case_zone", "island"]].merge(parts, how="left")["zone"]
    notes = [
        f"Zone {name} spans {len(split)} islands and is split into {listing(split['zone'])}."
        for name, split in parts.groupby("case_zone")
        if len(split) > 1
    ]
    return buses, notes
