"""Reader for PyPSA networks: their electrical part, as a problem of dispatch with given capacities."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fbmc.case.readers.pypsa_files import Network, read_network
from fbmc.case.source import Import
from fbmc.case.time_axis import SINGLE_STEP
from fbmc.errors import StudyError, listing
from fbmc.settings.study import CaseSettings

_ELECTRIC = ("AC", "DC", "", "electricity")
_RENEWABLE = r"(?i)wind|solar|\bpv\b|\bror\b|run.of.river"
_OHM_PER_KM = {
    "Al/St 240/40 2-bundle 220.0": 0.301,
    "Al/St 240/40 3-bundle 300.0": 0.265,
    "Al/St 240/40 4-bundle 380.0": 0.246,
    "Al/St 490/64 4-bundle 380.0": 0.16,
    "Al/St 560/50 4-bundle 750.0": 0.276,
    "HTLS 4-bundle 380.0": 0.26,
}
"""The reactances of PyPSA's line types that are not also pandapower's."""
_LEFT_OUT = ("storage_units", "stores", "shunt_impedances", "global_constraints", "processes")
_UNMODELLED = ("ramp_limit_up", "ramp_limit_down", "e_sum_min", "e_sum_max", "p_set")


def read(path: Path, settings: CaseSettings) -> Import:
    return _Reader(path, read_network(path)).read()


def _get(table: pd.DataFrame, column: str, default: Any) -> pd.Series:
    if column not in table:
        return pd.Series(default, table.index, dtype=type(default) if not isinstance(default, str) else object)
    return table[column].astype(object).where(table[column].notna(), default).astype(type(default))


class _Reader:
    def __init__(self, path: Path, network: Network) -> None:
        self.path, self.network, self.found = path, network, Import()
        buses = network.static["buses"]
        wired = [_get(self._table(kind), end, "") for kind in ("lines", "transformers") for end in ("bus0", "bus1")]
        electric = _get(buses, "carrier", "AC").isin(_ELECTRIC) | buses.index.isin(pd.concat(wired))
        self.buses, self.other_buses = buses[electric], buses.index[~electric]
        self.times = self._steps()

    def read(self) -> Import:
        found, buses = self.found, self.buses
        found.note("Buses of other carriers than electricity are left out", self.other_buses)
        for kind in _LEFT_OUT:
            found.note(f"The {kind.replace('_', ' ')} are left out", self._table(kind).index)
        place = {"lat": _get(buses, "y", np.nan), "lon": _get(buses, "x", np.nan)}
        self._add("buses", "bus", zone=_get(buses, "country", ""), v_nom_kv=_get(buses, "v_nom", 1.0), **place)
        self._branches()
        self._generators()
        self._loads()
        self._links()
        return found

    def _add(self, table: str, key: str, **columns: pd.Series) -> None:
        self.found.add(table, self.path, pd.DataFrame(columns).rename_axis(key).reset_index())

    def _add_series(self, table: str, values: pd.DataFrame) -> None:
        if values.shape[1]:
            self.found.add(table, self.path, pd.concat([pd.DataFrame({"time": self.times}), values], axis="columns"))

    def _table(self, kind: str) -> pd.DataFrame:
        return self.network.static.get(kind, pd.DataFrame())

    def _active(self, kind: str, *ends: str) -> pd.DataFrame:
        table = self._table(kind)
        outside = pd.concat([_get(table, end, "").isin(self.other_buses) for end in ends], axis="columns").any(
            axis="columns"
        )
        self.found.note(f"These {kind} are on buses of other carriers, and are left out", table.index[outside])
        self.found.note(f"These {kind} are not active, and are left out", table.index[~_get(table, "active", True)])
        return table[~outside & _get(table, "active", True)]

    def _series(self, kind: str, attribute: str, table: pd.DataFrame) -> pd.DataFrame:
        values = self.network.series.get((kind, attribute), pd.DataFrame(index=range(len(self.times))))
        if len(values) != len(self.times):
            raise StudyError(
                f"{self.path}: {kind}-{attribute} has {len(values)} rows, not one per snapshot. Export it again."
            )
        return values.loc[:, values.columns.isin(table.index)]

    def _constant(self, kind: str, table: pd.DataFrame, attribute: str, default: float, pick: str) -> pd.Series:
        """An attribute that cannot vary here: where it does, its `min` or `max` holds throughout."""
        values = self._series(kind, attribute, table)
        self.found.note(
            f"The {attribute} of these {kind} varies, and its {pick} holds in all steps",
            values.columns[values.nunique() > 1],
        )
        return (
            pd.Series(getattr(values, pick)(), dtype=float).reindex(table.index).fillna(_get(table, attribute, default))
        )

    def _capacity(self, kind: str, table: pd.DataFrame, nominal: str) -> pd.Series:
        extendable = _get(table, f"{nominal}_extendable", False)
        attribute = f"{nominal}_opt" if f"{nominal}_opt" in table else nominal
        self.found.note(f"Extendable {kind} are fixed at their {attribute}", table.index[extendable])
        return _get(table, nominal, 0.0).mask(extendable, _get(table, attribute, 0.0))

    def _steps(self) -> pd.Series:
        snapshots = self.network.snapshots
        if "period" in snapshots:
            raise StudyError(f"{self.path} has investment periods. Export the network of one period.")
        times = pd.to_datetime(snapshots["snapshot"].astype(str), format="ISO8601", errors="coerce")
        if not snapshots["snapshot"].astype(str).str.match(r"\d{4}-").all():
            times = pd.Series(pd.date_range(SINGLE_STEP, periods=len(snapshots), freq="h"))
            self.found.notes.append(
                f"The snapshots have no dates, and are numbered as hours from {SINGLE_STEP:%Y-%m-%d}."
            )
        hours = _get(snapshots, "objective" if "objective" in snapshots else "weightings", 1.0)
        # One plain snapshot is no time axis, so that `case.tables` can bring one.
        if len(times) > 1 or hours.iloc[0] != 1 or self.network.series:
            self.found.add("steps", self.path, pd.DataFrame({"time": times, "hours": hours}))
        return times

    def _branches(self) -> None:
        lines, transformers = self._active("lines", "bus0", "bus1"), self._active("transformers", "bus0", "bus1")
        start = _get(lines, "bus0", "")
        per_km = self._types("line_types", lines, {"x_per_length": "x_ohm_per_km"})["x_per_length"]
        ohm = (per_km * _get(lines, "length", 0.0) / _get(lines, "num_parallel", 1.0)).fillna(_get(lines, "x", 0.0))
        direct_current = start.map(_get(self.buses, "carrier", "AC")) == "DC"
        self.found.note("Lines between DC buses share their flow by resistance", lines.index[direct_current])
        line_x = (
            ohm.mask(direct_current, _get(lines, "r", 0.0))
            / start.map(_get(self.buses, "v_nom", 1.0)).astype(float) ** 2
        )

        theirs = {"s_nom": "sn_mva", "vsc": "vk_percent", "vscr": "vkr_percent", "phase_shift": "shift_degree"}
        kind = self._types(
            "transformer_types", transformers, theirs | {"tap_neutral": "tap_neutral", "tap_step": "tap_step_percent"}
        )
        typed_x = np.sqrt(kind["vsc"] ** 2 - kind["vscr"] ** 2) / 100 / _get(transformers, "num_parallel", 1.0)
        typed_tap = 1 + (_get(transformers, "tap_position", 0.0) - kind["tap_neutral"]) * kind["tap_step"] / 100
        base = kind["s_nom"].fillna(_get(transformers, "s_nom", 0.0))
        transformer_x = (
            typed_x.fillna(_get(transformers, "x", 0.0)) * typed_tap.fillna(_get(transformers, "tap_ratio", 1.0)) / base
        )
        shift = kind["phase_shift"].fillna(self._constant("transformers", transformers, "phase_shift", 0.0, "mean"))

        parts = []
        for name, table, x in (
            ("lines", lines, line_x),
            ("transformers", transformers.assign(s_nom=base), transformer_x),
        ):
            fmax = self._capacity(name, table, "s_nom") * self._constant(name, table, "s_max_pu", 1.0, "min")
            open_circuit = np.isinf(x)  # PyPSA-Eur's lines with no circuit yet
            ends = {"from_bus": _get(table, "bus0", ""), "to_bus": _get(table, "bus1", "")}
            parts.append(
                pd.DataFrame(
                    {**ends, "x_pu": 100 * x.mask(open_circuit, 1.0), "fmax_mw": fmax, "in_service": ~open_circuit}
                )
            )
        parts[1] = (
            parts[1]
            .assign(shift_deg=shift)
            .rename(index=lambda name: f"transformer {name}" if name in lines.index else name)
        )
        self.found.add(
            "branches",
            self.path,
            pd.concat([part for part in parts if len(part)] or parts[:1]).rename_axis("branch").reset_index(),
        )

    def _types(self, component: str, table: pd.DataFrame, in_pandapower: dict[str, str]) -> pd.DataFrame:
        """The parameters of each element's type, from the network's own types or the standard ones; else NaN."""
        wanted, lines = _get(table, "type", ""), component == "line_types"
        known = {name: {"x_per_length": x} for name, x in _OHM_PER_KM.items()} if lines else {}
        known |= self._table(component).to_dict("index")  # type: ignore[arg-type]
        if set(wanted) - {"", *known}:
            from pandapower import std_types

            standard = std_types.basic_line_std_types() if lines else std_types.basic_trafo_std_types()
            known = {
                name: {ours: values[theirs] for ours, theirs in in_pandapower.items()}
                for name, values in standard.items()
            } | known
        if unknown := sorted(set(wanted) - {"", *known}):
            raise StudyError(
                f"{self.path}: the {component} {listing(unknown)} are unknown. Define them, or give `x` and no type."
            )
        types = (
            pd.DataFrame.from_dict(known, orient="index").reindex(columns=list(in_pandapower)).astype(float).fillna(0.0)
        )
        return types.reindex(wanted).set_axis(table.index)

    def _generators(self) -> None:
        table = self._active("generators", "bus")
        if (_get(table, "sign", 1.0) != 1).any():
            scaled = listing(table.index[_get(table, "sign", 1.0) != 1])
            raise StudyError(
                f"{self.path}: the generators {scaled} have a `sign` other than 1. Remove them, or restate them in MW."
            )
        capacity, profile = self._capacity("generators", table, "p_nom"), self._series("generators", "p_max_pu", table)
        committable, carrier = _get(table, "committable", False), _get(table, "carrier", "")
        self.found.note("Committable generators run from zero, with no start costs", table.index[committable])
        limited = [
            name
            for name in _UNMODELLED
            if np.isfinite(_get(table, name, np.nan)).any() or ("generators", name) in self.network.series
        ]
        self.found.note("These attributes of generators are left out", limited)
        highest = profile.max().clip(lower=1).reindex(table.index).astype(float).fillna(_get(table, "p_max_pu", 1.0))
        lowest = self._constant("generators", table, "p_min_pu", 0.0, "min").mask(committable, 0.0)
        self._add(
            "generators",
            "generator",
            bus=_get(table, "bus", ""),
            pmax_mw=(capacity * highest).fillna(0.0),
            pmin_mw=(capacity * lowest).fillna(0.0),
            cost=_get(
                table,
                "marginal_cost",
                0.0 if "marginal_cost" in table or ("generators", "marginal_cost") in self.network.series else np.nan,
            ),
            cost_slope=2 * self._constant("generators", table, "marginal_cost_quadratic", 0.0, "mean"),
            carrier=carrier,
            renewable=carrier.str.contains(_RENEWABLE).astype(bool),
        )
        self._add_series("availability", profile * capacity[profile.columns])
        self._add_series("costs", self._series("generators", "marginal_cost", table))

    def _loads(self) -> None:
        table = self._active("loads", "bus")
        sign, demand = -_get(table, "sign", -1.0), self._series("loads", "p_set", table)
        self._add("loads", "load", bus=_get(table, "bus", ""), p_mw=sign * _get(table, "p_set", 0.0))
        self._add_series("demand", demand * sign[demand.columns])

    def _links(self) -> None:
        table = self._active("links", "bus0", "bus1")
        capacity = self._capacity("links", table, "p_nom")
        lossy = (
            (_get(table, "efficiency", 1.0) != 1)
            | (_get(table, "marginal_cost", 0.0) != 0)
            | (_get(table, "bus2", "") != "")
        )
        self.found.note("Links have no losses, costs or further outputs", table.index[lossy])
        self._add(
            "links",
            "link",
            from_bus=_get(table, "bus0", ""),
            to_bus=_get(table, "bus1", ""),
            pmax_mw=(capacity * self._constant("links", table, "p_max_pu", 1.0, "min")).fillna(0.0),
            pmin_mw=(capacity * self._constant("links", table, "p_min_pu", 0.0, "max")).fillna(0.0),
        )
