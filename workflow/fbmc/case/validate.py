"""From what a reader found to a `Case`, or to a list of all that is wrong with it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fbmc.case.model import Case
from fbmc.case.parse import parse_series, parse_table
from fbmc.case.schema import SERIES, TABLES
from fbmc.case.source import Faults, Import, Source
from fbmc.case.time_axis import steps_of
from fbmc.errors import listing, suggestion


@dataclass
class _Draft:
    frames: dict[str, pd.DataFrame]
    sources: dict[str, Source]
    faults: Faults
    notes: list[str]

    def refuse(self, table: str, bad: pd.Series, column: str, problem: str) -> None:
        if bad.any():
            self.faults.cells(self.sources[table], bad.index[bad], column, problem)

    def note(self, names: pd.Series | pd.Index, text: str) -> None:
        if len(names):
            self.notes.append(f"{text}: {listing(names)}.")

    def varies(self, series: str) -> pd.Series:
        """Whether each element has a column in a day-ahead series."""
        elements = self.frames[SERIES[series].of][TABLES[SERIES[series].of].key[0]]
        return elements.isin(self.frames[series].columns.drop("time") if series in self.frames else [])


def validate(found: Import) -> Case:
    draft = _Draft({}, dict(found.tables), Faults(), list(found.notes))
    for name, table in TABLES.items():
        if name not in found.tables and table.required:
            needed = [column.name for column in table.columns if column.required]
            draft.faults.add(f"The case has no `{name}` table. Add {name}.csv, with {listing(needed)}.")
        source = draft.sources.setdefault(name, Source(name, pd.DataFrame()))
        draft.frames[name] = parse_table(source, table, draft.faults, draft.notes)
    for name in SERIES:
        if name in found.tables and len(found.tables[name].cells):
            draft.frames[name] = parse_series(found.tables[name], SERIES[name], draft.faults)
        elif name in found.tables and found.tables[name].cells.shape[1] > 1:
            draft.faults.add(f"{found.tables[name].label} has no rows. Fill it, or remove it.")
    if "buses" in found.tables and draft.frames["buses"].empty:
        draft.faults.add(f"{draft.sources['buses'].label} has no rows. Add the buses.")
    for check in (_names, _series_columns, _network, _generators, _loads, _time):
        check(draft)
    draft.faults.stop_if_any()
    return _sorted_case(draft)


def _names(draft: _Draft) -> None:
    for name, table in TABLES.items():
        frame = draft.frames[name]
        if table.unique:
            repeated = frame.duplicated(list(table.key)) & (frame[table.key[0]] != "")
            problem = f"is a duplicate: an earlier row has the same {', '.join(table.key)}. Rename or remove one."
            draft.refuse(name, repeated, table.key[0], problem)
        for column in table.columns:
            if column.refers_to:
                known = draft.frames[column.refers_to][TABLES[column.refers_to].key[0]]
                unknown = ~frame[column.name].isin(known) & (frame[column.name] != "")
                where = draft.sources[column.refers_to].label
                draft.refuse(name, unknown, column.name, f"is not in {where}. Correct it, or add it there.")
    links = draft.frames["links"]
    clash = links["link"].isin(draft.frames["buses"]["zone"])
    draft.refuse("links", clash, "link", "is also a zone, and both are hubs of the domain. Rename the link.")


def _series_columns(draft: _Draft) -> None:
    for name in (name for name in SERIES if name in draft.frames):
        table = SERIES[name].of
        known = draft.frames[table][TABLES[table].key[0]]
        unknown = draft.frames[name].columns.drop("time").difference(pd.Index(known))
        if len(unknown):
            draft.faults.add(
                f"{draft.sources[name].label}: no row of {draft.sources[table].label} matches the column "
                f"{listing(unknown)}. {suggestion(unknown[0], known)}"
            )


def _network(draft: _Draft) -> None:
    buses, branches, links = (draft.frames[name] for name in ("buses", "branches", "links"))
    buses["operator"] = buses["operator"].mask(buses["operator"] == "", buses["zone"])
    for name in ("branches", "links"):
        frame = draft.frames[name]
        loop = (frame["from_bus"] == frame["to_bus"]) & (frame["to_bus"] != "")
        draft.refuse(name, loop, "to_bus", "is also the from_bus. Name the other end.")
    draft.refuse("branches", branches["x_pu"] == 0, "x_pu", "is no reactance. Merge its two buses.")
    for column in ("shift_min_deg", "shift_max_deg"):
        branches[column] = branches[column].fillna(branches["shift_deg"])
    shift = branches["shift_deg"]
    draft.refuse("branches", branches["shift_min_deg"] > shift, "shift_min_deg", "is above shift_deg. Lower it.")
    draft.refuse("branches", branches["shift_max_deg"] < shift, "shift_max_deg", "is below shift_deg. Raise it.")
    draft.note(branches["branch"][~branches["in_service"]], "Branches out of service carry no flow")
    links["pmin_mw"] = links["pmin_mw"].fillna(-links["pmax_mw"].abs())
    draft.refuse("links", links["pmin_mw"] > links["pmax_mw"].abs(), "pmin_mw", "is above pmax_mw. Lower it.")


def _generators(draft: _Draft) -> None:
    units = draft.frames["generators"]
    offered = units["generator"].map(draft.frames["offers"].groupby("generator")["mw"].sum()).astype(float)
    stepwise = offered.notna()
    unpriced = _left_empty(draft, "generators", "cost") & ~stepwise & ~draft.varies("costs")
    draft.refuse("generators", unpriced, "cost", "must be filled, unless `offers` or `costs` has the generator.")
    negative = (units["pmax_mw"] < 0) & (units["pmin_mw"] >= 0)
    draft.refuse("generators", negative, "pmax_mw", "must be at least 0.")
    too_high = ~negative & (units["pmin_mw"] > units["pmax_mw"])
    draft.refuse("generators", too_high, "pmin_mw", "is above pmax_mw. Lower it.")
    draft.refuse("generators", units["pmin_mw"] > offered + 1e-6, "pmin_mw", "is above all its offers. Lower it.")
    sloped = stepwise & (units["cost_slope"] > 0)
    draft.refuse("generators", sloped, "cost_slope", "cannot go with rows in `offers`. Keep one of the two.")
    unequal = np.isfinite(units["pmax_mw"]) & ((offered - units["pmax_mw"]).abs() > 1e-3)
    draft.note(units["generator"][unequal], "Offers do not add up to pmax_mw, and the smaller of the two holds")
    by_name = units.drop_duplicates("generator").set_index("generator")
    for name in (name for name in SERIES if name in draft.frames and SERIES[name].of == "generators"):
        series = draft.frames[name].drop(columns="time")
        if SERIES[name].overrides == "cost":
            priced_twice = stepwise & units["generator"].isin(series.columns)
            draft.refuse("generators", priced_twice, "generator", f"is in both `offers` and `{name}`. Keep one.")
            continue
        limits = by_name.reindex(series.columns)
        draft.note(series.columns[series.max() > limits["pmax_mw"] + 1e-6], f"`{name}` is capped at pmax_mw")
        below = series.columns[series.min() < limits["pmin_mw"] - 1e-6]
        draft.note(below, f"Must-run output falls to `{name}` where that is below pmin_mw")


def _loads(draft: _Draft) -> None:
    loads = draft.frames["loads"]
    inelastic = _left_empty(draft, "loads", "bid_price")
    unsized = inelastic & _left_empty(draft, "loads", "p_mw") & ~draft.varies("demand")
    draft.refuse("loads", unsized, "p_mw", "must be filled, unless the load has a bid or a `demand` column.")
    draft.refuse("loads", inelastic & (loads["bid_slope"] > 0), "bid_price", "must be filled to go with bid_slope.")


def _left_empty(draft: _Draft, table: str, column: str) -> pd.Series:
    """Tells an empty cell from an unreadable one, which has its fault already."""
    cells = draft.sources[table].cells
    if column not in cells:
        return pd.Series(True, index=cells.index)
    first = cells.loc[:, cells.columns == column].iloc[:, 0]
    return first.isna() | (first.astype(str).str.strip() == "")


def _time(draft: _Draft) -> None:
    timed = {name: draft.frames[name] for name in (*SERIES, "steps") if len(draft.frames.get(name, ()))}
    draft.refuse("steps", draft.frames["steps"]["hours"] == 0, "hours", "must be above 0.")
    draft.frames["steps"] = steps = steps_of(timed, draft.sources, draft.faults)
    for name in ("ntc", "lta"):
        time = draft.frames[name]["time"]
        stray = time.notna() & ~time.isin(steps["time"])
        draft.refuse(name, stray, "time", "is not a step of the case. Use the times of the series.")


def _sorted_case(draft: _Draft) -> Case:
    tables = {
        name: draft.frames[name].sort_values(list(table.key)).reset_index(drop=True) for name, table in TABLES.items()
    }
    for name in SERIES:
        series = draft.frames.get(name, pd.DataFrame({"time": pd.to_datetime([])}))
        tables[name] = series.set_index("time").sort_index().sort_index(axis="columns")
    return Case(tables, tuple(draft.notes))
