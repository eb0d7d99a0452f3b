"""What couples a PyPSA network's snapshots: committable generators, ramps, storage units and stores."""

import numpy as np
import pandas as pd

from fbmc.case.readers.pypsa_components import Components, attribute

_UNMODELLED = {
    "storage_units": ("spill_cost", "marginal_cost_quadratic", "marginal_cost_storage", "state_of_charge_set", "p_set"),
    "stores": ("marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage", "e_min_pu", "e_set", "p_set"),
}


def ramp_mw_per_h(network: Components, kind: str, table: pd.DataFrame, capacity: pd.Series, way: str) -> pd.Series:
    share = network.constant(kind, table, f"ramp_limit_{way}", np.nan, "min")
    return (share * capacity / network.step_h).fillna(np.inf)


def commitment(
    network: Components, table: pd.DataFrame, capacity: pd.Series, lowest_pu: pd.Series
) -> dict[str, pd.Series]:
    def own(name: str, default: float = 0.0) -> pd.Series:
        return network.constant("generators", table, name, default, "mean")

    data = pd.DataFrame(
        {
            "min_stable_mw": capacity * lowest_pu,
            "start_cost": own("start_up_cost"),
            "no_load_cost": own("stand_by_cost"),
            "min_up_h": own("min_up_time") * network.step_h,
            "min_down_h": own("min_down_time") * network.step_h,
        }
    )
    committed = attribute(table, "committable", False) & (data > 0).any(axis="columns")
    network.found.note(
        "The shut-down costs of these are left out", table.index[committed & (own("shut_down_cost") != 0)]
    )
    for ours, theirs in (("start", "start_up"), ("stop", "shut_down")):
        mw = capacity * own(f"ramp_limit_{theirs}", 1.0)
        low = committed & (mw < data["min_stable_mw"])
        network.found.note(f"The ramp_limit_{theirs} of these is raised to their p_min_pu", table.index[low])
        data[f"{ours}_ramp_mw"] = np.maximum(mw, data["min_stable_mw"])
    up, down = (ramp_mw_per_h(network, "generators", table, capacity, way) for way in ("up", "down"))
    on, off = own("up_time_before", 1.0), own("down_time_before")
    data["initial_h"] = network.step_h * on.where(on > 0, -own("min_down_time").clip(lower=1)).mask(off > 0, -off)
    return {str(name): column.where(committed) for name, column in data.items()} | {
        "ramp_mw_per_h": up,
        "ramp_down_mw_per_h": down.mask(np.isinf(down), (2 * capacity / network.step_h).where(np.isfinite(up))),
        "initial_mw": own("p_init", np.nan).mask(committed & (data["initial_h"] < 0)),
    }


def add_storage(network: Components) -> tuple[list[str], list[str]]:
    """Gives the buses and the links that became part of a storage."""
    stores, buses, links = _stores(network)
    taken = set(network.table("generators").index)
    units = _storage_units(network).rename(index=lambda name: f"storage {name}" if name in taken else name)
    stores = stores.rename(index=lambda name: f"store {name}" if name in taken or name in units.index else name)
    if parts := [part for part in (units, stores) if len(part)]:
        storage = pd.concat(parts)
        network.found.add("storage", network.path, storage.rename_axis("storage").reset_index())
        network.found.note("Cyclic storage starts half full", storage.index[storage["initial_mwh"].isna()])
        network.found.note(
            "These end each window at no less than their initial level", storage.index[storage["initial_mwh"] > 0]
        )
    inflow = network.series("storage_units", "inflow", network.table("storage_units"))
    inflow = inflow.rename(columns=lambda name: f"storage {name}" if name in taken else name)
    network.add_series("storage_inflow", inflow.loc[:, inflow.columns.isin(units.index)])
    for kind, names in _UNMODELLED.items():
        given = (
            n for n in names if attribute(network.table(kind), n, 0.0).any() or (kind, n) in network.network.series
        )
        network.found.note(f"These attributes of {kind.replace('_', ' ')} are left out", given)
    return buses, links


