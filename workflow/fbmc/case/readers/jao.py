"""Reader for flow-based domains as JAO publishes them: its CSV download, its JSON, and JAOPuTo's CSV."""

import json
import re
from dataclasses import dataclass, replace
from math import nan
from pathlib import Path

import pandas as pd

from fbmc.case.parse import Parser
from fbmc.case.schema import Column
from fbmc.case.source import Faults, Source
from fbmc.case.text.files import read_table
from fbmc.case.text.header import plain
from fbmc.errors import StudyError
from fbmc.settings.study import CaseSettings

COLUMNS = {
    "time": ("DateTimeUtc", "DateTime"),
    "cne": ("CneName", "cnecName"),
    "direction": ("Direction",),
    "contingency": ("ContName", "C_Name"),
    "ram": ("Ram",),
    "fmax": ("Fmax",),
    "frm": ("Frm",),
    "fref": ("Fref",),
    "f0": ("F0core", "fcore"),
    "fuaf": ("Fuaf",),
    "amr": ("Amr",),
    "lta_margin": ("LtaMargin",),
}
"""Our name, and the published ones with the CSV download's first. Case and underscores do not count."""
TERMS = ("fref", "fmax", "frm", "f0", "fuaf", "amr", "lta_margin", "ram")
PTDF_PREFIX = "Ptdf_"


@dataclass(frozen=True)
class Published:
    rows: pd.DataFrame
    """`time` (UTC), `cne`, `contingency`, `direction`, and the `TERMS`, which are NaN where the file has none."""
    ptdf: pd.DataFrame
    """A column per hub."""
    notes: list[str]


def read(path: Path, settings: CaseSettings) -> Published:
    notes: list[str] = []
    known = [name for names in COLUMNS.values() for name in names]
    source = _json(path) if path.suffix.lower() == ".json" else read_table(path, known, settings.encoding, notes)
    spelt = {plain(name): name for name in source.cells.columns}
    found = {ours: next((spelt[plain(n)] for n in names if plain(n) in spelt), "") for ours, names in COLUMNS.items()}
    hubs = {match[1]: name for name in source.cells.columns if (match := re.fullmatch("(?i)ptdf[_ ](.+)", name))}
    missing = [COLUMNS[name][0] for name in ("time", "cne", "ram") if not found[name]] + ["Ptdf_<hub>"] * (not hubs)
    if missing or source.cells.empty:
        lacks = f"the column {', '.join(missing)}" if missing else "rows"
        raise StudyError(f"{path} lacks {lacks}. `flow_based.domain` takes a flow-based domain in JAO's layout.")

    kinds = {"time": "time", **dict.fromkeys(("cne", "contingency", "direction"), "name")}
    columns = [Column(name, kinds.get(ours, "number"), "", default="") for ours, name in found.items() if name]  # type: ignore[arg-type]
    columns += [Column(name, "number", "", default="") for name in (*hubs.values(), spelt.get("cnumber")) if name]
    faults, source = Faults(), replace(source, cells=source.cells[[column.name for column in columns]])
    # JAO's times are UTC, whatever the case's are, and its decimal mark is a point.
    reading = settings.model_copy(update={"timezone": "UTC", "decimal": "."})
    parsed = Parser(reading, faults, notes).columns(source, list(columns))
    kept = ~(parsed.values[spelt["cnumber"]] > 1) if "cnumber" in spelt else slice(None)  # JAOPuTo's repeats
    cells, filled = parsed.values[kept], parsed.filled[kept]
    for name in (found["time"], found["ram"]):
        faults.cells(source, cells.index[~filled[name]], name, "must be filled.")
    rows = pd.DataFrame({ours: cells[name] if name else "" if ours in kinds else nan for ours, name in found.items()})
    rows["direction"] = rows["direction"].str.lower().replace({"": "direct", "na": "direct"})
    ptdf = pd.DataFrame({hub: cells[name] for hub, name in hubs.items() if filled[name].any()}, cells.index)
    for hub in ptdf.columns:
        # A hub that is not coupled yet has no PTDFs at all in a step. A single gap would be a guess.
        gaps = ~filled[hubs[hub]] & filled[hubs[hub]].groupby(rows["time"], dropna=False).transform("any")
        faults.cells(source, cells.index[gaps], hubs[hub], "must be filled: other rows of that time are.")
    faults.stop_if_any()
    repeat = rows.groupby(["time", "cne", "contingency", "direction"]).cumcount()
    rows["cne"] = rows["cne"].mask(repeat > 0, rows["cne"] + " (" + (repeat + 1).astype(str) + ")")
    if empty := [hub for hub in hubs if hub not in ptdf]:
        notes.append(f"{path}: the empty PTDF column {', '.join(empty)} is left out.")
    return Published(rows, ptdf, notes)


def _json(path: Path) -> Source:
    try:
        content = json.loads(path.read_bytes())
        if isinstance(content, dict):
            if content.get("totalRowsWithFilter", 0) > len(content["data"]):
                raise ValueError(f"it is one page, {len(content['data'])} of {content['totalRowsWithFilter']} rows")
            content = content["data"]
        cells = pd.DataFrame(content).rename(columns=str)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StudyError(f"{path} cannot be read as a JAO domain ({str(error).strip()}). Download it again.") from None
    return Source(str(path), cells.set_axis(cells.index + 1))
