"""Reader for flow-based domains as JAO publishes them: its CSV download, its JSON, and JAOPuTo's CSV."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fbmc.case.source import Faults, Source
from fbmc.errors import StudyError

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


def read(path: Path) -> Published:
    source, faults = Source(str(path), _cells(path)), Faults()
    spelt = {_plain(name): name for name in source.cells.columns}
    found = {ours: next((spelt[_plain(n)] for n in names if _plain(n) in spelt), "") for ours, names in COLUMNS.items()}
    hubs = {
        name[len(PTDF_PREFIX) :]: name for name in source.cells.columns if name.lower().startswith(PTDF_PREFIX.lower())
    }
    missing = [COLUMNS[name][0] for name in ("time", "cne", "ram") if not found[name]] + ["Ptdf_<hub>"] * (not hubs)
    if missing or source.cells.empty:
        lacks = f"the column {', '.join(missing)}" if missing else "rows"
        raise StudyError(f"{path} lacks {lacks}. `flow_based.domain` takes a flow-based domain in JAO's layout.")
    cells = source.cells
    if "cnumber" in spelt:  # JAOPuTo repeats a constraint for each branch of its contingency
        cells = cells[~(pd.to_numeric(cells[spelt["cnumber"]], errors="coerce") > 1)]

    def text(name: str) -> pd.Series:
        values = cells[found[name]] if found[name] else pd.Series("", index=cells.index)
        return values.fillna("").astype(str).str.strip().str.replace(r"^'(?=[=+@-])", "", regex=True)

    def numbers(column: str, required: bool = False) -> pd.Series:
        values = pd.to_numeric(cells[column], errors="coerce").astype(float)
        bad = ~(values.abs() < float("inf")) & (cells[column].notna() | required)
        faults.cells(source, cells.index[bad], column, "is not a number. Download the file again.")
        return values

    time = pd.to_datetime(text("time").str.replace("/", "-"), format="ISO8601", utc=True, errors="coerce")
    faults.cells(source, cells.index[time.isna()], found["time"], "is not a time like 2026/08/17 22:00:00.")
    rows = pd.DataFrame(
        {
            "time": time.dt.tz_localize(None).astype("datetime64[ns]"),
            "cne": text("cne"),
            "contingency": text("contingency"),
            "direction": text("direction").str.lower().replace({"": "direct", "na": "direct"}),
            **{name: numbers(found[name], name == "ram") if found[name] else float("nan") for name in TERMS},
        }
    )
    ptdf = pd.DataFrame({hub: numbers(column) for hub, column in hubs.items()}).dropna(axis="columns", how="all")
    # A hub that is not coupled yet has no PTDFs at all in a step. A single gap would be a guess.
    gaps = ptdf.isna() & ptdf.notna().groupby(rows["time"]).transform("any")
    for hub in ptdf.columns[gaps.any()]:
        faults.cells(source, cells.index[gaps[hub]], hubs[hub], "must be filled: other rows of that time are.")
    faults.stop_if_any()
    repeat = rows.groupby(["time", "cne", "contingency", "direction"]).cumcount()
    rows["cne"] = rows["cne"].mask(repeat > 0, rows["cne"] + " (" + (repeat + 1).astype(str) + ")")
    empty = [hub for hub in hubs if hub not in ptdf]
    notes = [f"{path}: the empty PTDF column {', '.join(empty)} is left out."] if empty else []
    return Published(rows, ptdf, notes)


def _plain(name: str) -> str:
    return re.sub("[_ ]", "", str(name).lower())


def _cells(path: Path) -> pd.DataFrame:
    try:
        if path.suffix.lower() == ".json":
            return _json(json.loads(path.read_bytes()))
        with path.open("rb") as file:
            start = file.readline()
        encoding = "utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        separator = max(";,\t", key=lambda sign: start.count(sign.encode()))
        cells = pd.read_csv(path, sep=separator, dtype=str, keep_default_na=False, na_values=[""], encoding=encoding)
        return cells.set_axis(cells.index + 2).dropna(how="all").rename(columns=str.strip)
    except UnicodeError:
        raise StudyError(f"{path} is not UTF-8 text. Save it as 'CSV UTF-8', or download it again.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StudyError(f"{path} cannot be read as a JAO domain ({str(error).strip()}). Download it again.") from None


def _json(content: object) -> pd.DataFrame:
    if isinstance(content, dict):
        if content.get("totalRowsWithFilter", 0) > len(content["data"]):
            raise ValueError(f"it is one page, {len(content['data'])} of {content['totalRowsWithFilter']} rows")
        content = content["data"]
    cells = pd.DataFrame(content)  # type: ignore[call-overload]
    cells.index += 1
    return pd.DataFrame(cells)
