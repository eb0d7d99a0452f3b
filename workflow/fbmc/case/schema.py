"""Every case table and column: type, unit, default and meaning. Validation and the docs follow this."""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["name", "number", "flag", "time"]
    meaning: str
    unit: str = ""
    default: float | bool | str | None = None
    """What an empty cell means. None: it must be filled."""
    minimum: float = -inf
    refers_to: str = ""

    @property
    def required(self) -> bool:
        return self.default is None


@dataclass(frozen=True)
class Table:
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    required: bool = False
    unique: bool = True
    headers: tuple[str, ...] = ()
    """Columns that must be there although their cells may be empty, so that no limit is lost by oversight."""


@dataclass(frozen=True)
class Series:
    meaning: str
    of: str
    overrides: str
    unit: str
    minimum: float = -inf


def _name(name: str, meaning: str, refers_to: str = "", default: str | None = None) -> Column:
    return Column(name, "name", meaning, default=default, refers_to=refers_to)


def _number(name: str, unit: str, meaning: str, default: float | None, minimum: float = -inf) -> Column:
    return Column(name, "number", meaning, unit, default, minimum)


_ENDS = (
    _name("from_bus", "Flow is positive away from this bus", "buses"),
    _name("to_bus", "The other end", "buses"),
)
_BORDER = (_name("from_zone", "The exporting zone"), _name("to_zone", "The importing zone"))
_TIME = Column("time", "time", "The step that this row is for; empty for all other steps", default="")

UNZONED = "(no zone)"
"""The zone of every bus of an imported grid that has no zones. Nodal and uniform pricing can do without."""
NO_ZONES = (
    "The grid has no zones, which flow-based and NTC coupling need. Add buses.csv, with the columns bus and zone, "
    "to a folder, and name that in `case.tables`."
)

TABLES = {
    "buses": Table(
        "The nodes of the grid.",
        ("bus",),
        (
            _name("bus", "Name"),
            _name("zone", "Bidding zone"),
            _name("operator", "Grid operator, whose area may hold several zones; the zone if empty", default=""),
            _number("v_nom_kv", "kV", "Nominal voltage", nan, 0),
            _number("lat", "°", "Latitude", nan),
            _number("lon", "°", "Longitude", nan),
        ),
        required=True,
    ),
    "branches": Table(
        "AC lines and transformers.",
        ("branch",),
        (
            _name("branch", "Name"),
            *_ENDS,
            _number("x_pu", "p.u.", "Reactance on a 100 MVA base, tap ratio included", None),
            _number("fmax_mw", "MW", "Limit in either direction", inf, 0),
            _number("shift_deg", "°", "Phase shift; a positive one lowers the flow", 0),
            _number("shift_min_deg", "°", "Lowest shift that redispatch may set; `shift_deg` if empty", nan),
            _number("shift_max_deg", "°", "Highest shift that redispatch may set; `shift_deg` if empty", nan),
            Column("in_service", "flag", "Whether the branch is switched on", default=True),
            _number("frm_mw", "MW", "Reliability margin, in place of `flow_based.frm`", nan, 0),
            _number("fav_mw", "MW", "Final adjustment value, in place of `flow_based.fav_mw`", nan),
        ),
        headers=("fmax_mw",),
    ),
    "generators": Table(
        "Supply. The marginal cost is `cost + cost_slope × MW`.",
        ("generator",),
        (
            _name("generator", "Name"),
            _name("bus", "Where it feeds in", "buses"),
            _number("pmax_mw", "MW", "Installed capacity", inf),
            _number("cost", "per MWh", "Marginal cost; needed unless `offers` or `costs` gives it", nan),
            _number("cost_slope", "per MWh per MW", "Rise of the marginal cost", 0, 0),
            _number("pmin_mw", "MW", "Must-run output; negative if the unit can consume", 0),
            _number("fixed_cost", "per h", "Paid in every hour", 0),
            _name("carrier", "Fuel or technology", default=""),
            Column("renewable", "flag", "Counts as curtailed when it is turned down", default=False),
            _number("up_cost", "per MWh", "Cost of moving up in redispatch; the marginal cost if empty", nan),
            _number("down_cost", "per MWh", "Saving from moving down; the marginal cost if empty", nan),
        ),
        required=True,
        headers=("pmax_mw",),
    ),
    "loads": Table(
        "Demand. Willingness to pay is `bid_price − bid_slope × MW`; without a bid a load is inelastic.",
        ("load",),
        (
            _name("load", "Name"),
            _name("bus", "Where it draws", "buses"),
            _number("p_mw", "MW", "Demand, or with a bid the most that it buys; negative: fixed infeed", nan),
            _number("bid_price", "per MWh", "Willingness to pay for the first MW", nan),
            _number("bid_slope", "per MWh per MW", "Fall of the willingness to pay", 0, 0),
        ),
        required=True,
    ),
    "offers": Table(
        "A stepwise cost curve in place of a generator's `cost`. The cheapest block runs first.",
        ("generator", "cost", "mw"),
        (
            _name("generator", "Whose block this is", "generators"),
            _number(
                "mw",
                "MW",
                "Width of the block, not the output at its end. Blocks start at 0, or at a negative `pmin_mw`",
                None,
                0,
            ),
            _number("cost", "per MWh", "Marginal cost within the block", None),
        ),
        unique=False,
    ),
    "links": Table(
        "Lossless HVDC links.",
        ("link",),
        (
            _name("link", "Name"),
            *_ENDS,
            _number("pmax_mw", "MW", "Highest flow", inf, 0),
            _number("pmin_mw", "MW", "Lowest flow; `−pmax_mw` if empty", nan),
        ),
        headers=("pmax_mw",),
    ),
    "ntc": Table(
        "Net transfer capacities of AC borders, one row per direction. Links add their own capacity.",
        ("from_zone", "to_zone", "time"),
        (*_BORDER, _number("ntc_mw", "MW", "Capacity", inf, 0), _TIME),
        headers=("ntc_mw",),
    ),
    "lta": Table(
        "Long-term allocated capacity, which the flow-based domain always contains.",
        ("from_zone", "to_zone", "link", "time"),
        (
            *_BORDER,
            _number("lta_mw", "MW", "Allocated capacity", None, 0),
            _name("link", "The link that it is on; empty for the AC border", "links", default=""),
            _TIME,
        ),
    ),
    "zone_limits": Table(
        "Limits on a zone's net position in the flow-based and NTC markets.",
        ("zone",),
        (
            _name("zone", "The zone"),
            _number("import_mw", "MW", "Largest net import", inf, 0),
            _number("export_mw", "MW", "Largest net export", inf, 0),
        ),
    ),
}

ZONE_COLUMNS = {"ntc": ("from_zone", "to_zone"), "lta": ("from_zone", "to_zone"), "zone_limits": ("zone",)}

DAY_AHEAD = {
    "demand": Series("Demand of each load that varies", "loads", "p_mw", "MW"),
    "availability": Series("Available capacity of each generator that varies", "generators", "pmax_mw", "MW", 0),
    "costs": Series("Marginal cost of each generator that varies", "generators", "cost", "per MWh"),
}
View = Literal["", "_d2", "_actual"]
"""The suffix of a series: the day-ahead forecast, the forecast two days ahead, or what happened."""
SERIES = {name + view: series for view in ("", "_d2", "_actual") for name, series in DAY_AHEAD.items()}

TABLES["steps"] = Table(
    "The time steps. Only needed if they differ in length or stand for more hours than lie between them.",
    ("time",),
    (Column("time", "time", "Start of the step"), _number("hours", "h", "Its length or weight", None, 0)),
)