def _storage_units(network: Components) -> pd.DataFrame:
    table = network.active("storage_units", "bus")
    capacity = network.capacity("storage_units", table, "p_nom")

    def own(name: str, default: float, pick: str = "mean") -> pd.Series:
        return network.constant("storage_units", table, name, default, pick)

    charging, discharging = own("efficiency_store", 1.0), own("efficiency_dispatch", 1.0)
    energy = capacity * own("max_hours", 1.0)
    initial = np.minimum(own("state_of_charge_initial", 0.0), energy)
    return pd.DataFrame(
        {
            "bus": attribute(table, "bus", ""),
            "energy_mwh": energy,
            "discharge_mw": capacity * own("p_max_pu", 1.0, "min") * (discharging > 0),
            "charge_mw": (capacity * -own("p_min_pu", -1.0, "max")).clip(lower=0) * (charging > 0),
            "charge_efficiency": charging.where(charging > 0),
            "discharge_efficiency": discharging.where(discharging > 0),
            "loss_per_h": own("standing_loss", 0.0),
            "inflow_mw": attribute(table, "inflow", 0.0),
            "cost": own("marginal_cost", 0.0).clip(lower=0),
            "initial_mwh": pd.Series(initial).mask(attribute(table, "cyclic_state_of_charge", False)),
        }
    )


def _stores(network: Components) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Those on an electric bus, and those alone on a bus with one link from an electric bus and one back to it."""
    table, links = network.table("stores"), network.table("links")
    bus = attribute(table, "bus", "")
    energy = network.capacity("stores", table, "e_nom") * network.constant("stores", table, "e_max_pu", 1.0, "min")
    stores = pd.DataFrame(
        {
            "bus": bus,
            "energy_mwh": energy,
            "discharge_mw": np.inf,
            "loss_per_h": network.constant("stores", table, "standing_loss", 0.0, "mean"),
            "initial_mwh": attribute(table, "e_initial", 0.0)
            .clip(upper=energy)
            .mask(attribute(table, "e_cyclic", False)),
        }
    )
    start, end = attribute(links, "bus0", ""), attribute(links, "bus1", "")
    others = (attribute(network.table(kind), "bus", "") for kind in ("generators", "loads", "storage_units"))
    attached = pd.concat([bus, start, end, attribute(links, "bus2", ""), *others]).value_counts()
    usable, buses, used = bus.isin(network.buses.index), [], []
    for name in table.index[~usable & (bus.map(attached) == 3)]:
        pair = links.loc[[*links.index[end == bus[name]], *links.index[start == bus[name]]]]
        ends = [*start[end == bus[name]], *end[start == bus[name]]]
        efficiency = network.constant("links", pair, "efficiency", 1.0, "mean").tolist()
        both_ways = (end == bus[name]).sum() == (start == bus[name]).sum() == 1
        if (
            both_ways
            and ends[0] == ends[1] in network.buses.index
            and attribute(pair, "active", True).all()
            and max(efficiency) <= 1
        ):
            mw = (
                network.capacity("links", pair, "p_nom") * network.constant("links", pair, "p_max_pu", 1.0, "min")
            ).tolist()
            columns = ["bus", "charge_mw", "discharge_mw", "charge_efficiency", "discharge_efficiency", "cost"]
            cost = max(attribute(pair, "marginal_cost", 0.0).iloc[1] / efficiency[1], 0)
            stores.loc[name, columns] = [ends[0], mw[0], mw[1] * efficiency[1], *efficiency, cost]
            usable[name] = True
            buses.append(bus[name])
            used += list(pair.index)
    usable &= attribute(table, "active", True) & np.isfinite(energy)
    network.found.note("Stores that are not active, unlimited or not electric are left out", table.index[~usable])
    return stores[usable], buses, used
