"""Seeded synthetic grids with the features that trip up implementations."""

import numpy as np
import pandas as pd


def mesh(seed, buses=9, zones=3, steps=4, sloped=False, island=False, ties=False):
    """A ring with chords, a parallel line, a spur, a phase shifter and a link. Bus names are not consecutive."""
    rng = np.random.default_rng(seed)
    ring = buses - 1
    ends = [(i, (i + 1) % ring) for i in range(ring)]
    ends += [tuple(rng.choice(ring, 2, replace=False)) for _ in range(ring // 2)]
    ends += [ends[1][::-1], (int(rng.integers(ring)), ring)]
    zone = [f"Z{i * zones // buses}" for i in range(buses)]
    links = [(0, ring // 2 + 1)]
    if island:
        ends += [(buses, buses + 1), (buses + 1, buses + 2), (buses + 2, buses)]
        links += [(buses + 1, 2), (buses, buses + 2)]
        zone += ["Y0", "Y1", "Y0"]
    count = len(zone)
    name = rng.choice(np.arange(1, 900), count, replace=False).astype(str)
    start, end = np.array(ends).T
    units = 2 * count
    times = pd.date_range("2024-03-01", periods=steps, freq="12h")
    loads = [f"D{bus}" for bus in name]
    generators = pd.DataFrame(
        {
            "generator": [f"G{i}" for i in range(units)],
            "bus": rng.choice(name, units),
            "pmax_mw": rng.choice([60, 120, 200], units),
            "cost": rng.choice([0, 20, 50], units) if ties else rng.uniform(5, 90, units).round(2),
            "cost_slope": rng.uniform(0.01, 0.2, units).round(3) * (rng.random(units) < 0.6) * sloped,
            "renewable": np.arange(units) < 3,
        }
    )
    demand = rng.choice([30, 60, 120], (steps, count)) if ties else rng.uniform(20, 110, (steps, count)).round(1)
    return {
        "buses": pd.DataFrame({"bus": name, "zone": zone}),
        "branches": pd.DataFrame(
            {
                "branch": [f"L{i}" for i in range(len(ends))],
                "from_bus": name[start],
                "to_bus": name[end],
                "x_pu": 0.1 if ties else rng.uniform(0.03, 0.3, len(ends)).round(3),
                "fmax_mw": rng.choice([60, 90, 150], len(ends)),
                "shift_deg": np.where(np.arange(len(ends)) == 2, 1.5, 0),
            }
        ),
        "links": pd.DataFrame(
            [(f"DC{i}", name[a], name[b], 40) for i, (a, b) in enumerate(links)],
            columns=["link", "from_bus", "to_bus", "pmax_mw"],
        ),
        "generators": generators,
        "loads": pd.DataFrame({"load": loads, "bus": name}),
        "demand": pd.DataFrame(demand, columns=loads).assign(time=times),
        "availability": pd.DataFrame(rng.choice([0, 30, 60], (steps, 3)), columns=["G0", "G1", "G2"]).assign(
            time=times
        ),
    }


def with_elastic_demand(tables):
    loads = tables["loads"].copy()
    elastic = loads.index % 3 == 0
    loads["bid_price"] = np.where(elastic, 95.0, np.nan)
    loads["bid_slope"] = np.where(elastic, 0.6, np.nan)
    return {**tables, "loads": loads}


def with_plants(tables):
    """Commitment data for some units, a store, and a cascade with a pump."""
    units, bus = tables["generators"], tables["buses"]["bus"]
    thermal = (units.index % 3 == 0) & ~units["renewable"]
    data = {
        "min_stable_mw": 30,
        "start_cost": 900,
        "no_load_cost": 50,
        "min_up_h": 24,
        "min_down_h": 36,
        "ramp_mw_per_h": 5,
    }
    return tables | {
        "generators": units.assign(**{name: np.where(thermal, value, np.nan) for name, value in data.items()}),
        "links": tables["links"].assign(ramp_mw_per_h=2),
        "storage": f"storage,bus,energy_mwh,discharge_mw,charge_efficiency,discharge_efficiency,loss_per_h; Store,{bus[1]},400,30,0.9,0.9,0.001",
        "hydro": f"module,bus,max_mm3,initial_mm3,inflow_m3s,unregulated_m3s,discharge_to,pump_from,pump_m3s,pump_mw,water_value,head_empty_m,head_full_m; Upper,{bus[2]},40,20,15,,Lower,Lower,10,25,26000,90,100; Lower,{bus[6]},2,1,,5,,,,,9000,,",
        "hydro_curves": "module,discharge_m3s,mw; Upper,25,50; Upper,40,70; Lower,50,45",
    }
