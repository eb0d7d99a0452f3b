"""PyPSA's nodal dispatch of stored case tables. It runs in an environment of its own, and prints JSON.

Arguments: the case folder, the number of steps, the steps per optimisation, and HiGHS's options as JSON.
"""

import json
import logging
import resource
import sys
import time
import warnings
from pathlib import Path

import pandas as pd
import pypsa

logging.disable(logging.CRITICAL)
warnings.simplefilter("ignore")
folder, steps, batch, options = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), json.loads(sys.argv[4])


def table(name):
    frame = pd.read_parquet(folder / f"{name}.parquet")
    return frame.set_index(frame.columns[0]).rename_axis(None)


buses, branches, links, units, loads = map(table, ("buses", "branches", "links", "generators", "loads"))
demand, available = table("demand")[:steps], table("availability")[:steps]
network = pypsa.Network()
network.set_snapshots(demand.index)
network.add("Bus", buses.index)
lines, shifters = branches[branches["shift_deg"] == 0], branches[branches["shift_deg"] != 0]
network.add(
    "Line", lines.index, bus0=lines["from_bus"], bus1=lines["to_bus"], x=lines["x_pu"] / 100, s_nom=lines["fmax_mw"]
)
if len(shifters):
    rating = shifters["fmax_mw"]
    ends = {"bus0": shifters["from_bus"], "bus1": shifters["to_bus"]}
    network.add(
        "Transformer",
        shifters.index,
        **ends,
        x=shifters["x_pu"] / 100 * rating,
        s_nom=rating,
        phase_shift=shifters["shift_deg"],
    )
if len(links):
    network.add("Link", links.index, bus0=links["from_bus"], bus1=links["to_bus"], p_nom=links["pmax_mw"], p_min_pu=-1)
network.add("Generator", units.index, bus=units["bus"], p_nom=units["pmax_mw"], marginal_cost=units["cost"])
network.generators_t.p_max_pu = (available / units["pmax_mw"][available.columns]).fillna(0)
network.add("Load", loads.index, bus=loads["bus"], p_set=loads["p_mw"])
network.loads_t.p_set = demand

start, cost = time.perf_counter(), 0.0
for first in range(0, steps, batch):
    status = network.optimize(
        network.snapshots[first : first + batch],
        solver_name="highs",
        io_api="direct",
        set_names=False,
        log_to_console=False,
        include_objective_constant=False,
        solver_options=options,
    )
    assert status == ("ok", "optimal"), status
    cost += network.objective
seconds = time.perf_counter() - start
peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(json.dumps({"seconds": seconds, "cost": cost, "peak_mb": peak_mb, "version": pypsa.__version__}))
