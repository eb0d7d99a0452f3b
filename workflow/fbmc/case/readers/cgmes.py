"""Reader for CGMES 2.4.15 and 3.0, as a folder or a zip, through pandapower's converter."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

import numpy as np
from pandapower.converter.cim.cim2pp.from_cim import from_cim

from fbmc import input_limits
from fbmc.case.readers.pandapower_net import adopt_boundary_points, convert, converting
from fbmc.case.readers.pandapower_units import optional
from fbmc.case.source import Import
from fbmc.errors import StudyError
from fbmc.settings.study import CaseSettings

_DEEPEST_ZIP = 3


def read(path: Path, settings: CaseSettings) -> Import:
    found = Import(notes=["Zones are the geographical regions, which operators name after their country."])
    with converting(path, "CGMES with its EQ, SSH, TP and boundary files"):
        convert(network(path), path, found)
    adopt_boundary_points(found)
    return found


def network(path: Path) -> Any:
    with TemporaryDirectory() as folder:
        files = list(_unpacked(sorted(path.rglob("*")) if path.is_dir() else [path], Path(folder), path, _DEEPEST_ZIP))
        if not files:
            raise StudyError(f"{path} holds no .xml files. Give a folder or zip with the CGMES profiles.")
        with files[0].open("rb") as file:
            version = "3.0" if b"CIM100" in file.read(4000) else "2.4.15"
        net = from_cim(file_list=list(map(str, files)), cgmes_version=version, ignore_errors=False)
    if net.bus.empty:
        raise StudyError(f"{path} has no buses. It needs the EQ, SSH and TP profiles, and the boundary files.")
    net.bus["zone"] = net.bus["GeographicalRegion_name"]
    by_current = [
        np.sqrt(3) * net.trafo[f"vn_{side}_kv"] * optional(net.trafo, f"CurrentLimit.value_{side}") / 1000
        for side in ("hv", "lv")
    ]
    net.trafo["fmax_mw"] = np.fmin(*by_current)
    net.impedance["fmax_mw"] = np.inf  # equivalents and series compensators, whose sn_mva is only a base
    for kind in ("gen", "sgen"):
        net[kind]["controllable"] = optional(net[kind], "max_p_mw") > 0
    return net


def _unpacked(files: Iterable[Path], folder: Path, source: Path, depth: int) -> Iterator[Path]:
    """Operators zip each profile, and often those zips again. Members get names of our own, inside the folder."""
    for path in files:
        if path.suffix.lower() == ".xml" and not path.name.startswith("."):
            input_limits.check_size(path.stat().st_size, path)
            yield path
        elif path.suffix.lower() == ".zip":
            if not depth:
                raise StudyError(f"{source} has zips within zips more than {_DEEPEST_ZIP} deep. Unpack it first.")
            with ZipFile(path) as archive:
                members = [m for m in archive.infolist() if Path(m.filename).suffix.lower() in (".xml", ".zip")]
                used = sum(file.stat().st_size for file in folder.iterdir())
                input_limits.check_size(used + sum(member.file_size for member in members), source)
                for member in (m for m in members if not Path(m.filename).name.startswith(".")):
                    target = folder / f"{sum(1 for _ in folder.iterdir())}{Path(member.filename).suffix.lower()}"
                    target.write_bytes(archive.read(member))
                    yield from _unpacked([target], folder, source, depth - 1)
