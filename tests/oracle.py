"""Models that share no code with the package: pandapower's power flow, and a dense OPF on voltage angles."""

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import linprog


def pandapower_net(tables):
    """Lines are lines here, unlike in the workflow's own check. The first bus of each island is its slack."""

    net = pp.create_empty_network()
    bus = {name: pp.create_bus(net, 220, name=name) for name in tables["buses"]["bus"]}
    for row in tables["branches"].itertuples():
        ends = bus[row.from_bus], bus[row.to_bus]
        if row.shift_deg:
            pp.create_transformer_from_parameters(
                net, *ends, 100, 220, 220, 0, 100 * row.x_pu, 0, 0, row.shift_deg, name=row.branch
            )
        else:
            pp.create_line_from_parameters(net, *ends, 1, 0, row.x_pu * 220**2 / 100, 0, 1, name=row.branch)
    for island in pp.topology.connected_components(pp.topology.create_nxgraph(net)):
        pp.create_ext_grid(net, min(island))
    pp.create_sgens(net, net.bus.index, 0.0)
    return net


def pandapower_flows(net, injection, lost=()):
    """`injection` is MW by bus name."""
    net.sgen["p_mw"] = injection.reindex(net.bus["name"], fill_value=0).to_numpy()
    for kind in ("line", "trafo"):
        net[kind]["in_service"] = ~net[kind]["name"].isin(lost)
    pp.rundcpp(net, numba=False)
    assert net.res_ext_grid["p_mw"].abs().max() < 1e-5
    flows = np.concatenate([net.res_line["p_from_mw"], net.res_trafo["p_hv_mw"]])
    return pd.Series(flows, index=[*net.line["name"], *net.trafo["name"]]).fillna(0)


def injections(results, scenario, tables, column):
    """(time, bus), links included, from the stored dispatch."""
    parts = []
    for stored, table, key, end, sign in (
        ("dispatch", "generators", "generator", "bus", 1),
        ("loads", "loads", "load", "bus", -1),
        ("links", "links", "link", "from_bus", -1),
        ("links", "links", "link", "to_bus", 1),
    ):
        rows = results.table(stored, scenario)
        parts.append(rows.assign(bus=rows[key].map(tables[table].set_index(key)[end]), mw=sign * rows[column]))
    return pd.concat(parts).groupby(["time", "bus"])["mw"].sum().unstack()


def opf_cost(tables, step, outages=(), voll=3000):
    """The cheapest dispatch with one set of angles per outage; None if there is none."""
    buses, lines, units, loads, links = (tables[name] for name in ("buses", "branches", "generators", "loads", "links"))

    def at(column):
        return (buses["bus"].to_numpy()[:, None] == column.to_numpy()).astype(float)

    demand = tables["demand"].iloc[step][loads["load"]].to_numpy(dtype=float)
    available = tables["availability"].iloc[step].reindex(units["generator"]).to_numpy(dtype=float)
    feed = np.hstack([at(units["bus"]), at(loads["bus"]), at(links["to_bus"]) - at(links["from_bus"])])
    ends = at(lines["from_bus"]) - at(lines["to_bus"])
    states = [(), *outages]
    equal, equal_to, below, below_to = [], [], [], []
    for number, lost in enumerate(states):
        susceptance = 100 / lines["x_pu"].to_numpy() * ~lines["branch"].isin(lost).to_numpy()
        flow = np.hstack(
            [np.zeros((len(lines), feed.shape[1])), np.kron(np.eye(len(states))[number], susceptance[:, None] * ends.T)]
        )
        shifted = -susceptance * np.radians(lines["shift_deg"].to_numpy())
        equal.append(np.pad(feed, ((0, 0), (0, len(buses) * len(states)))) - ends @ flow)
        equal_to.append(at(loads["bus"]) @ demand + ends @ shifted)
        below += [flow, -flow]
        below_to += [lines["fmax_mw"] - shifted, lines["fmax_mw"] + shifted]
    bounds = [(0, most) for most in (*np.fmin(available, units["pmax_mw"]), *demand)]
    bounds += [(-most, most) for most in links["pmax_mw"]] + [(None, None)] * (len(buses) * len(states))
    cost = np.concatenate([units["cost"], np.full(len(loads), voll), np.zeros(len(links) + len(buses) * len(states))])
    return linprog(
        cost, np.vstack(below), np.concatenate(below_to), np.vstack(equal), np.concatenate(equal_to), bounds
    ).fun
