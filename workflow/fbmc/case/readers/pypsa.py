"""Reader for PyPSA networks: their electrical part, as a problem of dispatch with given capacities."""

from pathlib import Path

import numpy as np
import pandas as pd

from fbmc.case.readers.pypsa_components import Components, attribute
from fbmc.case.readers.pypsa_files import read_network
from fbmc.case.readers.pypsa_plants import add_storage, commitment, ramp_mw_per_h
from fbmc.case.source import Import
from fbmc.errors import StudyError, listing
from fbmc.settings.study import CaseSettings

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
_SHORT_CIRCUIT_PERCENT = {
    "25 MVA 110/10 kV": (10.04, 0.276),
    "25 MVA 110/20 kV": (11.2, 0.282),
    "40 MVA 110/10 kV": (10.04, 0.295),
    "40 MVA 110/20 kV": (11.2, 0.302),
    "63 MVA 110/10 kV": (10.04, 0.31),
    "63 MVA 110/20 kV": (11.2, 0.322),
}
"""`vsc` and `vscr` of the transformer types in which PyPSA differs from pandapower."""
_LEFT_OUT = ("shunt_impedances", "global_constraints", "processes")
_UNMODELLED = ("e_sum_min", "e_sum_max", "p_set")


def read(path: Path, settings: CaseSettings) -> Import:
    return _Reader(path, read_network(path)).read()


