"""Reader for a folder of case tables."""

from pathlib import Path

from fbmc.case.files import SUFFIXES, read_table
from fbmc.case.schema import SERIES, TABLES
from fbmc.case.source import Import
from fbmc.errors import StudyError, suggestion


def read(folder: Path) -> Import:
    if not folder.is_dir():
        raise StudyError(f"{folder} is not a folder. Relative paths start from the working directory.")
    found = Import()
    for path in sorted(folder.iterdir()):
        table = path.stem.lower()
        if path.suffix.lower() not in SUFFIXES:
            continue
        if table not in TABLES and table not in SERIES:
            found.notes.append(f"{path} is no case table and is not read. {suggestion(table, [*TABLES, *SERIES])}")
        elif table in found.tables:
            raise StudyError(f"{found.tables[table].label} and {path} hold the same table. Remove one.")
        else:
            found.tables[table] = read_table(path)
    return found
