"""The tables of `Results`, put together from the stored ones."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from fbmc.chunks import Chunk
    from fbmc.results import Reader

_LABELS = ["cne", "contingency", "direction"]
_MARKET = (
    "prices",
    "nodal_prices",
    "net_positions",
    "hub_positions",
    "exchanges",
    "ntc",
    "constraints",
    "welfare",
)
_STORED = {
    **{name: ("market", name) for name in _MARKET},
    **{name: ("redispatch", name) for name in ("flows", "shifters")},
    "redispatch": ("redispatch", "costs"),
    **{f"base_case_{name}": ("base_case", name) for name in ("dispatch", "loads", "links", "flows", "net_positions")},
    "refinement": ("refinement", "history"),
    **{name: ("presolve", name) for name in ("hub_ranges", "max_exchanges")},
}
_TIMELESS = {
    **{name: ("sensitivities", name) for name in ("zones", "outages", "ptdf")},
    "gsk_training": ("gsk_fit", "training_error"),
}


def compose(name: str, reader: "Reader") -> pd.DataFrame | None:
    """None if the scenario has no such table."""
    if name in _TIMELESS:
        stage, table = _TIMELESS[name]
        frame = reader.read(stage, table, reader.chunks[0]) if stage in reader.folders else None
        return None if frame is None else frame.drop(columns="feedback", errors="ignore")
    if name in _STORED:
        stage, table = _STORED[name]
        if stage not in reader.folders or (stage == "presolve" and not reader.has(stage, table)):
            return None
        parts = [reader.read(stage, table, chunk) for chunk in reader.chunks]
    else:
        parts = [_COMPOSED[name](reader, chunk) for chunk in reader.chunks]
    found = [part for part in parts if part is not None]
    if not found:
        return None
    return _pooled_quality(stack(found)) if name == "gsk_quality" else stack(found)


def absent_because(name: str) -> str:
    if _STORED.get(name, ("",))[0] == "presolve":
        return "It needs a flow-based domain and the target `presolve`: snakemake --cores 2 presolve."
    if name in ("domain", "initial_domain"):
        return "It needs a flow-based domain, and `storage.domain: binding` keeps only a flow-based market's `domain`."
    if name == "ptdf":
        return "It is stored for grids of up to a million branches × buses."
    return "docs/results.md lists the scenarios that have it."


def stack(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _needed(reader: "Reader", stage: str, table: str, chunk: "Chunk") -> pd.DataFrame:
    frame = reader.read(stage, table, chunk)
    assert frame is not None
    return frame


def _schedule(table: str) -> Callable[["Reader", "Chunk"], pd.DataFrame]:
    def read(reader: "Reader", chunk: "Chunk") -> pd.DataFrame:
        if "redispatch" in reader.folders:
            return _needed(reader, "redispatch", table, chunk)
        return _needed(reader, "market", table, chunk).assign(final_mw=np.nan)

    return read


def _gsk(reader: "Reader", chunk: "Chunk") -> pd.DataFrame | None:
    if "domain" not in reader.folders:
        return None
    keys, times = _needed(reader, "domain", "gsk", chunk), reader.times(chunk)
    if keys["time"].isna().any():
        return times.to_frame().merge(keys.drop(columns="time"), how="cross")
    return keys[keys["time"].isin(times)]


def _with_ptdf(reader: "Reader", chunk: "Chunk", stages: tuple[str, ...]) -> pd.DataFrame | None:
    present = [stage for stage in stages if stage in reader.folders]
    if not present:
        return None
    margins, cnecs = (
        reader.read(present[0], "margins", chunk),
        _needed(reader, present[-1], "cnecs", chunk),
    )
    if margins is None:
        return None
    on = ["row"] if cnecs["time"].isna().any() else ["time", "row"]
    return margins.merge(cnecs[on].join(cnecs.filter(regex="^ptdf_")), on=on, how="left").drop(columns="row")


def _initial_domain(reader: "Reader", chunk: "Chunk") -> pd.DataFrame | None:
    return _with_ptdf(reader, chunk, ("domain", "published_domain")) if reader.all_margins else None


def _domain(reader: "Reader", chunk: "Chunk") -> pd.DataFrame | None:
    if not {"domain", "published_domain"} & set(reader.folders):
        return None
    domain = _with_ptdf(reader, chunk, ("refinement" if reader.all_margins else "market", "domain", "published_domain"))
    if domain is None:
        return None
    on, outcome = ["time", *_LABELS], ["shadow_price", "relaxed_mw", "congestion_rent"]
    if "fref" not in domain:
        domain.insert(len(on), "fref", _needed(reader, "domain", "margins", chunk)["fref"])
    binding = _needed(reader, "market", "constraints", chunk)
    domain = domain.merge(binding[on + outcome], on=on, how="left").fillna(dict.fromkeys(outcome, 0.0))
    if reader.has("presolve", "presolved"):
        domain = domain.merge(_needed(reader, "presolve", "presolved", chunk).drop(columns="row"), on=on, how="left")
    return domain[sorted(domain.columns, key=lambda column: column.startswith("ptdf_"))]


def _relaxations(reader: "Reader", chunk: "Chunk") -> pd.DataFrame:
    stages = [stage for stage in ("base_case", "market", "redispatch") if stage in reader.folders]
    rows = stack([_needed(reader, stage, "constraints", chunk).assign(stage=stage) for stage in stages])
    return rows.loc[rows["relaxed_mw"] > 0, ["time", "stage", *_LABELS, "relaxed_mw"]]


def _pooled_quality(chunks: pd.DataFrame) -> pd.DataFrame:
    """A row per CNEC and direction over the whole period."""
    means = ["mean_error_mw", "mean_abs_error_mw", "rms_error_mw", "mean_overload_mw"]
    sums = chunks.assign(rms_error_mw=chunks["rms_error_mw"] ** 2)
    sums[means] = sums[means].mul(sums["steps"], axis=0)
    pooled = sums.groupby(_LABELS, as_index=False).agg(
        {"steps": "sum", **dict.fromkeys(means, "sum"), "max_abs_error_mw": "max"}
    )
    pooled[means] = pooled[means].div(pooled["steps"], axis=0)
    return pooled.assign(rms_error_mw=np.sqrt(pooled["rms_error_mw"]))


_COMPOSED: dict[str, Callable[["Reader", "Chunk"], pd.DataFrame | None]] = {
    **{name: _schedule(name) for name in ("dispatch", "loads", "links")},
    "domain": _domain,
    "initial_domain": _initial_domain,
    "gsk": _gsk,
    "gsk_quality": lambda reader, chunk: reader.read("market", "gsk_quality", chunk),
    "relaxations": _relaxations,
}
NAMES = sorted([*_STORED, *_TIMELESS, *_COMPOSED])
