"""Reader for UCTE-DEF files, through pandapower's converter. Zones are the file's countries."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from pandapower.converter.ucte.from_ucte import from_ucte_dict
from pandapower.converter.ucte.ucte_parser import UCTEParser

from fbmc import input_limits
from fbmc.case.readers.pandapower_net import adopt_boundary_points, convert, converting
from fbmc.case.source import Import
from fbmc.case.text.encoding import decoded
from fbmc.errors import StudyError, listing
from fbmc.settings.study import CaseSettings

_ANY_RATING_MVA = 1000.0
"""For a transformer with no rated power. The file gives ohms and amperes, so it cancels out."""


def read(path: Path, settings: CaseSettings) -> Import:
    found = Import()
    with converting(path, "UCTE-DEF"):
        convert(network(path, found), path, found)
    adopt_boundary_points(found)
    return found


def network(path: Path, found: Import) -> Any:
    """pandapower's network, with what its converter drops: countries, the generators' limits, and some ratings."""
    parser = _parsed(path)
    data = parser.get_data()
    nodes = data["N"].set_index("node")
    unknown = {node for block in "LT" for end in ("node1", "node2") for node in data[block][end]} - set(nodes.index)
    if unknown:
        raise StudyError(
            f"{path}: branches end at {listing(sorted(unknown))}, which the ##N block lacks. Add those nodes."
        )
    data["T"]["s"] = data["T"]["s"].mask(data["T"]["s"] == 0).fillna(_ANY_RATING_MVA)
    for block in "LT":
        data[block]["name"] = data[block]["node1"] + "_" + data[block]["node2"] + "_" + data[block]["order_code"]
    # The converter drops a load or a unit that has a blank field, and an idle unit. Reactive power is not used.
    data["N"] = data["N"].fillna(dict.fromkeys(("p_load", "q_load", "p_gen", "q_gen"), 0.0))
    limited = data["N"][["min_p_gen", "max_p_gen"]].astype(float).abs().max(axis="columns") > 0
    data["N"].loc[limited & (data["N"]["q_gen"] == 0), "q_gen"] = 1e-9
    net = from_ucte_dict(parser, slack_as_gen=True, clip_small_x_values=False)
    net.bus["name"] = net.bus["ucte_name"]
    net.bus["zone"] = net.bus["ucte_country"].mask(net.bus["name"].str.startswith("X"), "")
    found.notes.append("Branches are named <node 1>_<node 2>_<order code>, and generators and loads after their node.")

    amperes = pd.concat([data[block].set_index("name")["i"] for block in "LT"]).astype(float)
    current = net.impedance["name"].map(amperes[~amperes.index.duplicated()])
    kv = net.bus["vn_kv"].reindex(net.impedance["from_bus"]).to_numpy()
    net.impedance["fmax_mw"] = (np.sqrt(3) * kv * current.astype(float) / 1000).replace(0, np.nan).fillna(np.inf)

    for kind in ("gen", "sgen"):
        table = net[kind]
        # Generation is negative in the file, and writers differ on which of the two limits comes first.
        ends = -nodes[["min_p_gen", "max_p_gen"]].reindex(table["name"]).astype(float).set_axis(table.index)
        stated = ends.notna().all(axis="columns") & (ends != 0).any(axis="columns")
        found.note("Generators with no limits in the file run between zero and their set point", table["name"][~stated])
        found.note(
            "Generators that could consume do so no more than at their set point",
            table["name"][stated & (ends.min(axis=1) < 0)],
        )
        table["max_p_mw"] = ends.max(axis="columns").where(stated, table["p_mw"].clip(lower=0))
        table["min_p_mw"] = np.fmax(ends.min(axis="columns").where(stated), table["p_mw"].clip(upper=0))
        table["controllable"] = ~table["name"].str.startswith("X")
    return net


def _parsed(path: Path) -> Any:
    input_limits.check_size(path.stat().st_size, path)
    content = path.read_bytes()
    try:
        text = decoded(content)
    except UnicodeDecodeError:
        text = content.decode("latin-1")  # one character per byte keeps the columns, and free text is not used
    lines = [line for line in text.splitlines() if line.strip()]
    if not any(line.startswith("##N") for line in lines):
        raise StudyError(f"{path} has no ##N block of nodes, so it is not UCTE-DEF. Check `case.format`.")
    with TemporaryDirectory() as folder:
        plain = Path(folder, "grid.uct")
        plain.write_text("\n".join(lines) + "\n", encoding="ascii", errors="replace")
        parser = UCTEParser(str(plain))
        parser.parse_file()
    return parser
