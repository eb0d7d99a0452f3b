"""Chronological cases that are small enough to solve on paper."""

import pandas as pd

from harness import pivot, run

BUS = {"buses": "bus,zone; A,Z", "loads": "load,bus; D,A"}


def series(freq="h", **columns):
    frame = pd.DataFrame(columns)
    return frame.assign(time=pd.date_range("2024-01-01", periods=len(frame), freq=freq))


def solve(folder, demand, freq="h", design="nodal", chronological=None, scenario=None, period=None, **tables):
    own = {
        "market": {"design": design, "chronological": True},
        "chronological": chronological
        if "commitment" in (chronological or {})
        else {"mip_gap": 0, **(chronological or {})},
    }
    tables = BUS | {"demand": series(freq, D=demand)} | tables
    return run(folder, tables, {"s": own | (scenario or {})}, period=period)


def output(results, generator, column="market_mw"):
    return pivot(results, "dispatch", "s", "generator", column)[generator].round(5).tolist()


def column(results, table, name, **names):
    return results.table(table, "s", **names)[name].round(5).tolist()


def total(results, name):
    return round(results.summary[name].item(), 3)
