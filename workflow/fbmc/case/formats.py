"""The input formats. A reader is a module with `read(path) -> Import`, and a line here."""

from importlib import import_module, resources
from pathlib import Path

from fbmc.case.model import Case
from fbmc.case.validate import validate
from fbmc.errors import StudyError
from fbmc.settings import CaseSettings

_READERS = {"tables": "tables", "rts-gmlc": "rts_gmlc"}


def read_case(settings: CaseSettings) -> Case:
    reader = import_module(f"fbmc.case.{_READERS[settings.format]}")
    return validate(reader.read(_path(settings)))


def source_files(settings: CaseSettings) -> list[Path]:
    """The files whose change makes the import run again."""
    path = _path(settings)
    if not path.exists():
        raise StudyError(f"case.path: {path} does not exist. Relative paths start from the working directory.")
    if not path.is_dir():
        return [path]
    found = path.rglob("*.csv") if settings.format == "rts-gmlc" else path.iterdir()
    return sorted(file for file in found if file.is_file() and not file.name.startswith((".", "~$")))


def _path(settings: CaseSettings) -> Path:
    return Path(settings.path or str(resources.files("dispatches_data.packages.rts_gmlc")))
