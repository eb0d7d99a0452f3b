"""A domain in the layout of JAO's CSV download."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fbmc.case.jao import PTDF_PREFIX


def jao_csv(domain: pd.DataFrame, scenario: Mapping[str, Any]) -> str:
    """Numbers are not rounded, so that the file clears to the same prices. What we do not model stays empty."""
    min_ram = None if scenario["flow_based"]["domain"] else scenario["flow_based"]["min_ram"]
    on_zone = domain["direction"].isin(("export", "import"))
    columns = {
        "DateTimeUtc": domain["time"].dt.strftime("%Y/%m/%d %H:%M:%S"),
        "Tso": "",
        "CneName": _text(
            domain["cne"].mask(on_zone, "External Constraint " + domain["cne"] + "_" + domain["direction"])
        ),
        "CneEic": "",
        "Direction": domain["direction"].str.upper().mask(on_zone, ""),
        "ContName": _text(domain["contingency"]),
        "Presolved": domain["presolved"].map({True: "true", False: "false"}) if "presolved" in domain else "",
        "Ram": domain["ram"],
        "MinRamFactor": "" if min_ram is None else f"{100 * min_ram:g}",
        "Fmax": domain["fmax"],
        "Frm": domain["frm"],
        "Fref": domain.get("fref", ""),
        "F0core": domain["f0"],
        "F0all": domain["f0"] - domain["fuaf"],
        "Fuaf": domain["fuaf"],
        "Amr": domain["amr"],
        "LtaMargin": domain["lta_margin"],
        "Cva": "",
        "Iva": domain["fav"],
        "Fltn": "",
        **{
            PTDF_PREFIX + name.removeprefix("ptdf_"): domain[name]
            for name in domain.columns
            if name.startswith("ptdf_")
        },
    }
    return pd.DataFrame(columns).to_csv(sep=";", index=False, lineterminator="\n")


def _text(names: pd.Series) -> pd.Series:
    """A spreadsheet would run a name such as =A1 as a formula."""
    return names.str.replace(r"^(?=[=+@-])", "'", regex=True)
