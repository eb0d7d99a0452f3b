"""Which format a user's grid is in, by the names of its files and sheets."""

from pathlib import Path
from zipfile import BadZipFile, ZipFile

from fbmc.errors import StudyError, listing

_OF_SUFFIX = {".m": "matpower", ".mat": "matpower", ".uct": "ucte", ".ucte": "ucte", ".nc": "pypsa", ".zip": "cgmes"}
_OF_SUFFIX |= {".json": "pandapower", ".xlsx": "tables"}


def detect_format(path: Path) -> str:
    if not path.exists():
        if str(path).isidentifier():
            return "pandapower"  # its reader knows whether that is one of its networks
        raise StudyError(f"{path} does not exist.")
    if path.is_dir():
        return _of_folder(path)
    if (suffix := path.suffix.lower()) not in _OF_SUFFIX:
        raise StudyError(
            f"The format of {path} is not known. Give a file that ends in {listing(_OF_SUFFIX)}, or for CSV tables "
            "and CGMES their folder."
        )
    return "pandapower" if suffix == ".xlsx" and b'name="parameters"' in _sheet_list(path) else _OF_SUFFIX[suffix]


def _of_folder(path: Path) -> str:
    names = {file.name.lower() for file in path.iterdir()}
    if "sourcedata" in names:
        return "rts-gmlc"
    if names & {"network.csv", "snapshots.csv"}:
        return "pypsa"
    if not any(name.startswith("buses.") for name in names) and any(
        file.suffix.lower() in (".xml", ".zip") for file in path.rglob("*")
    ):
        return "cgmes"
    return "tables"


def _sheet_list(path: Path) -> bytes:
    try:
        with ZipFile(path) as book, book.open("xl/workbook.xml") as sheets:
            return sheets.read(1_000_000)
    except (BadZipFile, KeyError):
        return b""
