"""One file of rows and columns, as text cells."""

import csv
from pathlib import Path

import pandas as pd
import pyarrow as pa

from fbmc.case.source import Source
from fbmc.errors import StudyError

SUFFIXES = (".csv", ".parquet")


def read_table(path: Path) -> Source:
    if not path.is_file():
        raise StudyError(f"{path} does not exist. Relative paths start from the working directory.")
    try:
        cells = _parquet(path) if path.suffix.lower() == ".parquet" else _csv(path)
    except UnicodeDecodeError:
        raise StudyError(f"{path} is not UTF-8 text. Save it as 'CSV UTF-8'.") from None
    except (OSError, pa.ArrowException, csv.Error) as error:
        raise StudyError(f"{path} cannot be read ({error}). Save it again.") from None
    return Source(str(path), cells)


def _parquet(path: Path) -> pd.DataFrame:
    cells = pd.read_parquet(path)
    cells = cells.reset_index(drop=cells.index.name is None).rename(columns=str)
    return cells.set_axis(pd.RangeIndex(1, len(cells) + 1))


def _csv(path: Path) -> pd.DataFrame:
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = {number: row for number, row in enumerate(csv.reader(file), 1) if any(row)}
    if not rows:
        raise StudyError(f"{path} is empty. Give it a header row, or remove it.")
    header = [name.strip() for name in rows.pop(min(rows))]
    for number, row in rows.items():
        if len(row) != len(header):
            raise StudyError(
                f"{path}, row {number} has {len(row)} cells, but the header has {len(header)}. "
                "Give each row one cell per column."
            )
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object)