class _Reader(Components):
    def read(self) -> Import:
        found, buses = self.found, self.buses
        store_buses, store_links = add_storage(self)
        found.note("Buses of other carriers than electricity are left out", self.other_buses.difference(store_buses))
        for kind in _LEFT_OUT:
            found.note(f"The {kind.replace('_', ' ')} are left out", self.table(kind).index)
        place = {"lat": attribute(buses, "y", np.nan), "lon": attribute(buses, "x", np.nan)}
        self.add("buses", "bus", zone=attribute(buses, "country", ""), v_nom_kv=attribute(buses, "v_nom", 1.0), **place)
        self._branches()
        self._generators()
        self._loads()
        self._links(store_links)
        return found

    def _branches(self) -> None:
        lines, transformers = self.active("lines", "bus0", "bus1"), self.active("transformers", "bus0", "bus1")
        start = attribute(lines, "bus0", "")
        per_km = self._types("line_types", lines, {"x_per_length": "x_ohm_per_km"})["x_per_length"]
        ohm = (per_km * attribute(lines, "length", 0.0) / attribute(lines, "num_parallel", 1.0)).fillna(
            attribute(lines, "x", 0.0)
        )
        direct_current = start.map(attribute(self.buses, "carrier", "AC")) == "DC"
        self.found.note("Lines between DC buses share their flow by resistance", lines.index[direct_current])
        line_x = (
            ohm.mask(direct_current, attribute(lines, "r", 0.0))
            / start.map(attribute(self.buses, "v_nom", 1.0)).astype(float) ** 2
        )

        theirs = {"s_nom": "sn_mva", "vsc": "vk_percent", "vscr": "vkr_percent", "phase_shift": "shift_degree"}
        kind = self._types(
            "transformer_types", transformers, theirs | {"tap_neutral": "tap_neutral", "tap_step": "tap_step_percent"}
        )
        typed_x = np.sqrt(kind["vsc"] ** 2 - kind["vscr"] ** 2) / 100 / attribute(transformers, "num_parallel", 1.0)
        typed_tap = 1 + (attribute(transformers, "tap_position", 0.0) - kind["tap_neutral"]) * kind["tap_step"] / 100
        base = kind["s_nom"].fillna(attribute(transformers, "s_nom", 0.0))
        transformer_x = (
            typed_x.fillna(attribute(transformers, "x", 0.0))
            * typed_tap.fillna(attribute(transformers, "tap_ratio", 1.0))
            / base
        )
        shift = kind["phase_shift"].fillna(self.constant("transformers", transformers, "phase_shift", 0.0, "mean"))

        lowest, highest = (attribute(transformers, f"phase_shift_{end}", 0.0) for end in ("min", "max"))
        movable = highest > lowest
        self.found.note("The phase shifts of these move only in redispatch", transformers.index[movable])
        shift = shift.mask(movable, shift.clip(lowest, highest))
        shift_range = {"shift_min_deg": lowest.where(movable), "shift_max_deg": highest.where(movable)}

        parts = []
        for name, table, x in (
            ("lines", lines, line_x),
            ("transformers", transformers.assign(s_nom=base), transformer_x),
        ):
            fmax = self.capacity(name, table, "s_nom") * self.constant(name, table, "s_max_pu", 1.0, "min")
            open_circuit = np.isinf(x)  # PyPSA-Eur's lines with no circuit yet
            ends = {"from_bus": attribute(table, "bus0", ""), "to_bus": attribute(table, "bus1", "")}
            parts.append(
                pd.DataFrame(
                    {**ends, "x_pu": 100 * x.mask(open_circuit, 1.0), "fmax_mw": fmax, "in_service": ~open_circuit}
                )
            )
        parts[1] = (
            parts[1]
            .assign(shift_deg=shift, **shift_range)
            .rename(index=lambda name: f"transformer {name}" if name in lines.index else name)
        )
        self.found.add(
            "branches",
            self.path,
            pd.concat([part for part in parts if len(part)] or parts[:1]).rename_axis("branch").reset_index(),
        )

    def _types(self, component: str, table: pd.DataFrame, in_pandapower: dict[str, str]) -> pd.DataFrame:
        """The parameters of each element's type, from the network's own types or the standard ones; else NaN."""
        wanted, lines = attribute(table, "type", ""), component == "line_types"
        known = {name: {"x_per_length": x} for name, x in _OHM_PER_KM.items()} if lines else {}
        known |= self.table(component).to_dict("index")  # type: ignore[arg-type]
        if set(wanted) - {"", *known}:
            from pandapower import std_types

            standard = std_types.basic_line_std_types() if lines else std_types.basic_trafo_std_types()
            known = {
                name: {ours: values[theirs] for ours, theirs in in_pandapower.items()}
                | dict(zip(("vsc", "vscr"), _SHORT_CIRCUIT_PERCENT.get(name, ()), strict=False))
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
        table = self.active("generators", "bus")
        if (attribute(table, "sign", 1.0) != 1).any():
            scaled = listing(table.index[attribute(table, "sign", 1.0) != 1])
            raise StudyError(
                f"{self.path}: the generators {scaled} have a `sign` other than 1. Remove them, or restate them in MW."
            )
        capacity, profile = self.capacity("generators", table, "p_nom"), self.series("generators", "p_max_pu", table)
        committable, carrier = attribute(table, "committable", False), attribute(table, "carrier", "")
        limited = [
            name
            for name in _UNMODELLED
            if np.isfinite(attribute(table, name, np.nan)).any() or ("generators", name) in self.network.series
        ]
        self.found.note("These attributes of generators are left out", limited)
        highest = (
            profile.max().clip(lower=1).reindex(table.index).astype(float).fillna(attribute(table, "p_max_pu", 1.0))
        )
        lowest = self.constant("generators", table, "p_min_pu", 0.0, "min")
        unable = committable & (lowest > highest)
        self.found.note("These cannot run, as their p_max_pu is below their p_min_pu", table.index[unable])
        highest = highest.mask(unable, 0.0)
        self.add(
            "generators",
            "generator",
            bus=attribute(table, "bus", ""),
            pmax_mw=(capacity * highest).fillna(0.0),
            pmin_mw=(capacity * lowest).fillna(0.0).mask(committable, 0.0),
            cost=attribute(
                table,
                "marginal_cost",
                0.0 if "marginal_cost" in table or ("generators", "marginal_cost") in self.network.series else np.nan,
            ),
            cost_slope=2 * self.constant("generators", table, "marginal_cost_quadratic", 0.0, "mean"),
            carrier=carrier,
            renewable=carrier.str.contains(_RENEWABLE).astype(bool),
            **commitment(self, table, capacity, lowest.clip(0, highest)),
        )
        self.add_series("availability", profile * capacity.loc[profile.columns])
        self.add_series("costs", self.series("generators", "marginal_cost", table))

    def _loads(self) -> None:
        table = self.active("loads", "bus")
        sign, demand = -attribute(table, "sign", -1.0), self.series("loads", "p_set", table)
        self.add("loads", "load", bus=attribute(table, "bus", ""), p_mw=sign * attribute(table, "p_set", 0.0))
        self.add_series("demand", demand * sign.loc[demand.columns])

    def _links(self, of_stores: list[str]) -> None:
        table = self.active("links", "bus0", "bus1", without=of_stores)
        capacity = self.capacity("links", table, "p_nom")
        up, down = (ramp_mw_per_h(self, "links", table, capacity, way) for way in ("up", "down"))
        lossy = (
            (attribute(table, "efficiency", 1.0) != 1)
            | (attribute(table, "marginal_cost", 0.0) != 0)
            | (attribute(table, "bus2", "") != "")
        )
        self.found.note("Links have no losses, costs or further outputs", table.index[lossy])
        committable = attribute(table, "committable", False)
        self.found.note("Committable links may carry any flow from zero up", table.index[committable])
        fixed = np.isfinite(attribute(table, "p_set", np.nan)) | table.index.isin(
            self.series("links", "p_set", table).columns
        )
        self.found.note("The p_set of these links is left out, so the market sets their flow", table.index[fixed])
        lowest = (capacity * self.constant("links", table, "p_min_pu", 0.0, "max")).fillna(0.0)
        self.add(
            "links",
            "link",
            from_bus=attribute(table, "bus0", ""),
            to_bus=attribute(table, "bus1", ""),
            pmax_mw=(capacity * self.constant("links", table, "p_max_pu", 1.0, "min")).fillna(0.0),
            pmin_mw=lowest.mask(committable, lowest.clip(upper=0)),
            ramp_mw_per_h=up.clip(upper=down),
        )
